// One key group's keyed state: a cache in front of the compacted rows. It starts with every delta that is not
// compacted yet, and never forgets a key, so a read is right however far compaction has got. It is evicted
// only as a whole.
import { encode } from '../data/codec.js';
import { copyToKeep } from '../data/copy.js';
import { messageOf, ValueError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { KeyedTable } from '../state/operator-state.js';
import type { Database } from './database.js';
import { enlarged, PackedKeyIndex } from './packed-key-index.js';
import { StatePart, startingWith, statePrefix } from './key-space.js';
import { readChanges, readRow, rowKey, type Row } from './rows.js';
import type { Thresholds } from './thresholds.js';

/** As a slot's time: the key has no value. */
const ABSENT = -1;
/** A table larger than this is not read whole, however few rows it has. */
const SMALL_TABLE_BYTES = 128 * 1024;
const BYTES_PER_SLOT = 64;
/** Objects on the heap are about this many times their encoded size. */
const HEAP_FACTOR = 3;

export class CachedTable implements KeyedTable {
  private readonly index = new PackedKeyIndex();
  private readonly values: unknown[] = [];
  private readonly times: number[] = [];
  private readonly rowPrefix: Buffer;
  /** Every stored key has a slot. */
  private complete = false;
  private dirty: number[] = [];
  private isDirty = new Uint8Array(0);
  private live = 0;
  /** How many more keys have a value than at the last `takeKeyCountChange`. */
  private keyCountChange = 0;
  private readonly seen = { bytes: 0, values: 0 };

  constructor(
    private readonly database: Database,
    state: string,
    group: number,
    private readonly batch: { readonly time: number },
    { smallTableRows }: Thresholds,
  ) {
    this.rowPrefix = statePrefix(group, StatePart.Rows, state);
    for (const [, blob] of database.entries(startingWith(statePrefix(group, StatePart.Deltas, state))))
      this.apply(blob, false);
    if (this.isSmall(smallTableRows)) this.loadAll();
  }

  /** Applies the changes of a table of this group that was evicted earlier in the batch. */
  resume(drained: Buffer): void {
    this.apply(drained, true);
  }

  /** An estimate of the memory that it holds. */
  get sizeBytes(): number {
    const { bytes, values } = this.seen;
    return (
      this.index.size * BYTES_PER_SLOT +
      this.index.textBytes +
      (values > 0 ? (this.live * HEAP_FACTOR * bytes) / values : 0)
    );
  }

  /** Slots of keys that have no value, which a scan still has to pass. */
  get emptySlots(): number {
    return this.index.size - this.live;
  }

  get liveSlots(): number {
    return this.live;
  }

  slotOf(key: unknown, hash?: number): number {
    const slot = this.index.add(key, hash);
    if (slot === this.times.length) {
      const row = this.complete ? undefined : this.lookUp(key);
      this.put(slot, row?.value, row ? row.time : ABSENT);
    }
    return slot;
  }

  loadAll(): number {
    for (const [bytes, stored] of this.complete ? [] : this.database.entries(startingWith(this.rowPrefix))) {
      const { key, value, time } = readRow(bytes, stored);
      const slot = this.index.add(key);
      if (slot === this.times.length) this.put(slot, value, time);
      this.sampleSize(stored.length, 1);
    }
    this.complete = true;
    return this.index.size;
  }

  has(slot: number): boolean {
    return this.times[slot] !== ABSENT;
  }

  keyAt(slot: number): unknown {
    return this.index.keyAt(slot);
  }

  get(slot: number): unknown {
    return this.values[slot];
  }

  timeAt(slot: number): number {
    return this.times[slot];
  }

  set(slot: number, value: unknown): void {
    if (!this.has(slot)) this.keyCountChange++;
    this.put(slot, value, this.batch.time);
    this.markDirty(slot);
  }

  delete(slot: number): void {
    if (!this.has(slot)) return;
    this.keyCountChange--;
    this.put(slot, undefined, ABSENT);
    this.markDirty(slot);
  }

  takeKeyCountChange(): number {
    const { keyCountChange } = this;
    this.keyCountChange = 0;
    return keyCountChange;
  }

  /** This batch's changes as a blob, if there are any. */
  drain(): Buffer | undefined {
    if (this.dirty.length === 0) return undefined;
    const [slots, values, removed]: [number[], unknown[], unknown[]] = [[], [], []];
    for (const slot of this.dirty) {
      this.isDirty[slot] = 0;
      if (this.has(slot)) {
        slots.push(slot);
        values.push((this.values[slot] = this.ownValue(slot)));
      } else removed.push(this.keyAt(slot));
    }
    this.dirty = [];
    const blob = encode([this.batch.time, this.index.keysAt(slots), values, removed]);
    this.sampleSize(blob.length, slots.length);
    return blob;
  }

  private apply(blob: Buffer, isUnsaved: boolean): void {
    const [time, keys, values, removed, ages] = readChanges(blob);
    const change = (key: unknown, value: unknown, at: number): void => {
      const slot = this.index.add(key);
      this.put(slot, value, at);
      if (isUnsaved) this.markDirty(slot);
    };
    keys.forEach((key, i) => change(key, values[i], time - (ages?.[i] ?? 0)));
    for (const key of removed) change(key, undefined, ABSENT);
    this.sampleSize(blob.length, keys.length);
  }

  private isSmall(maxRows: number): boolean {
    const rows = startingWith(this.rowPrefix);
    if (this.database.keys(rows, maxRows + 1).length > maxRows) return false;
    let bytes = 0;
    for (const [, stored] of this.database.entries(rows))
      if ((bytes += stored.length) > SMALL_TABLE_BYTES) return false;
    return true;
  }

  /** Copies the value, so that a reference which a user's function kept cannot change the state. */
  private ownValue(slot: number): unknown {
    try {
      return copyToKeep(this.values[slot]);
    } catch (error) {
      throw new ValueError(`in the state of the key ${preview(this.keyAt(slot))}, ${messageOf(error)}`);
    }
  }

  private lookUp(key: unknown): Row | undefined {
    const bytes = rowKey(this.rowPrefix, key);
    const stored = this.database.get(bytes);
    if (stored) this.sampleSize(stored.length, 1);
    return stored && readRow(bytes, stored);
  }

  private put(slot: number, value: unknown, time: number): void {
    if (slot < this.times.length && this.times[slot] !== ABSENT) this.live--;
    if (time !== ABSENT) this.live++;
    this.values[slot] = value;
    this.times[slot] = time;
  }

  private markDirty(slot: number): void {
    if (slot >= this.isDirty.length) this.isDirty = enlarged(this.isDirty, new Uint8Array(2 * slot + 64));
    if (this.isDirty[slot]) return;
    this.isDirty[slot] = 1;
    this.dirty.push(slot);
  }

  /** Updates the mean size of a value, in which recent values weigh more. */
  private sampleSize(bytes: number, values: number): void {
    const { seen } = this;
    const keep = seen.values > this.live * 2 ? 0.5 : 1;
    seen.bytes = seen.bytes * keep + bytes;
    seen.values = seen.values * keep + values;
  }
}
