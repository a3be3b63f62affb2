// A read-only view of all that a job has stored at one moment. A checkpoint folder, a savepoint and a copy of a
// cluster are all read through it.
import { SetupError } from '../../core/errors.js';
import { scopes, type Ledger } from '../../state/ledger.js';
import type { LedgerChange, Plan } from '../../state/log-entries.js';
import { cacheError } from '../checkpoint-folder.js';
import type { Database, DatabaseEntry, KeyRange, Write } from '../database.js';
import { encode } from '../../data/codec.js';
import { idOf, metaKey } from '../key-space.js';
import { readMeta } from '../local-logs.js';
import { SLICE_ENTRIES } from '../packed-entries.js';
import type { BlockRef, Epoch, Timeline } from '../storage.js';

/** The latest state of the batch log. */
export interface LogHead extends Pick<Epoch, 'lastCommit' | 'openPlan'> {
  readonly history: Timeline;
  readonly epoch: number;
}

export interface CheckpointView {
  readonly job: string;
  readonly logHead: LogHead;
  /** The entries in `ranges`, which must be in order and must not overlap, a slice at a time. */
  slices(ranges: readonly KeyRange[]): AsyncIterable<DatabaseEntry[]> | Iterable<DatabaseEntry[]>;
}

const SLICE_BYTES = 2 ** 20;

export function readLogHead(database: Pick<Database, 'get'>): LogHead {
  return {
    history: readMeta(database, 'history') ?? { id: '' },
    epoch: readMeta(database, 'epoch') ?? 0,
    lastCommit: readMeta(database, 'commit'),
    openPlan: readMeta(database, 'plan'),
  };
}

export function logHeadWrites({ history, epoch, lastCommit, openPlan }: LogHead): Write[] {
  return [
    [metaKey('history'), encode(history)],
    [metaKey('epoch'), encode(epoch)],
    [metaKey('commit'), lastCommit && encode(lastCommit)],
    [metaKey('plan'), openPlan && encode(openPlan)],
  ];
}

/** Runs `read` on a database as it is now, whatever its job writes meanwhile. `where` names it in an error. */
export function withCheckpointView<T>(
  { job, database }: { job: string; database: Database },
  where: string,
  read: (view: CheckpointView) => Promise<T>,
): Promise<T> {
  return database.inReadTransaction((transaction) => {
    const logHead = readLogHead(transaction);
    if (logHead.history.id === '' && transaction.get(metaKey('holdings'))) throw cacheError(where);
    if (logHead.history.isImporting) {
      throw new SetupError(
        `${where} holds only a part of a savepoint so far. Let a start with --from-savepoint finish first.`,
      );
    }
    function* slices(ranges: readonly KeyRange[]): Generator<DatabaseEntry[]> {
      let [slice, sizeBytes] = [[] as DatabaseEntry[], 0];
      for (const range of ranges) {
        for (const entry of transaction.entries(range)) {
          sizeBytes += entry[1].length;
          if (slice.push(entry) < SLICE_ENTRIES && sizeBytes < SLICE_BYTES) continue;
          yield slice;
          [slice, sizeBytes] = [[], 0];
        }
      }
      if (slice.length > 0) yield slice;
    }
    return read({ job, logHead, slices });
  });
}

/** Whether a batch has been planned, or a savepoint applied. The commit that only registers receivers is neither. */
export function hasBegun({ history, lastCommit, openPlan }: Omit<LogHead, 'epoch'>, ledger: Ledger): boolean {
  const isPlanned = openPlan !== undefined || ledger.scope(scopes.upgrade).size > 0;
  return history.origin !== undefined || (lastCommit?.batch ?? 0) > 0 || isPlanned;
}

/** Each source's blocks, oldest first, by the source's id. */
export type Blocks = ReadonlyMap<string, readonly BlockRef[]>;

/** The same plan, with the same records, in a log that keeps its blocks in other places. */
export function withBlocksAt(blocks: Blocks, plan: Plan | undefined): Plan | undefined {
  if (!plan) return undefined;
  const splits = plan.splits.map((split) => {
    const range = split.range as { block?: BlockRef } | undefined;
    const block = blocks.get(idOf(split.source))?.find(({ first }) => first === range?.block?.first);
    return block ? { ...split, range: { ...range, block } } : split;
  });
  return { ...plan, splits };
}

/** The ledger's entries for such a log. A plan that waits there for an upgrade has blocks too. */
export function entriesWithBlocksAt(blocks: Blocks, ledger: Ledger): LedgerChange[] {
  return [...ledger.entries()].map(([scope, name, value]) => [
    scope,
    name,
    scope === scopes.upgrade && name === 'plan' ? withBlocksAt(blocks, value as Plan) : value,
  ]);
}
