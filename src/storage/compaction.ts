// Compaction merges committed deltas into the per-key rows, which bounds the cache and the work of a restart.
// It waits for deltas to pile up, so that a key which changes in every batch is written once for many batches.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { encode } from '../data/codec.js';
import { KeyIndex } from '../data/key-index.js';
import type { Delta } from '../state/operator-state.js';
import type { Database, Write } from './database.js';
import {
  groupPrefix,
  numbered,
  numberIn,
  StatePart,
  rowPrefixOf,
  startingWith,
  STATE_PREFIX_BYTES,
} from './key-space.js';
import { readChanges, rowKey, rowWrite, type Changes } from './rows.js';
import type { Thresholds } from './thresholds.js';

/** Deltas that merge to this share of their size are stored again as one, which costs a tenth of writing rows. */
const MERGED_SHARE = 0.5;
/** The next batch waits while the uncompacted deltas are over this many times the limit. */
const STALL_FACTOR = 2;

/** The uncompacted deltas of one worker's key groups. */
export class CompactionBacklog {
  private readonly groups = new Map<number, { deltas: number; sizeBytes: number }>();
  private sizeBytes = 0;

  constructor(
    private readonly database: Database,
    groups: readonly number[],
    private readonly limitBytes: number,
    private readonly thresholds: Thresholds,
  ) {
    for (const group of groups) for (const key of this.deltaKeys(group)) this.count(group, 1, sizeIn(key));
  }

  add(deltas: readonly Delta[]): void {
    for (const { group, changes } of deltas) if (changes) this.count(group, 1, changes.length);
  }

  get isOverfull(): boolean {
    return this.sizeBytes > STALL_FACTOR * this.limitBytes;
  }

  /** The key group to compact next, if any is due. */
  due(): number | undefined {
    const { maxDeltas } = this.thresholds;
    let [largest, largestBytes] = [0, 0];
    for (const [group, { deltas, sizeBytes }] of this.groups) {
      // Each group has its own threshold, so that they do not all come due in one batch.
      if (deltas >= maxDeltas + (group % maxDeltas)) return group;
      if (sizeBytes > largestBytes) [largest, largestBytes] = [group, sizeBytes];
    }
    return this.sizeBytes > this.limitBytes ? largest : undefined;
  }

  /** Compacts the deltas up to batch `until`. They are deleted last, so stopping half-way does no harm. */
  async compact(group: number, until: number, signal: AbortSignal): Promise<void> {
    this.database.refresh();
    const byState = new Map<string, Buffer[]>();
    for (const key of this.deltaKeys(group)) {
      if (numberIn(key, STATE_PREFIX_BYTES, 0) > until) continue;
      const state = key.toString('latin1', 0, STATE_PREFIX_BYTES);
      byState.set(state, [...(byState.get(state) ?? []), key]);
    }
    for (const keys of byState.values()) {
      const changes = await this.latest(keys, signal);
      const deletions = keys.map((key): Write => [key]);
      const merged = keys.length > 1 ? encode(changes) : undefined;
      const sizeBytes = keys.reduce((sum, key) => sum + sizeIn(key), 0);
      const isMerged = merged !== undefined && merged.length <= sizeBytes * MERGED_SHARE;
      if (isMerged) {
        const batch = numberIn(keys.at(-1)!, STATE_PREFIX_BYTES, 0);
        await this.database.write([
          ...deletions,
          [numbered(keys[0].subarray(0, STATE_PREFIX_BYTES), batch, merged.length), merged],
        ]);
      } else await this.writeRows(rowPrefixOf(keys[0]), changes, deletions, signal);
      signal.throwIfAborted();
      this.count(group, Number(isMerged) - keys.length, (isMerged ? merged.length : 0) - sizeBytes);
    }
  }

  private async writeRows(
    prefix: Buffer,
    [time, keys, values, removed, ages]: Changes,
    last: Write[],
    signal: AbortSignal,
  ): Promise<void> {
    let slice: Write[] = [];
    for (let i = 0; i < keys.length + removed.length; i++) {
      const write: Write =
        i < keys.length
          ? rowWrite(prefix, { key: keys[i], value: values[i], time: time - ages![i] })
          : [rowKey(prefix, removed[i - keys.length])];
      if (slice.push(write) < this.thresholds.compactionSliceKeys) continue;
      await this.database.write(slice);
      signal.throwIfAborted();
      slice = [];
    }
    await this.database.write([...slice, ...last]);
  }

  /** Merges deltas, keeping each key's last change. */
  private async latest(deltaKeys: readonly Buffer[], signal: AbortSignal): Promise<Changes> {
    const index = new KeyIndex((key) => key);
    const latest: Changes = [0, [], [], [], []];
    let sinceTurn = 0;
    for (const deltaKey of deltaKeys.toReversed()) {
      const [time, keys, values, removed, ages] = readChanges(this.database.get(deltaKey)!);
      latest[0] = Math.max(latest[0], time);
      for (let i = 0; i < keys.length; i++) {
        if (index.size !== index.add(keys[i])) continue;
        latest[1].push(keys[i]);
        latest[2].push(values[i]);
        latest[4]!.push(latest[0] - time + (ages ? ages[i] : 0));
      }
      for (const key of removed) if (index.size === index.add(key)) latest[3].push(key);
      if ((sinceTurn += keys.length + removed.length) < this.thresholds.compactionSliceKeys) continue;
      await nextTurn();
      signal.throwIfAborted();
      sinceTurn = 0;
    }
    return latest;
  }

  private deltaKeys(group: number): Buffer[] {
    return this.database.keys(startingWith(groupPrefix(group, StatePart.Deltas)));
  }

  private count(group: number, deltas: number, sizeBytes: number): void {
    const before = this.groups.get(group) ?? { deltas: 0, sizeBytes: 0 };
    this.groups.set(group, { deltas: before.deltas + deltas, sizeBytes: before.sizeBytes + sizeBytes });
    this.sizeBytes += sizeBytes;
  }
}

function sizeIn(deltaKey: Buffer): number {
  return numberIn(deltaKey, STATE_PREFIX_BYTES, 1);
}
