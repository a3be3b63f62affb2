// About how much memory values take, for limits. A long collection is judged by a few items from its middle, so the
// cost does not follow its length. It errs on the low side for items of very uneven size.
import type { Block } from './block.js';
import { lengthOf, type Column } from './columns.js';

/** In bytes, as V8 lays them out on a 64-bit machine. */
const [SLOT, OBJECT, TEXT, MAP_ENTRY] = [8, 40, 24, 40];
/** Their median counts, so that neither one large item nor what they all share is multiplied. */
const SAMPLES = 3;
/** The items of a collection this short, such as an object's fields, are unlike, and all count. */
const MAX_UNSAMPLED = 16;
/** A Map or Set can only be walked from its start. */
const MAX_SKIPPED = 4096;
const MAX_DEPTH = 8;
/** Equal texts of this length are taken for one that is shared. */
const SHARED_TEXT_LENGTH = 256;

/** It counts an object only the first time that it meets it. */
export class HeapSizeEstimator {
  private readonly objects = new WeakSet<object>();
  private readonly texts = new Set<string>();

  bytesOf(value: unknown): number {
    try {
      return this.walk(value, 0);
    } catch {
      // A getter of the user's has thrown, which is for its reader to report.
      return 0;
    } finally {
      if (this.texts.size > 0) this.texts.clear();
    }
  }

  /** The block's size in its present form, packed or not. */
  bytesOfBlock({ packed, keys, hashes, values }: Block): number {
    if (!packed) return this.bytesOf(keys) + SLOT * hashes.length + this.bytesOf(values);
    return this.column(packed.keys) + this.column(packed.hashes) + this.column(packed.values);
  }

  private column(column: Column): number {
    if (column[0] === 'items') return this.bytesOf(column[1]);
    if (column[0] === 'pairs') return this.column(column[1]) + this.column(column[2]);
    return column[0] === 'texts' ? column[1].length + column[2].byteLength : column[1].byteLength;
  }

  private walk(value: unknown, depth: number): number {
    if (typeof value === 'string') {
      const isShared = value.length >= SHARED_TEXT_LENGTH && this.texts.size === this.texts.add(value).size;
      return isShared ? 0 : TEXT + value.length;
    }
    if (typeof value !== 'object' || value === null || depth > MAX_DEPTH || this.objects.has(value)) return 0;
    this.objects.add(value);
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return OBJECT + value.byteLength;
    if (value instanceof Map || value instanceof Set)
      return OBJECT + value.size * (MAP_ENTRY + this.median(middleOf(value), depth));
    const items: unknown[] = Array.isArray(value) ? value : Object.values(value);
    let bytes = OBJECT + SLOT * items.length;
    if (items.length > MAX_UNSAMPLED) {
      const middle = items.length >>> 1;
      return bytes + items.length * this.median(items.slice(middle, middle + SAMPLES), depth);
    }
    for (const item of items) bytes += this.walk(item, depth + 1);
    return bytes;
  }

  private median(samples: readonly unknown[], depth: number): number {
    return samples.map((item) => this.walk(item, depth + 1)).sort((a, b) => a - b)[samples.length >>> 1] ?? 0;
  }
}

/** What unpacking a column adds. */
export function bytesToUnpack(column: Column): number {
  if (column[0] === 'items') return 0;
  if (column[0] === 'pairs')
    return lengthOf(column) * (SLOT + OBJECT) + bytesToUnpack(column[1]) + bytesToUnpack(column[2]);
  return lengthOf(column) * (column[0] === 'texts' ? SLOT + TEXT : SLOT);
}

function middleOf(collection: Map<unknown, unknown> | Set<unknown>): unknown[] {
  const samples: unknown[] = [];
  let toSkip = Math.min(MAX_SKIPPED, (collection.size - SAMPLES) / 2);
  for (const item of collection.values()) if (toSkip-- <= 0 && samples.push(item) === SAMPLES) break;
  return samples;
}
