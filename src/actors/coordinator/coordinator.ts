// The coordinator: cuts batches by the clock and takes each through plan, compute, outputs and commit.
// Whatever goes wrong, the way back is `recovering`: a new epoch, in which the open plan runs again.
import { assign, enqueueActions, fromCallback, fromPromise, not, raise, setup } from 'xstate';
import { backoffMs } from '../../core/clock.js';
import { hostsIn, type ClusterView } from '../../transport/cluster-view.js';
import { messageOf } from '../../core/errors.js';
import { Budget } from '../../plan/rate.js';
import { Schedule } from '../../plan/schedule.js';
import { fromFailure, isTransient, SplitError, withRetryNote } from '../messages/failure.js';
import { mailbox } from '../messages/messenger.js';
import { subjects, type Notice } from '../messages/protocol.js';
import { forwardQueries } from '../messages/queries.js';
import { itsContext, itsError, itsOutput } from '../runtime/params.js';
import * as decide from './decisions.js';
import type { Context } from './decisions.js';
import { Journal } from '../reporting/job-history.js';
import { amendPlan, confirmGone } from './missing-input.js';
import { outputMachine } from './output.js';
import { batchOf, planBatch } from './plan-batch.js';
import { warnOfUntoldLetters } from './write-dead-letters.js';
import { recordBatch } from './record-batch.js';
import { recover } from './recovery-steps.js';
import { commit, compute, finishSources, writeNextOutput, type Running } from './run-batch.js';
import type { Batch, LeaderTerm } from './leader-term.js';
import { noWarnings } from './warnings.js';
import { watchFence } from './watch-fence.js';

type Input = Pick<Context, 'runtime' | 'batchLog'>;

type Events =
  | { readonly type: 'cluster.changed'; readonly cluster: ClusterView }
  | { readonly type: 'stop'; readonly everywhere: boolean }
  | { readonly type: 'fault'; readonly error: unknown }
  | Notice<'process.relieved' | 'process.evicted'>;

const running = ({ context }: { context: Context }): Running => context as Running;
const fault = { actions: { type: 'fault', params: itsError } } as const;
const keepBatch = { type: 'keepBatch', params: itsOutput<Batch> } as const;

export const coordinatorMachine = setup({
  types: {} as { input: Input; context: Context; events: Events },
  actors: {
    output: outputMachine,
    mailbox,
    watchFence: fromCallback<Events, Context>(({ input, sendBack }) =>
      watchFence(input.batchLog, (error) => sendBack({ type: 'fault', error })),
    ),
    forwardQueries: fromCallback<Events, Context>(({ input }) =>
      forwardQueries(input.runtime.messenger, input.term!.assignment),
    ),
    checkFence: fromPromise<boolean, Context>(
      async ({ input }) => (await input.batchLog.isSuperseded?.()) ?? false,
    ),
    recover: fromPromise<LeaderTerm, Context>(({ input, signal }) => recover(input, signal)),
    plan: fromPromise<Batch, Context>(({ input, signal }) =>
      planBatch(
        { ...input, term: input.term!, ...decide.nextBatch(input), stopping: input.phase !== 'running' },
        signal,
      ),
    ),
    compute: fromPromise<Batch, Running>(({ input, signal }) => compute(input, signal)),
    record: fromPromise<void, Running>(({ input, signal }) => recordBatch(input, signal)),
    writeNextOutput: fromPromise<Batch, Running>(({ input, signal }) => writeNextOutput(input, signal)),
    commit: fromPromise<Batch, Running>(({ input, signal }) => commit(input, signal)),
    confirmGone: fromPromise<void, Context>(({ input, signal }) => confirmGone(input, signal)),
    amend: fromPromise<void, Context>(({ input }) => amendPlan(input)),
    finishSources: fromPromise<boolean, Context>(({ input, signal }) =>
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
    journalFault: ({ context: { journal, error } }) => journal.fault(error),
    journalInterruption: ({ context: { journal, term } }) => journal.interrupt(term === undefined),
    journalResumption: ({ context }) => context.journal.resume(),
    journalBatch: ({ context }) =>
      context.journal.begin(context.term!.epoch.openPlan?.time ?? decide.nextBatch(context).time),
    journalCommit: ({ context }) => context.journal.beginCommit(),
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
    completeBatch: ({ context: { runtime, budgets, batch, journal } }) => {
      journal.complete(batch!);
      const { info, isTimely } = batch!;
      const [processingMs, schedulingDelayMs] = [info.processingDelay!, info.schedulingDelay!];
      for (const [i, { numRecords: records }] of isTimely ? info.inputs.entries() : []) {
        budgets[i].observe({ time: info.processingEndTime!, records, processingMs, schedulingDelayMs });
      }
      runtime.notify('onBatchCompleted', info);
    },
    startOutputs: enqueueActions(({ context: { runtime, journal }, enqueue }) => {
      for (const index of runtime.graph.outputs.keys()) {
        enqueue.spawnChild('output', { id: `output ${index}`, input: { runtime, index, journal } });
      }
    }),
    stopOutputs: enqueueActions(({ context, enqueue }) => {
      for (const index of context.runtime.graph.outputs.keys()) enqueue.stopChild(`output ${index}`);
    }),
    warnOfUntoldLetters: ({ context }) => warnOfUntoldLetters(context.runtime, context.warnings),
    releasePlanners: ({ context: { runtime } }) =>
      runtime.graph.sources.forEach(({ input }, index) => {
        const subject = subjects.source(runtime.messenger.host, index);
        if ('source' in input) void runtime.messenger.tell(subject, { type: 'source.close' });
      }),
    relieveLeavers: ({ context }) => {
      for (const { host } of decide.relieved(context)) {
        void context.runtime.messenger.tell(subjects.coordinator(host), { type: 'process.relieved' });
      }
    },
    explainWait: ({ context }) => {
      const reason = decide.reasonToWait(context);
      if (reason) context.runtime.logger.info(reason);
    },
  },
  guards: {
    leads: ({ context }) => decide.leads(context),
    lostSomeone: ({ context, event }) =>
      event.type === 'cluster.changed' &&
      hostsIn(context.cluster).some((host) => !hostsIn(event.cluster).includes(host)),
    lostDependency: ({ context }) => decide.lostDependency(context),
    needsRebalance: ({ context }) => decide.needsRebalance(context),
    allAreLeaving: ({ context }) =>
      context.phase === 'running' && decide.staying(context.cluster).length === 0,
    handsOver: ({ context }) => decide.handsOver(context),
    mayLeaveUnrelieved: ({ context }) => decide.mayLeaveUnrelieved(context),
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
      journal: new Journal(graph, input.runtime.clock),
      warnings: noWarnings(),
      cluster: { members: [], leader: undefined },
      resumeAt: 0,
      skipTo: 0,
      phase: 'running',
      endsJob: false,
      failures: 0,
    };
  },
  invoke: {
    src: 'mailbox',
    input: ({ context: { runtime } }) => ({
      messenger: runtime.messenger,
      subject: subjects.coordinator(runtime.messenger.host),
    }),
  },
  on: {
    'cluster.changed': { actions: 'noteCluster' },
    stop: { actions: 'noteStop' },
    'process.evicted': { target: '.evicted', actions: 'noteEviction' },
  },
  initial: 'standby',
  states: {
    standby: {
      on: { 'process.relieved': 'stopped' },
      always: [
        { guard: 'mayLeaveUnrelieved', target: 'stopped' },
        { guard: 'leads', target: 'active' },
      ],
    },
    active: {
      entry: 'resumeNow',
      exit: 'warnOfUntoldLetters',
      always: { guard: not('leads'), target: 'standby', actions: 'releasePlanners' },
      on: {
        fault: [
          { guard: 'inputIsMissing', target: '.probing', actions: 'noteMissingInput' },
          { guard: 'isTransient', target: '.backingOff', actions: ['noteFault', 'journalFault', 'warn'] },
          { target: '.failing', actions: 'noteFault' },
        ],
      },
      initial: 'recovering',
      states: {
        recovering: {
          entry: 'journalInterruption',
          invoke: [
            { src: 'watchFence', input: itsContext },
            {
              src: 'recover',
              input: itsContext,
              onDone: { target: 'serving', actions: { type: 'keepTerm', params: itsOutput<LeaderTerm> } },
              onError: fault,
            },
          ],
          on: {
            'cluster.changed': {
              guard: 'lostSomeone',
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
          entry: ['startOutputs', 'journalResumption'],
          exit: 'stopOutputs',
          always: { guard: 'lostDependency', target: 'recovering' },
          initial: 'choosing',
          states: {
            choosing: {
              entry: 'skipTicksIfFarBehind',
              always: [
                { guard: 'hasOpenPlan', target: 'planned', actions: ['reopenBatch', 'journalBatch'] },
                { target: 'idle' },
              ],
            },
            idle: {
              entry: ['relieveLeavers', 'explainWait'],
              always: [
                { guard: 'handsOver', target: '#coordinator.stopped' },
                { guard: 'isStopping', target: 'draining' },
                { guard: 'lastTickIsFarOff', target: '#coordinator.stopped' },
                { guard: 'allAreLeaving', target: '#coordinator.active.unstaffed' },
                { guard: 'needsRebalance', target: '#coordinator.active.recovering' },
                { guard: 'batchIsDue', target: 'planning' },
              ],
              after: { untilNextBatch: 'choosing' },
              on: { 'cluster.changed': { actions: ['noteCluster', 'relieveLeavers'] } },
            },
            planning: {
              entry: 'journalBatch',
              invoke: {
                src: 'plan',
                input: itsContext,
                onDone: { target: 'planned', actions: keepBatch },
                onError: fault,
              },
            },
            planned: { always: [{ guard: 'isRecording', target: 'recording' }, { target: 'computing' }] },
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
              invoke: {
                src: 'writeNextOutput',
                input: running,
                onDone: { target: 'computed', actions: keepBatch },
                onError: fault,
              },
            },
            committing: {
              entry: 'journalCommit',
              invoke: {
                src: 'commit',
                input: running,
                onDone: { target: 'committed', actions: keepBatch },
                onError: fault,
              },
            },
            committed: {
              entry: ['completeBatch', 'noteCommit'],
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
        unstaffed: {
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
          on: { 'cluster.changed': { guard: 'lostSomeone', target: 'recovering', actions: 'noteCluster' } },
        },
        amending: {
          entry: 'journalFault',
          invoke: { src: 'amend', input: itsContext, onDone: 'recovering', onError: fault },
        },
        backingOff: {
          entry: 'journalInterruption',
          always: { guard: 'isStopping', target: '#coordinator.stopped' },
          after: { backoff: 'recovering' },
        },
      },
    },
    stopped: { type: 'final' },
    failed: { type: 'final' },
    evicted: { type: 'final' },
  },
});
