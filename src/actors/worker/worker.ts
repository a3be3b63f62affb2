// A worker: hosts some partitions, and supervises a stage for each head of the graph and a checkpoint writer.
import {
  assertEvent,
  assign,
  enqueueActions,
  fromCallback,
  fromPromise,
  setup,
  type AnyActorRef,
  type AnyMachineSnapshot,
} from 'xstate';
import { stateLayoutOf } from '../../plan/node.js';
import { runsIn } from '../../plan/schedule.js';
import type { CachedGroups, StateLog } from '../../storage/storage.js';
import { groupsOn, workersIn, type Assignment } from '../messages/assignment.js';
import { mailbox } from '../messages/messenger.js';
import { subjects, type Request, type StageResult, type WorkerResult } from '../messages/protocol.js';
import { answerQueries } from '../messages/queries.js';
import { itsContext, itsError, itsOutput } from '../runtime/params.js';
import type { Runtime } from '../runtime/runtime.js';
import { stageMachine } from '../stage/stage.js';
import { StageWork } from '../stage/stage-work.js';
import { checkpointWriterMachine } from './checkpoint-writer.js';
import { reportOnWorker } from './worker-report.js';

interface Input {
  readonly runtime: Runtime;
  readonly stateLog: StateLog;
}

type WorkerRequest = Request<'worker.halt' | 'worker.assign' | 'worker.run'>;

interface Context extends Input {
  /** The request being served. */
  readonly request?: WorkerRequest;
  readonly epoch: number;
  readonly assignment?: Assignment;
  /** What the stages gave, while their deltas are being written. */
  readonly results?: readonly StageResult[];
}

function groupsOf({ runtime: { messenger }, assignment }: Context): number[] {
  return groupsOn(assignment!, messenger.host);
}

function restore(context: Context, signal: AbortSignal): Promise<void> {
  const { messenger } = context.runtime;
  const { restorePoint, lastBatch } = context.request as Request<'worker.assign'>;
  const groups = groupsOf(context);
  return messenger.request(
    subjects.writer(messenger.host),
    { type: 'writer.restore', groups, restorePoint, lastBatch },
    signal,
  );
}

async function runStages({ runtime, request, epoch }: Context, signal: AbortSignal): Promise<StageResult[]> {
  const { messenger, graph } = runtime;
  const { header, splits } = request as Request<'worker.run'>;
  const stages = graph.stages.filter(({ head }) => head.kind !== 'output' && runsIn(head, header.firing));
  return Promise.all(
    stages.map(({ id, head }) => {
      const own = head.kind === 'source' ? splits.filter(({ source }) => source === head.name) : [];
      return messenger.request(
        subjects.stage(messenger.host, epoch, id),
        { type: 'stage.run', header, splits: own },
        signal,
      );
    }),
  );
}

async function writeDeltas(context: Context, signal: AbortSignal): Promise<WorkerResult> {
  const {
    runtime: { messenger },
    request,
    epoch,
    results,
  } = context;
  const { batch } = (request as Request<'worker.run'>).header;
  const deltas = results!.flatMap((result) => result.deltas);
  const write = { type: 'writer.write', batch, epoch, deltas } as const;
  const receipt = await messenger.request(subjects.writer(messenger.host), write, signal);
  signal.throwIfAborted();
  return resultOf(context, batch, receipt);
}

/** One actor drains a thread's outbox: the coordinator if it runs there, or else the first worker that does. */
function ownsOutbox({ runtime: { messenger }, request, assignment }: Context): boolean {
  const candidates = [request!.replyTo.host, ...workersIn(assignment!)];
  return candidates.find((host) => messenger.bus.sharesThread(subjects.replies(host))) === messenger.host;
}

function resultOf(context: Context, batch: number, receipt: unknown): WorkerResult {
  const { runtime, epoch, results = [] } = context;
  const outside = ownsOutbox(context) ? runtime.graph.shared.outbox.drain(batch, epoch) : [];
  const effects = [...outside, ...results.flatMap((result) => result.effects)];
  const deadLetterReports = results.flatMap(({ deadLetterReport, report }) =>
    deadLetterReport ? [{ ...deadLetterReport, stage: report.stage }] : [],
  );
  return { reports: results.map(({ report }) => report), effects, receipt, deadLetterReports };
}

/** The stages hold part of the failed batch, so the worker stops them and waits for a new assignment. */
const batchFailure = { target: '#worker.joining', actions: { type: 'reject', params: itsError } } as const;

export const workerMachine = setup({
  types: {} as { input: Input; context: Context; events: WorkerRequest },
  actors: {
    mailbox,
    checkpointWriter: checkpointWriterMachine,
    stage: stageMachine,
    answerQueries: fromCallback<WorkerRequest, Context>(({ input: { runtime, stateLog, assignment } }) =>
      answerQueries(runtime.messenger, stateLog.database, assignment!),
    ),
    report: fromCallback<WorkerRequest, { context: Context; self: AnyActorRef }>(
      ({ input: { context, self } }) =>
        reportOnWorker(context.runtime, context.stateLog.database, self, () => {
          const now = self.getSnapshot() as AnyMachineSnapshot;
          return now.matches('serving') ? groupsOf(now.context as Context) : [];
        }),
    ),
    halt: fromPromise<CachedGroups, Context>(({ input: { runtime }, signal }) =>
      runtime.messenger.request(subjects.writer(runtime.messenger.host), { type: 'writer.halt' }, signal),
    ),
    restore: fromPromise<void, Context>(({ input, signal }) => restore(input, signal)),
    runStages: fromPromise<StageResult[], Context>(({ input, signal }) => runStages(input, signal)),
    writeDeltas: fromPromise<WorkerResult, Context>(({ input, signal }) => writeDeltas(input, signal)),
  },
  actions: {
    keepRequest: assign({ request: ({ event }) => event }),
    noteEpoch: assign({ epoch: ({ event }) => event.epoch }),
    keepAssignment: assign({ assignment: ({ event }) => (event as Request<'worker.assign'>).assignment }),
    installShared: ({ context: { runtime, epoch }, event }) => {
      assertEvent(event, 'worker.run');
      const replica = runtime.graph.shared.replicaOf(runtime.messenger.host);
      replica.install(event.shared, { batch: event.header.batch, epoch });
    },
    keepResults: assign((_, results: StageResult[]) => ({ results })),
    forgetResults: assign({ results: undefined }),
    answer: ({ context }, value?: unknown) =>
      context.runtime.messenger.answer(context.request!, value as never),
    reject: ({ context }, error: unknown) => context.runtime.messenger.reject(context.request!, error),
    startStages: enqueueActions(({ context: { runtime, stateLog, assignment, epoch }, enqueue }) => {
      const { messenger, graph, settings } = runtime;
      const tables = graph.stages.filter(({ head }) => stateLayoutOf(head)?.isCached).length;
      for (const stage of graph.stages) {
        const cacheBytes = settings.stateCacheBytes / Math.max(1, tables);
        const work = new StageWork(runtime, stage, assignment!, stateLog.database, cacheBytes);
        const input = { messenger, subject: subjects.stage(messenger.host, epoch, stage.id), work };
        enqueue.spawnChild('stage', { id: `stage ${stage.id}`, input });
      }
    }),
    stopStages: enqueueActions(({ context, enqueue }) => {
      for (const { id } of context.runtime.graph.stages) enqueue.stopChild(`stage ${id}`);
    }),
  },
}).createMachine({
  id: 'worker',
  context: ({ input }) => ({ ...input, epoch: 0 }),
  invoke: [
    {
      src: 'mailbox',
      input: ({ context: { runtime } }) => ({
        messenger: runtime.messenger,
        subject: subjects.worker(runtime.messenger.host),
      }),
    },
    { src: 'report', input: ({ context, self }) => ({ context, self }) },
    {
      id: 'writer',
      src: 'checkpointWriter',
      input: ({ context: { runtime, stateLog } }) => ({ runtime, stateLog }),
    },
  ],
  on: {
    'worker.halt': { target: '.halting', actions: ['keepRequest', 'noteEpoch'] },
  },
  initial: 'joining',
  states: {
    joining: {
      on: {
        'worker.assign': { target: 'restoring', actions: ['keepRequest', 'keepAssignment'] },
      },
    },
    halting: {
      invoke: {
        src: 'halt',
        input: itsContext,
        onDone: { target: 'joining', actions: { type: 'answer', params: itsOutput } },
        onError: { target: 'joining', actions: { type: 'reject', params: itsError } },
      },
    },
    restoring: {
      invoke: {
        src: 'restore',
        input: itsContext,
        onDone: { target: 'serving', actions: 'answer' },
        onError: { target: 'joining', actions: { type: 'reject', params: itsError } },
      },
    },
    serving: {
      invoke: { src: 'answerQueries', input: itsContext },
      entry: 'startStages',
      exit: 'stopStages',
      initial: 'idle',
      states: {
        idle: {
          on: { 'worker.run': { target: 'runningStages', actions: ['keepRequest', 'installShared'] } },
        },
        runningStages: {
          invoke: {
            src: 'runStages',
            input: itsContext,
            onDone: {
              target: 'writingDeltas',
              actions: { type: 'keepResults', params: itsOutput<StageResult[]> },
            },
            onError: batchFailure,
          },
        },
        writingDeltas: {
          exit: 'forgetResults',
          invoke: {
            src: 'writeDeltas',
            input: itsContext,
            onDone: { target: 'idle', actions: { type: 'answer', params: itsOutput } },
            onError: batchFailure,
          },
        },
      },
    },
  },
});
