// The logs of a job that runs in one process, all in one database. A batch's deltas and its commit are a
// single transaction, so a worker's receipt is simply its deltas.
import { randomUUID } from 'node:crypto';
import { decode, encode } from '../data/codec.js';
import { SetupError } from '../core/errors.js';
import { Ledger } from '../state/ledger.js';
import type { Commit, LedgerChange, Plan } from '../state/log-entries.js';
import type { Delta } from '../state/operator-state.js';
import type { Database, Write } from './database.js';
import {
  blockIn,
  blockKey,
  blockPrefix,
  idOf,
  LEDGER_PREFIX,
  ledgerKey,
  metaKey,
  startingWith,
} from './key-space.js';
import { deltaWrites } from './stage-state.js';
import { FencedError, missingBlock } from './storage.js';
import type { BatchLog, BlockLog, BlockRef, Epoch, Timeline, StateLog } from './storage.js';
import type { Thresholds } from './thresholds.js';

export function readMeta<T>(
  database: Pick<Database, 'get'>,
  name: Parameters<typeof metaKey>[0],
): T | undefined {
  const stored = database.get(metaKey(name));
  return stored && decode<T>(stored);
}

export function readLedger(database: Database): Ledger {
  const entries = [...database.entries(startingWith(LEDGER_PREFIX))];
  return new Ledger(entries.map(([, stored]) => decode<LedgerChange>(stored)));
}

export function localBatchLog(database: Database): BatchLog {
  // The folder's lock keeps other processes out, so the only earlier epochs to fence are in this one.
  let current: number | undefined;

  return {
    async claim(): Promise<Epoch> {
      const history = readMeta<Timeline>(database, 'history') ?? { id: randomUUID() };
      if (history.isImporting) {
        throw new SetupError(
          `The checkpoint holds only a part of a savepoint, since a start with --from-savepoint was cut short. ` +
            `Start with that flag again, or use a new folder.`,
        );
      }
      const number = (current = (current ?? readMeta<number>(database, 'epoch') ?? 0) + 1);
      await database.write([
        [metaKey('epoch'), encode(number)],
        [metaKey('history'), encode(history)],
      ]);
      const append = (writes: Write[]): Promise<void> => {
        if (current === number) return database.write(writes);
        throw new FencedError(`Epoch ${number} has been followed by epoch ${current}.`);
      };
      const epoch = {
        number,
        ledger: readLedger(database),
        lastCommit: readMeta<Epoch['lastCommit']>(database, 'commit'),
        openPlan: readMeta<Plan>(database, 'plan'),
        snapshotRound: 0,
        restorePoint: () => undefined,

        async appendPlan(plan: Plan): Promise<void> {
          await append([[metaKey('plan'), encode(plan)]]);
          epoch.openPlan = plan;
        },

        async appendCommit({ changes, ...commit }: Commit, receipts: readonly unknown[]): Promise<void> {
          await append([
            ...deltaWrites(database, commit.batch, (receipts as Delta[][]).flat()),
            ...changes.map(ledgerWrite),
            [metaKey('commit'), encode(commit)],
            [metaKey('plan')],
          ]);
          epoch.ledger.apply(changes);
          epoch.lastCommit = commit;
          epoch.openPlan = undefined;
        },
      };
      return epoch;
    },
  };
}

export function ledgerWrite(change: LedgerChange): Write {
  const [scope, name, value] = change;
  return [ledgerKey(scope, name), value === undefined ? undefined : encode(change)];
}

export function localStateLog(database: Database): StateLog {
  return {
    database,
    settled: () => database.settled(),
    cachedGroups: () => ({ batch: 0, groups: [] }),
    restore: () => Promise.resolve(database.refresh()),
    write: (_batch, _epoch, deltas) => Promise.resolve(deltas),
    committed: () => Promise.resolve(database.refresh()),
    snapshotDue: () => undefined,
    snapshot: () => Promise.resolve(),
  };
}

export function localBlockLog(database: Database, { trimAfter }: Thresholds): BlockLog {
  const untrimmed = new Map<string, { blocks: number; bytes: number }>();
  const keyOf = (source: string, block: BlockRef): Buffer => blockKey(idOf(source), block);

  return {
    list(source) {
      return Promise.resolve(
        database.keys(startingWith(blockPrefix(source))).map((key) => blockIn(key).block),
      );
    },

    async append(source, after, records) {
      const data = encode(records);
      const block = {
        first: after ? after.first + after.count : 0,
        count: records.length,
        sizeBytes: data.length,
      };
      await database.write([[keyOf(source, block), data]]);
      const { blocks = 0, bytes = 0 } = untrimmed.get(source) ?? {};
      untrimmed.set(source, { blocks: blocks + 1, bytes: bytes + data.length });
      return block;
    },

    read(source, block) {
      database.refresh();
      const stored = database.get(keyOf(source, block));
      return stored
        ? Promise.resolve(decode<unknown[]>(stored))
        : Promise.reject(missingBlock(source, block));
    },

    erase: (source) => database.clear(startingWith(blockPrefix(source))),

    trim(source, keep) {
      const { blocks, bytes } = untrimmed.get(source) ?? trimAfter;
      if (blocks < trimAfter.blocks && bytes < trimAfter.bytes) return Promise.resolve();
      untrimmed.delete(source);
      const keys = database.keys({ start: blockPrefix(source), end: keyOf(source, keep) });
      return database.write(keys.map((key) => [key]));
    },
  };
}
