// The checkpoint writer: makes one worker's deltas durable, and in the background compacts committed ones and
// takes snapshots. Before an epoch's first batch, it carries out the steps of a migration.
import { assign, enqueueActions, fromPromise, setup } from 'xstate';
import type { Delta } from '../../state/operator-state.js';
import { CompactionBacklog } from '../../storage/compaction.js';
import type { CachedGroups, StateLog } from '../../storage/storage.js';
import { mailbox } from '../messages/messenger.js';
import { subjects, type Answer, type Request } from '../messages/protocol.js';
import { itsContext, itsError, itsOutput } from '../runtime/params.js';
import type { Runtime } from '../runtime/runtime.js';
import { runMigrationStep } from './migration-step.js';

export interface Input {
  readonly runtime: Runtime;
  readonly stateLog: StateLog;
}

type WriterRequest = Request<
  'writer.halt' | 'writer.restore' | 'writer.migrate' | 'writer.write' | 'writer.committed'
>;

export interface Context extends Input {
  /** The request being served. */
  readonly request?: WriterRequest;
  readonly backlog?: CompactionBacklog;
  readonly lastBatch: number;
  /** Written, and not yet committed. */
  readonly written?: { readonly batch: number; readonly epoch: number; readonly deltas: readonly Delta[] };
  readonly compactionError?: unknown;
}

const currentRequest = <T extends WriterRequest['type']>({ request }: Context): Request<T> =>
  request as Request<T>;

type Migrated = Pick<Context, 'backlog' | 'written'> & { readonly answer: Answer<'writer.migrate'> };

async function migrate(context: Context, signal: AbortSignal): Promise<Migrated> {
  const { runtime, stateLog } = context;
  const request = currentRequest<'writer.migrate'>(context);
  const { batch, epoch } = request;
  // The last write of a compaction may still be in flight.
  await stateLog.settled();
  const { deltas, groups } = await runMigrationStep(runtime, stateLog.database, request, signal);
  const receipt = await stateLog.write(batch, epoch, deltas, signal);
  stateLog.database.refresh();
  const backlog = new CompactionBacklog(
    stateLog.database,
    request.groups,
    runtime.settings.maxUnfoldedBytes,
    runtime.settings.thresholds,
  );
  return { backlog, written: { batch, epoch, deltas }, answer: { groups, receipt } };
}

const compactionError = ({ context }: { context: Context }): unknown => context.compactionError;
const compactionFailure = {
  target: 'failed',
  actions: { type: 'noteCompactionError', params: itsError },
} as const;

export const checkpointWriterMachine = setup({
  types: {} as { input: Input; context: Context; events: WriterRequest },
  actors: {
    mailbox,
    // Another worker may take these key groups next, so no write of a compaction may still be in flight.
    settle: fromPromise<CachedGroups, Context>(async ({ input: { stateLog } }) => {
      await stateLog.settled();
      return stateLog.cachedGroups();
    }),
    restore: fromPromise<CompactionBacklog, Context>(async ({ input, signal }) => {
      const { groups, restorePoint } = currentRequest<'writer.restore'>(input);
      await input.stateLog.restore(groups, restorePoint, signal);
      return new CompactionBacklog(
        input.stateLog.database,
        groups,
        input.runtime.settings.maxUnfoldedBytes,
        input.runtime.settings.thresholds,
      );
    }),
    migrate: fromPromise<Migrated, Context>(({ input, signal }) => migrate(input, signal)),
    write: fromPromise<unknown, Context>(({ input: { stateLog, written }, signal }) =>
      stateLog.write(written!.batch, written!.epoch, written!.deltas, signal),
    ),
    apply: fromPromise<void, Context>(async ({ input }) => {
      const { stateLog, backlog, written } = input;
      await stateLog.committed(
        written!.batch,
        written!.deltas,
        currentRequest<'writer.committed'>(input).snapshotRound,
      );
      backlog!.add(written!.deltas);
    }),
    // Compacting first keeps a snapshot to the size of the state, however often its keys have changed.
    snapshot: fromPromise<void, Context>(async ({ input: { stateLog, backlog, lastBatch }, signal }) => {
      const group = stateLog.snapshotDue()!;
      await backlog!.compact(group, lastBatch, signal);
      await stateLog.snapshot(group, signal);
    }),
    compact: fromPromise<void, Context>(({ input: { backlog, lastBatch }, signal }) =>
      backlog!.compact(backlog!.due()!, lastBatch, signal),
    ),
  },
  actions: {
    keepRequest: assign({ request: ({ event }) => event }),
    rewind: assign(({ context }) => ({
      lastBatch: currentRequest<'writer.restore'>(context).lastBatch,
      written: undefined,
    })),
    keepBacklog: assign((_, backlog: CompactionBacklog) => ({ backlog, compactionError: undefined })),
    keepDeltas: assign({ written: ({ context }) => currentRequest<'writer.write'>(context) }),
    noteApplied: assign({ lastBatch: ({ context }) => context.written!.batch, written: undefined }),
    finishMigration: enqueueActions(({ context, enqueue }, { backlog, written, answer }: Migrated) => {
      enqueue.assign({ backlog, written });
      enqueue(() => context.runtime.messenger.answer(currentRequest<'writer.migrate'>(context), answer));
    }),
    noteCompactionError: assign((_, compactionError: unknown) => ({ compactionError })),
    answer: ({ context }, value?: unknown) => context.runtime.messenger.answer(context.request!, value),
    reject: ({ context }, error: unknown) => context.runtime.messenger.reject(context.request!, error),
  },
  guards: {
    hasWrittenDeltas: ({ context, event }) =>
      event.type === 'writer.committed' && context.written?.epoch === event.epoch,
    compactionIsDue: ({ context }) => context.backlog!.due() !== undefined,
    snapshotIsDue: ({ context }) =>
      context.stateLog.snapshotDue() !== undefined && !context.backlog!.isOverfull,
    hasRoom: ({ context }) => !context.backlog!.isOverfull && !context.stateLog.awaitsSnapshots?.(),
    compactionFailed: ({ context }) => context.compactionError !== undefined,
  },
}).createMachine({
  id: 'checkpointWriter',
  context: ({ input }) => ({ ...input, lastBatch: 0 }),
  invoke: {
    src: 'mailbox',
    input: ({ context: { runtime } }) => ({
      messenger: runtime.messenger,
      subject: subjects.writer(runtime.messenger.host),
    }),
  },
  on: {
    'writer.halt': { target: '.halting', actions: 'keepRequest' },
    'writer.restore': {
      target: '.restoring',
      actions: ['keepRequest', 'rewind'],
    },
  },
  initial: 'halted',
  states: {
    halted: {},
    halting: {
      invoke: {
        src: 'settle',
        input: itsContext,
        onDone: { target: 'halted', actions: { type: 'answer', params: itsOutput } },
        onError: { target: 'halted', actions: { type: 'reject', params: itsError } },
      },
    },
    restoring: {
      invoke: {
        src: 'restore',
        input: itsContext,
        onDone: {
          target: 'serving',
          actions: [{ type: 'keepBacklog', params: itsOutput<CompactionBacklog> }, 'answer'],
        },
        onError: { target: 'halted', actions: { type: 'reject', params: itsError } },
      },
    },
    migrating: {
      invoke: {
        src: 'migrate',
        input: itsContext,
        onDone: { target: 'serving', actions: { type: 'finishMigration', params: itsOutput<Migrated> } },
        onError: { target: 'halted', actions: { type: 'reject', params: itsError } },
      },
    },
    serving: {
      type: 'parallel',
      on: { 'writer.migrate': { target: 'migrating', actions: 'keepRequest' } },
      states: {
        log: {
          initial: 'idle',
          states: {
            idle: {
              on: {
                'writer.write': { target: 'writing', actions: ['keepRequest', 'keepDeltas'] },
                'writer.committed': { guard: 'hasWrittenDeltas', target: 'applying', actions: 'keepRequest' },
              },
            },
            writing: {
              invoke: {
                src: 'write',
                input: itsContext,
                onDone: { target: 'idle', actions: { type: 'answer', params: itsOutput } },
                onError: { target: 'idle', actions: { type: 'reject', params: itsError } },
              },
            },
            applying: {
              invoke: {
                src: 'apply',
                input: itsContext,
                onDone: { target: 'stalled', actions: 'noteApplied' },
                onError: { target: 'idle', actions: { type: 'reject', params: itsError } },
              },
            },
            // Holding the answer back holds the next batch back, which is how slow compaction becomes backpressure.
            stalled: {
              always: [
                {
                  guard: 'compactionFailed',
                  target: 'idle',
                  actions: { type: 'reject', params: compactionError },
                },
                { guard: 'hasRoom', target: 'idle', actions: 'answer' },
              ],
            },
          },
        },
        compaction: {
          initial: 'idle',
          states: {
            idle: {
              always: [
                { guard: 'snapshotIsDue', target: 'snapshotting' },
                { guard: 'compactionIsDue', target: 'compacting' },
              ],
            },
            compacting: {
              invoke: { src: 'compact', input: itsContext, onDone: 'idle', onError: compactionFailure },
            },
            snapshotting: {
              invoke: { src: 'snapshot', input: itsContext, onDone: 'idle', onError: compactionFailure },
            },
            failed: {},
          },
        },
      },
    },
  },
});
