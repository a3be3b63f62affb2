// A worker: hosts some partitions, and supervises a stage for each head of the graph and a checkpoint writer.
import {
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
import { groupsOn, type Assignment } from '../messages/assignment.js';
import { mailbox } from '../messages/messenger.js';
import { subjects, type Request, type WorkerResult } from '../messages/protocol.js';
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
  /** The request in hand. */
  readonly request?: WorkerRequest;
  readonly epoch: number;
  readonly assignment?: Assignment;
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

async function compute({ runtime, request, epoch }: Context, signal: AbortSignal): Promise<WorkerResult> {
  const { messenger, graph } = runtime;
  const { header, splits, shared } = request as Request<'worker.run'>;
  graph.shared.install(shared, header.batch);
  const stages = graph.stages.filter(({ head }) => head.kind !== 'output' && runsIn(head, header.firing));
  const results = await Promise.all(
    stages.map(({ id, head }) => {
      const own = head.kind === 'source' ? splits.filter(({ source }) => source === head.name) : [];
      return messenger.request(
        subjects.stage(messenger.host, epoch, id),
        { type: 'stage.run', header, splits: own },
        signal,
      );
    }),
  );
  const deltas = results.flatMap((result) => result.deltas);
  const write = { type: 'writer.write', batch: header.batch, epoch, deltas } as const;
  const receipt = await messenger.request(subjects.writer(messenger.host), write, signal);
  const effects = [
    ...graph.shared.offer(header.batch, epoch),
    ...results.flatMap((result) => result.effects),
  ];
  const deadLetterReports = results.flatMap(({ deadLetterReport, report }) =>
    deadLetterReport ? [{ ...deadLetterReport, stage: report.stage }] : [],
  );
  return { reports: results.map(({ report }) => report), effects, receipt, deadLetterReports };
}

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
    compute: fromPromise<WorkerResult, Context>(({ input, signal }) => compute(input, signal)),
  },
  actions: {
    take: assign({ request: ({ event }) => event }),
    noteEpoch: assign({ epoch: ({ event }) => event.epoch }),
    keepAssignment: assign({ assignment: ({ event }) => (event as Request<'worker.assign'>).assignment }),
    answer: ({ context }, value?: unknown) =>
      context.runtime.messenger.answer(context.request!, value as never),
    refuse: ({ context }, error: unknown) => context.runtime.messenger.reject(context.request!, error),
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
    'worker.halt': { target: '.halting', actions: ['take', 'noteEpoch'] },
  },
  initial: 'joining',
  states: {
    joining: {
      on: {
        'worker.assign': { target: 'restoring', actions: ['take', 'keepAssignment'] },
      },
    },
    halting: {
      invoke: {
        src: 'halt',
        input: itsContext,
        onDone: { target: 'joining', actions: { type: 'answer', params: itsOutput } },
        onError: { target: 'joining', actions: { type: 'refuse', params: itsError } },
      },
    },
    restoring: {
      invoke: {
        src: 'restore',
        input: itsContext,
        onDone: { target: 'serving', actions: 'answer' },
        onError: { target: 'joining', actions: { type: 'refuse', params: itsError } },
      },
    },
    serving: {
      invoke: { src: 'answerQueries', input: itsContext },
      entry: 'startStages',
      exit: 'stopStages',
      initial: 'idle',
      states: {
        idle: { on: { 'worker.run': { target: 'computing', actions: 'take' } } },
        computing: {
          invoke: {
            src: 'compute',
            input: itsContext,
            onDone: { target: 'idle', actions: { type: 'answer', params: itsOutput } },
            // The stages now hold part of a batch, so they go.
            onError: { target: '#worker.joining', actions: { type: 'refuse', params: itsError } },
          },
        },
      },
    },
  },
});
