// One operator's state on one worker for one epoch. An abort discards it, and with it all that is uncommitted.
import type { Delta, OperatorState } from '../state/operator-state.js';
import { CachedTable } from './cached-table.js';
import type { Database, Write } from './database.js';
import { numbered, StatePart, startingWith, statePrefix } from './key-space.js';
import { paneRange, StoredPanes } from './stored-panes.js';
import type { Thresholds } from './thresholds.js';

/** A table is reloaded to drop its empty slots once it has this many, and twice as many as last time. */
const MIN_EMPTY_SLOTS = 1024;

/**
 * Within a batch the cache may grow to this many times its size. Between batches, tables are evicted in turn. Within
 * one it can only be the table just used, and without this room that would be the same few in every batch.
 */
const IN_BATCH_CACHE_FACTOR = 1.25;

const ERASE_SLICE_KEYS = 8192;

class BytesByGroup {
  total = 0;
  private readonly sizes: number[] = [];

  set(group: number, sizeBytes: number): void {
    this.total += Math.ceil(sizeBytes) - (this.sizes[group] ?? 0);
    this.sizes[group] = Math.ceil(sizeBytes);
  }
}

export class StageState implements OperatorState {
  private readonly tables: (CachedTable | undefined)[] = [];
  private readonly paneStores: (StoredPanes | undefined)[] = [];
  private readonly emptyAtLoad: number[] = [];
  private readonly batch = { time: 0 };
  private readonly cached = new BytesByGroup();
  private readonly built = new BytesByGroup();
  private nextToEvict = 0;
  /** This batch's changes to the tables that it has evicted. */
  private readonly drained = new Map<number, Buffer | undefined>();
  private drainedKeyCountChange = 0;

  constructor(
    private readonly database: Database,
    private readonly name: string,
    private readonly cacheBytes: number,
    private readonly thresholds: Thresholds,
  ) {}

  /** The batch before must be committed, since evicted tables are read back from the database. */
  begin(time: number): void {
    this.database.refresh();
    this.batch.time = time;
    this.tables.forEach((table, group) => {
      if (!table) return;
      const allowed = Math.max(MIN_EMPTY_SLOTS, table.liveSlots, 2 * this.emptyAtLoad[group]);
      if (table.emptySlots > allowed) this.evict(group);
      else this.cached.set(group, table.sizeBytes);
    });
    for (let tried = 0; this.cached.total > this.cacheBytes && tried < this.tables.length; tried++)
      this.evict(this.nextToEvict++ % this.tables.length);
  }

  table(group: number): CachedTable {
    return this.tables[group] ?? this.load(group);
  }

  panes(group: number): StoredPanes {
    return (this.paneStores[group] ??= new StoredPanes(this.database, this.name, group));
  }

  release(group: number): void {
    const table = this.tables[group];
    if (!table) return;
    this.cached.set(group, table.sizeBytes);
    if (this.cached.total <= this.cacheBytes * IN_BATCH_CACHE_FACTOR) return;
    this.drained.set(group, table.drain());
    this.drainedKeyCountChange += table.takeKeyCountChange();
    this.evict(group);
  }

  mayKeep(group: number, sizeBytes: number): boolean {
    this.built.set(group, sizeBytes);
    if (this.built.total <= this.cacheBytes) return true;
    this.built.set(group, 0);
    return false;
  }

  /** What the batch changed, one key group at a time. */
  *drain(): Generator<Delta> {
    for (let group = 0; group < Math.max(this.tables.length, this.paneStores.length); group++) {
      const changes = this.tables[group]?.drain() ?? this.drained.get(group);
      const { added = [], dropped = [] } = this.paneStores[group]?.drain() ?? {};
      if (changes || added.length > 0 || dropped.length > 0)
        yield { state: this.name, group, changes, added, dropped };
    }
    this.drained.clear();
  }

  /** How many more keys the state has than before the batch. */
  takeKeyCountChange(): number {
    const keyCountChange = this.tables.reduce(
      (sum, table) => sum + (table?.takeKeyCountChange() ?? 0),
      this.drainedKeyCountChange,
    );
    this.drainedKeyCountChange = 0;
    return keyCountChange;
  }

  private evict(group: number): void {
    this.tables[group] = undefined;
    this.cached.set(group, 0);
  }

  private load(group: number): CachedTable {
    const table = new CachedTable(this.database, this.name, group, this.batch, this.thresholds);
    const drained = this.drained.get(group);
    if (drained) table.resume(drained);
    this.emptyAtLoad[group] = table.emptySlots;
    return (this.tables[group] = table);
  }
}

/** Deletes what the `erased` deltas name, in slices. After an abort it starts no write, as the name may be reused. */
export async function eraseState(
  database: Database,
  deltas: readonly Delta[],
  signal: AbortSignal,
): Promise<void> {
  let slice: Write[] = [];
  const flush = async (): Promise<void> => {
    signal.throwIfAborted();
    await database.write(slice);
    database.refresh();
    slice = [];
  };
  database.refresh();
  for (const { state, group } of deltas.filter(({ erased }) => erased)) {
    for (const part of [StatePart.Deltas, StatePart.Rows, StatePart.Panes]) {
      const range = startingWith(statePrefix(group, part, state));
      for (;;) {
        for (const key of database.keys(range, ERASE_SLICE_KEYS - slice.length)) slice.push([key]);
        if (slice.length < ERASE_SLICE_KEYS) break;
        await flush();
      }
    }
  }
  await flush();
}

/** The writes that put a committed batch's deltas in a database that holds the batch before. */
export function deltaWrites(database: Database, batch: number, deltas: readonly Delta[]): Write[] {
  const writes: Write[] = [];
  for (const { state, group, changes, dropped, added } of deltas) {
    if (changes)
      writes.push([numbered(statePrefix(group, StatePart.Deltas, state), batch, changes.length), changes]);
    const prefix = statePrefix(group, StatePart.Panes, state);
    for (const [after, until] of dropped) {
      for (const key of database.keys(paneRange(prefix, after, until))) writes.push([key]);
    }
    added.forEach(([time, data], sequence) => writes.push([numbered(prefix, time, batch, sequence), data]));
  }
  return writes;
}
