// Each key's total over the panes of a window, as panes enter and leave. A key's panes are a queue made of two stacks,
// so a total costs a few merges on average, however many panes there are:
//
//   panes    a      b    c  |  d  e        total = front + back
//   front    a+b+c  b+c  c  |
//   back                    |  d+e
//
// When the front runs out, it is built again from the key's panes. Nothing is ever subtracted: that could not take
// back a NaN, or what 1e17 rounded away. The queues are linked lists in shared columns, so a key costs no object.
import { copy, copyToKeep } from '../../data/copy.js';
import { HeapSizeEstimator } from '../../data/heap-size.js';
import { KeyIndex } from '../../data/key-index.js';
import type { KeyedReducer } from '../operator.js';

const NIL = -1;
const MIN_ENTRIES = 8;
const SAMPLES = 3;
/** What the columns take for a key, and for an entry. */
const [SLOT_BYTES, ENTRY_BYTES] = [32, 28];
/** The back stack has no pane. */
const EMPTY = Symbol('empty');

export class TwoStacks {
  /** How many keys have a pane. */
  size = 0;
  private index = new KeyIndex(copyToKeep);
  // By the key's slot. `frontEnd` is the newest entry of the front stack, or NIL if that has to be built.
  private first: number[] = [];
  private last: number[] = [];
  private frontEnd: number[] = [];
  private back: unknown[] = [];
  // By entry, which is one key's value in one pane. Typed arrays keep most of that off the heap.
  private times = new Float64Array(MIN_ENTRIES);
  private next = new Int32Array(MIN_ENTRIES);
  private readonly values: unknown[] = [];
  private readonly front: unknown[];
  /** The first unused entry. The others follow it in `next`. */
  private free = NIL;
  /** How many are in use. */
  private entries = 0;

  /**
   * If panes come `inOrder`, a front is built only once, so its totals can take the place of the values. A front that
   * starts at some time ends by `frontUntil` of that, and so runs out when the caller wants it to.
   */
  constructor(
    inOrder: boolean,
    private readonly frontUntil: (time: number) => number = () => Infinity,
  ) {
    this.front = inOrder ? this.values : [];
  }

  /** An estimate, from a few of its keys. */
  get sizeBytes(): number {
    const { first, values, front, back } = this;
    const estimator = new HeapSizeEstimator();
    const samples: number[] = [];
    for (let i = 0; i < first.length && samples.length < SAMPLES; i++) {
      const slot = (i + (first.length >>> 1)) % first.length;
      if (!this.has(slot)) continue;
      const entryBytes =
        estimator.bytesOf(values[first[slot]]) +
        (front === values ? 0 : estimator.bytesOf(front[first[slot]]));
      samples.push(this.entries * entryBytes + this.size * estimator.bytesOf(back[slot]));
    }
    const valueBytes = samples.sort((a, b) => a - b)[samples.length >>> 1] ?? 0;
    return (
      valueBytes + estimator.bytesOf(this.index) + first.length * SLOT_BYTES + this.times.length * ENTRY_BYTES
    );
  }

  /** It takes the value over. Values are merged in order of time, and for equal times in the order given. */
  add(key: unknown, time: number, value: unknown, merge: KeyedReducer): void {
    const slot = this.index.add(key);
    if (slot === this.first.length) this.first[slot] = this.last[slot] = this.frontEnd[slot] = NIL;
    const last = this.last[slot];
    if (last === NIL) {
      this.first[slot] = this.last[slot] = this.newEntry(time, value, NIL);
      this.back[slot] = EMPTY;
      this.size++;
    } else if (time < this.times[last]) this.insert(slot, time, value);
    else if (time === this.times[last] && this.frontEnd[slot] === NIL)
      this.values[last] = merge(key, this.values[last], value);
    else {
      const entry = this.newEntry(time, value, NIL);
      this.next[last] = this.last[slot] = entry;
      if (this.frontEnd[slot] === NIL) return;
      const back = this.back[slot];
      this.back[slot] = back === EMPTY ? copy(value) : merge(key, back, copy(value));
    }
  }

  /** A slot holds until the next `evict`. */
  get slots(): number {
    return this.first.length;
  }

  has(slot: number): boolean {
    return this.first[slot] !== NIL;
  }

  /** A copy. */
  keyAt(slot: number): unknown {
    return copy(this.index.keys[slot]);
  }

  /** The caller's to keep. */
  totalAt(slot: number, merge: KeyedReducer): unknown {
    if (this.frontEnd[slot] === NIL) this.buildFront(slot, merge);
    const [front, back] = [copy(this.front[this.first[slot]]), this.back[slot]];
    return back === EMPTY ? front : merge(this.index.keys[slot], front, copy(back));
  }

  /** Removes the panes up to `until`. `onEmpty` is given each key that has none left, with its last value. */
  evict(until: number, onEmpty?: (key: unknown, lastValue: unknown) => void): void {
    const { first, frontEnd, times, next } = this;
    for (let slot = 0; slot < first.length; slot++) {
      for (let entry = first[slot]; entry !== NIL && times[entry] <= until; entry = first[slot]) {
        first[slot] = next[entry];
        if (entry === frontEnd[slot]) frontEnd[slot] = NIL;
        if (first[slot] === NIL) {
          onEmpty?.(this.keyAt(slot), this.values[entry]);
          this.last[slot] = NIL;
          this.back[slot] = EMPTY;
          this.size--;
        }
        this.values[entry] = this.front[entry] = 0;
        next[entry] = this.free;
        this.free = entry;
        this.entries--;
      }
    }
    if (first.length > 2 * this.size + 64) this.dropEmptySlots();
  }

  private newEntry(time: number, value: unknown, next: number): number {
    const entry = this.free === NIL ? this.values.length : this.free;
    if (entry === this.free) this.free = this.next[entry];
    else if (entry === this.times.length) this.grow();
    this.entries++;
    this.times[entry] = time;
    this.front[entry] = 0;
    this.values[entry] = value;
    this.next[entry] = next;
    return entry;
  }

  private grow(): void {
    const { times, next } = this;
    const length = Math.ceil(times.length * 1.5);
    (this.times = new Float64Array(length)).set(times);
    (this.next = new Int32Array(length)).set(next);
  }

  /** A pane that comes out of order spoils the key's totals, and only those. */
  private insert(slot: number, time: number, value: unknown): void {
    let [before, after] = [NIL, this.first[slot]];
    while (this.times[after] <= time) [before, after] = [after, this.next[after]];
    const entry = this.newEntry(time, value, after);
    if (before === NIL) this.first[slot] = entry;
    else this.next[before] = entry;
    this.frontEnd[slot] = NIL;
  }

  private buildFront(slot: number, merge: KeyedReducer): void {
    const { times, values, front, next } = this;
    let end = this.first[slot];
    let back: unknown = EMPTY;
    if (next[end] === NIL) front[end] = values[end];
    else {
      const [key, until] = [this.index.keys[slot], this.frontUntil(times[end])];
      const older: number[] = [];
      for (; next[end] !== NIL && times[next[end]] <= until; end = next[end]) older.push(end);
      front[end] = values[end];
      for (let i = older.length - 1; i >= 0; i--)
        front[older[i]] = merge(key, copy(values[older[i]]), copy(front[next[older[i]]]));
      for (let entry = next[end]; entry !== NIL; entry = next[entry])
        back = back === EMPTY ? copy(values[entry]) : merge(key, back, copy(values[entry]));
    }
    this.frontEnd[slot] = end;
    this.back[slot] = back;
  }

  private dropEmptySlots(): void {
    const { keys, hashes } = this.index;
    const { first } = this;
    const isUsed = (_: unknown, slot: number): boolean => first[slot] !== NIL;
    this.index = new KeyIndex(copyToKeep);
    keys.forEach((key, slot) => isUsed(key, slot) && this.index.addHashed(key, hashes[slot]));
    this.first = first.filter(isUsed);
    this.last = this.last.filter(isUsed);
    this.frontEnd = this.frontEnd.filter(isUsed);
    this.back = this.back.filter(isUsed);
  }
}
