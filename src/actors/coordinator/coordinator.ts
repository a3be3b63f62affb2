// The coordinator: cuts batches by the clock and takes each through plan, compute, outputs and commit.
// Whatever goes wrong, the way back is `recovering`: a new epoch, in which the open plan runs again.
import { assign, emit, enqueueActions, fromCallback, fromPromise, not, raise, setup } from 'xstate';
import { backoffMs } from '../../core/clock.js';
import { hostsIn, type ClusterView } from '../../transport/cluster-view.js';
import { messageOf, toError } from '../../core/errors.js';
import type { RunningBatch } from '../../monitoring/reports/observation.js';
import { Budget } from '../../plan/rate.js';
import { Schedule } from '../../plan/schedule.js';
import { fromFailure, isTransient, SplitError, withRetryNote } from '../messages/failure.js';
import { mailbox } from '../messages/messenger.js';
import { subjects, type Notice } from '../messages/protocol.js';
import { forwardQueries } from '../messages/queries.js';
import { itsContext, itsError, itsOutput, type Done } from '../runtime/params.js';
import * as decide from './decisions.js';
import type { CoordinatorContext } from './decisions.js';
import { progressOf, type CoordinatorEvent, type CoordinatorOutcome } from './events.js';
import { amendPlan, confirmGone } from './missing-input.js';
import { outputMachine } from './output.js';
import { batchOf, planBatch } from './plan-batch.js';
import { warnOfUnreportedDeadLetters } from './write-dead-letters.js';
import { recoveryMachine, type RecoveryOutcome } from './recovery.js';
import { commit, compute, finishSources, record, writeNextOutput, type Running } from './run-batch.js';
import type { Batch, LeaderTerm } from './leader-term.js';
import { WarningLimiter } from './warning-limiter.js';
import { watchFence } from './watch-fence.js';

type CoordinatorInput = Pick<CoordinatorContext, 'runtime' | 'batchLog'>;

type Events =
  | { readonly type: 'cluster.changed'; readonly cluster: ClusterView }
  | { readonly type: 'stop'; readonly everywhere: boolean }
  | { readonly type: 'fault'; readonly error: unknown }
  | { readonly type: 'compatibility.checked' }
  | { readonly type: 'output.retrying'; readonly error: unknown }
  | Notice<'process.relieved' | 'process.evicted'>;

const running = ({ context }: { context: CoordinatorContext }): Running => context as Running;
const fault = { actions: { type: 'fault', params: itsError } } as const;
const keepBatch = { type: 'keepBatch', params: itsOutput<Batch> } as const;
const emitStep = (step: RunningBatch['step']) => ({ type: 'emitStep', params: step }) as const;

export const coordinatorMachine = setup({
  types: {} as {
    input: CoordinatorInput;
    context: CoordinatorContext;
    events: Events;
    emitted: CoordinatorEvent;
    output: CoordinatorOutcome;
  },
  actors: {
    output: outputMachine,
    mailbox,
    watchFence: fromCallback<Events, CoordinatorContext>(({ input, sendBack }) =>
      watchFence(input.batchLog, (error) => sendBack({ type: 'fault', error })),
    ),
    forwardQueries: fromCallback<Events, CoordinatorContext>(({ input }) =>
      forwardQueries(input.runtime.messenger, input.term!.assignment),
    ),
    checkFence: fromPromise<boolean, CoordinatorContext>(
      async ({ input }) => (await input.batchLog.isSuperseded?.()) ?? false,
    ),
    recovery: recoveryMachine,
    plan: fromPromise<Batch, CoordinatorContext>(({ input, signal }) =>
      planBatch(
        { ...input, term: input.term!, ...decide.nextBatch(input), stopping: input.phase !== 'running' },
        signal,
      ),
    ),
    compute: fromPromise<Batch, Running>(({ input, signal }) => compute(input, signal)),
    record: fromPromise<void, Running>(({ input, signal }) => record(input, signal)),
    writeNextOutput: fromPromise<Batch, Running>(({ input, signal }) => writeNextOutput(input, signal)),
    commit: fromPromise<Batch, Running>(({ input, signal }) => commit(input, signal)),
    confirmGone: fromPromise<void, CoordinatorContext>(({ input, signal }) => confirmGone(input, signal)),
    amend: fromPromise<void, CoordinatorContext>(({ input }) => amendPlan(input)),
    finishSources: fromPromise<boolean, CoordinatorContext>(({ input, signal }) =>
      finishSources(input.runtime, input.term!, signal),
    ),
  },
  actions: {
    fault: raise((_, error: unknown) => ({ type: 'fault' as const, error })),
    keepTerm: assign((_, term: LeaderTerm) => ({ term })),
    keepBatch: assign((_, batch: Batch) => ({ batch })),
    noteCluster: assign(({ event }) => (event.type === 'cluster.changed' ? { cluster: event.cluster } : {})),
    noteStop: assign(({ context, event }) => ({
      phase: 'stopping',
      endsJob: context.endsJob || (event.type === 'stop' && event.everywhere),
    })),
    noteCommit: assign(({ context: { batch, phase, endsJob } }) => ({
      failures: 0,
      endsJob: endsJob || batch!.isLast,
      phase: batch!.isLast || phase !== 'running' ? 'stopping' : phase,
    })),
    noteInputLeft: assign({ phase: 'finishing' }),
    noteCompatibilityChecked: assign({ hasCheckedCompatibility: true }),
    emitLeadership: emit((_, isLeader: boolean) => ({ type: 'leadership.changed' as const, isLeader })),
    emitError: emit(({ context, event }) => ({
      type: 'error.survived' as const,
      error: event.type === 'output.retrying' ? event.error : context.error,
    })),
    emitInterruption: emit(({ context }) => ({ type: 'term.interrupted' as const, isFirst: !context.term })),
    emitTermStart: emit({ type: 'term.started' }),
    emitProgress: enqueueActions(({ context, enqueue }) => {
      if (context.term) enqueue.emit({ type: 'term.progressed', progress: progressOf(context) });
    }),
    emitBatchStart: emit(({ context }) => ({
      type: 'batch.started' as const,
      time: context.term!.epoch.openPlan?.time ?? decide.nextBatch(context).time,
    })),
    emitStep: emit(({ context: { batch } }, step: RunningBatch['step']) => ({
      type: 'batch.progressed' as const,
      step,
      batch,
    })),
    emitCommit: emit(({ context }) => ({ type: 'batch.committed' as const, batch: context.batch! })),
    emitIfEnding: enqueueActions(({ context, enqueue }) => {
      if (context.endsJob) enqueue.emit({ type: 'job.ending' });
    }),
    noteFault: assign(({ context, event }) =>
      event.type === 'fault' ? { error: event.error, failures: context.failures + 1 } : {},
    ),
    noteMissingInput: assign(({ event }) => (event.type === 'fault' ? { error: event.error } : {})),
    noteEviction: assign(({ event }) =>
      event.type === 'process.evicted' ? { error: fromFailure(event.failure) } : {},
    ),
    warn: ({ context: { runtime, error, failures } }) =>
      runtime.logger.warn(withRetryNote(messageOf(error), failures)),
    resumeNow: assign({ resumeAt: ({ context }) => context.schedule.tickAfter(context.runtime.clock.now()) }),
    skipTicksIfFarBehind: assign(({ context: { schedule, resumeAt, skipTo, term, runtime } }) => ({
      skipTo: schedule.skipTo(
        Math.max(resumeAt, skipTo),
        term!.epoch.lastCommit?.time ?? 0,
        runtime.clock.now(),
      ),
    })),
    reopenBatch: assign(({ context: { runtime, term, schedule } }) => ({
      batch: batchOf(runtime, term!, schedule, term!.epoch.openPlan!),
    })),
    completeBatch: ({ context: { runtime, budgets, batch } }) => {
      const { info, isTimely } = batch!;
      const [processingMs, schedulingDelayMs] = [info.processingDelay!, info.schedulingDelay!];
      for (const [i, { numRecords: records }] of isTimely ? info.inputs.entries() : []) {
        budgets[i].observe({ time: info.processingEndTime!, records, processingMs, schedulingDelayMs });
      }
      runtime.notify('onBatchCompleted', info);
    },
    startOutputs: enqueueActions(({ context: { runtime }, enqueue }) => {
      for (const index of runtime.graph.outputs.keys()) {
        enqueue.spawnChild('output', { id: `output ${index}`, input: { runtime, index } });
      }
    }),
    stopOutputs: enqueueActions(({ context, enqueue }) => {
      for (const index of context.runtime.graph.outputs.keys()) enqueue.stopChild(`output ${index}`);
    }),
    warnOfUnreportedDeadLetters: ({ context }) =>
      warnOfUnreportedDeadLetters(context.runtime, context.warnings),
    releasePlanners: ({ context: { runtime } }) =>
      runtime.graph.sources.forEach(({ input }, index) => {
        const subject = subjects.source(runtime.messenger.host, index);
        if ('source' in input) void runtime.messenger.tell(subject, { type: 'source.close' });
      }),
    dismissLeavers: ({ context }) => {
      for (const { host } of decide.decommissioned(context)) {
        void context.runtime.messenger.tell(subjects.coordinator(host), { type: 'process.relieved' });
      }
    },
    explainWait: ({ context }) => {
      const reason = decide.reasonToWait(context);
      if (reason) context.runtime.logger.info(reason);
    },
  },
  guards: {
    recovered: (_, { term }: RecoveryOutcome) => term !== undefined,
    leads: ({ context }) => decide.leads(context),
    lostMember: ({ context, event }) =>
      event.type === 'cluster.changed' &&
      hostsIn(context.cluster).some((host) => !hostsIn(event.cluster).includes(host)),
    lostDependency: ({ context }) => decide.lostDependency(context),
    needsRebalance: ({ context }) => decide.needsRebalance(context),
    allAreLeaving: ({ context }) =>
      context.phase === 'running' && decide.staying(context.cluster).length === 0,
    handsOver: ({ context }) => decide.handsOver(context),
    mayLeaveAtOnce: ({ context }) => decide.mayLeaveAtOnce(context),
    lastTickIsFarOff: ({ context }) => decide.lastTickIsFarOff(context),
    hasOpenPlan: ({ context }) => context.term!.epoch.openPlan !== undefined,
    batchIsDue: ({ context }) => decide.untilNextBatch(context) === 0,
    isRecording: ({ context }) => context.runtime.settings.record !== undefined,
    hasOutputsLeft: ({ context }) => context.batch!.outputsLeft.length > 0,
    isStopping: ({ context }) => context.phase === 'stopping',
    hasInputLeft: (_, answer: boolean) => answer,
    isDeposed: (_, answer: boolean) => answer,
    inputIsMissing: ({ event }) =>
      event.type === 'fault' && event.error instanceof SplitError && event.error.split.remedy !== 'retry',
    isTransient: ({ event }) => event.type === 'fault' && isTransient(event.error),
  },
  delays: {
    untilNextBatch: ({ context }) => decide.untilNextBatch(context),
    backoff: ({ context }) => backoffMs(context.failures),
  },
}).createMachine({
  id: 'coordinator',
  context: ({ input }) => {
    const { graph, settings } = input.runtime;
    return {
      ...input,
      schedule: new Schedule(graph.outputs, graph.intervalMs, settings.maxQueuedBatches),
      budgets: graph.sources.map(
        ({ maxRate }) => new Budget(graph.intervalMs, maxRate, settings.backpressure),
      ),
      warnings: new WarningLimiter(),
      hasCheckedCompatibility: false,
      cluster: { members: [], leader: undefined },
      resumeAt: 0,
      skipTo: 0,
      phase: 'running',
      endsJob: false,
      failures: 0,
    };
  },
  output: ({ event }) => event.output as CoordinatorOutcome,
  invoke: {
    src: 'mailbox',
    input: ({ context: { runtime } }) => ({
      messenger: runtime.messenger,
      subject: subjects.coordinator(runtime.messenger.host),
    }),
  },
  on: {
    'cluster.changed': { actions: 'noteCluster' },
    stop: { actions: ['noteStop', 'emitIfEnding'] },
    'process.evicted': { target: '.evicted', actions: 'noteEviction' },
  },
  initial: 'standby',
  states: {
    standby: {
      on: { 'process.relieved': 'stopped' },
      always: [
        { guard: 'mayLeaveAtOnce', target: 'stopped' },
        { guard: 'leads', target: 'active' },
      ],
    },
    active: {
      entry: ['resumeNow', { type: 'emitLeadership', params: true }, 'emitProgress'],
      exit: ['warnOfUnreportedDeadLetters', { type: 'emitLeadership', params: false }],
      always: { guard: not('leads'), target: 'standby', actions: 'releasePlanners' },
      on: {
        fault: [
          { guard: 'inputIsMissing', target: '.probing', actions: 'noteMissingInput' },
          { guard: 'isTransient', target: '.backingOff', actions: ['noteFault', 'emitError', 'warn'] },
          { target: '.failing', actions: 'noteFault' },
        ],
      },
      initial: 'recovering',
      states: {
        recovering: {
          entry: 'emitInterruption',
          invoke: [
            { src: 'watchFence', input: itsContext },
            {
              id: 'recovery',
              src: 'recovery',
              input: ({ context: { runtime, batchLog, cluster, hasCheckedCompatibility } }) => ({
                runtime,
                batchLog,
                cluster,
                hasCheckedCompatibility,
              }),
              onDone: [
                {
                  guard: { type: 'recovered', params: itsOutput<RecoveryOutcome> },
                  target: 'serving',
                  actions: {
                    type: 'keepTerm',
                    params: ({ event }: Done<RecoveryOutcome>) => event.output.term!,
                  },
                },
                {
                  actions: {
                    type: 'fault',
                    params: ({ event }: Done<RecoveryOutcome>) => event.output.error,
                  },
                },
              ],
            },
          ],
          on: {
            'compatibility.checked': { actions: 'noteCompatibilityChecked' },
            'cluster.changed': {
              guard: 'lostMember',
              target: 'recovering',
              reenter: true,
              actions: 'noteCluster',
            },
          },
        },
        serving: {
          invoke: [
            { src: 'watchFence', input: itsContext },
            { src: 'forwardQueries', input: itsContext },
          ],
          entry: ['startOutputs', 'emitTermStart'],
          exit: ['stopOutputs', 'emitProgress', emitStep('computing')],
          on: { 'output.retrying': { actions: 'emitError' } },
          always: { guard: 'lostDependency', target: 'recovering' },
          initial: 'choosing',
          states: {
            choosing: {
              entry: ['skipTicksIfFarBehind', 'emitProgress'],
              always: [
                { guard: 'hasOpenPlan', target: 'planned', actions: ['reopenBatch', 'emitBatchStart'] },
                { target: 'idle' },
              ],
            },
            idle: {
              entry: ['dismissLeavers', 'explainWait'],
              always: [
                { guard: 'handsOver', target: '#coordinator.stopped' },
                { guard: 'isStopping', target: 'draining' },
                { guard: 'lastTickIsFarOff', target: '#coordinator.stopped' },
                { guard: 'allAreLeaving', target: '#coordinator.active.waitingForWorkers' },
                { guard: 'needsRebalance', target: '#coordinator.active.recovering' },
                { guard: 'batchIsDue', target: 'planning' },
              ],
              after: { untilNextBatch: 'choosing' },
              on: { 'cluster.changed': { actions: ['noteCluster', 'dismissLeavers'] } },
            },
            planning: {
              entry: ['emitBatchStart', emitStep('planning')],
              invoke: {
                src: 'plan',
                input: itsContext,
                onDone: { target: 'planned', actions: keepBatch },
                onError: fault,
              },
            },
            planned: {
              entry: emitStep('computing'),
              always: [{ guard: 'isRecording', target: 'recording' }, { target: 'computing' }],
            },
            recording: { invoke: { src: 'record', input: running, onDone: 'computing', onError: fault } },
            computing: {
              invoke: {
                src: 'compute',
                input: running,
                onDone: { target: 'computed', actions: keepBatch },
                onError: fault,
              },
            },
            computed: {
              always: [{ guard: 'hasOutputsLeft', target: 'writing' }, { target: 'committing' }],
            },
            writing: {
              entry: emitStep('writing'),
              invoke: {
                src: 'writeNextOutput',
                input: running,
                onDone: { target: 'computed', actions: keepBatch },
                onError: fault,
              },
            },
            committing: {
              entry: emitStep('committing'),
              invoke: {
                src: 'commit',
                input: running,
                onDone: { target: 'committed', actions: keepBatch },
                onError: fault,
              },
            },
            committed: {
              entry: ['emitCommit', 'completeBatch', 'noteCommit', 'emitIfEnding'],
              always: 'choosing',
            },
            draining: {
              invoke: {
                src: 'finishSources',
                input: itsContext,
                onDone: [
                  {
                    guard: { type: 'hasInputLeft', params: itsOutput<boolean> },
                    target: 'idle',
                    actions: 'noteInputLeft',
                  },
                  { target: '#coordinator.stopped' },
                ],
                onError: fault,
              },
            },
          },
        },
        waitingForWorkers: {
          always: [
            { guard: 'isStopping', target: '#coordinator.stopped' },
            { guard: not('allAreLeaving'), target: 'recovering' },
          ],
        },
        // What a deposed coordinator meets, such as trimmed data, says nothing about the job.
        failing: {
          invoke: {
            src: 'checkFence',
            input: itsContext,
            onDone: [
              { guard: { type: 'isDeposed', params: itsOutput<boolean> }, target: 'backingOff' },
              { target: '#coordinator.failed' },
            ],
            onError: '#coordinator.failed',
          },
        },
        probing: {
          invoke: { src: 'confirmGone', input: itsContext, onDone: 'amending', onError: fault },
          on: { 'cluster.changed': { guard: 'lostMember', target: 'recovering', actions: 'noteCluster' } },
        },
        amending: {
          entry: 'emitError',
          invoke: { src: 'amend', input: itsContext, onDone: 'recovering', onError: fault },
        },
        backingOff: {
          entry: 'emitInterruption',
          always: { guard: 'isStopping', target: '#coordinator.stopped' },
          after: { backoff: 'recovering' },
        },
      },
    },
    stopped: { type: 'final', output: ({ context }) => ({ endsJob: context.endsJob }) },
    failed: { type: 'final', output: ({ context }) => ({ error: toError(context.error), endsJob: true }) },
    // An evicted process ends alone.
    evicted: { type: 'final', output: ({ context }) => ({ error: toError(context.error), endsJob: false }) },
  },
});
