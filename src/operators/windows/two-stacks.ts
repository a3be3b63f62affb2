// Each key's total over the panes in a window, kept up to date as panes enter and leave. A pane costs its
// own size to add and to remove, however long the window is. Totals live in memory, rebuilt from the panes.
import { copy } from '../../core/copy.js';
import { KeyIndex } from '../../core/key-index.js';
import type { Panes } from '../../core/state.js';
import type { KeyedReducer } from '../operator.js';

/** One stretch of time, aggregated: each key once. */
export interface KeyedPane {
  readonly keys: unknown[];
  readonly values: unknown[];
}

export const NONE = Symbol('no value');

const adopt = (key: unknown): unknown => key;

/**
 * Two stacks, so that nothing is ever subtracted: a total could not take back a NaN, or what 1e17 rounded away.
 * New panes merge into `back`. `front` holds the total of the older panes,
 * and for each of them what that total becomes when it leaves. When the front runs out, it is rebuilt from
 * every pane in the window, newest first.
 *
 *   panes    a  b  c | d  e        total = front + back
 *   front    a+b+c, then b+c, then c
 *   back               d+e
 */
export class TwoStackTotals {
  index = new KeyIndex(adopt);
  private front: unknown[] = [];
  private back: unknown[] = [];
  /** Newest first. */
  private leaving: { time: number; slots: number[]; rest: unknown[] }[] = [];
  private backSince = Infinity;

  /** The first rebuild comes `headStartMs` early, so that key groups do not all rebuild in the same batch. */
  constructor(private headStartMs: number) {}

  /** Takes the pane over. Panes come oldest first. */
  push(time: number, { keys, values }: KeyedPane, reduce: KeyedReducer): void {
    this.backSince = Math.min(this.backSince, time);
    for (let i = 0; i < keys.length; i++) {
      const slot = this.slotOf(keys[i]);
      this.back[slot] = this.back[slot] === NONE ? values[i] : reduce(keys[i], this.back[slot], values[i]);
    }
  }

  /** Removes the panes up to `until`. The later ones must be in `panes`. */
  evict(until: number, panes: Panes, reduce: KeyedReducer): void {
    if (this.backSince <= until + this.headStartMs) return this.rebuild(until, panes, reduce);
    while (this.leaving.length > 0 && this.leaving[this.leaving.length - 1].time <= until) {
      const { slots, rest } = this.leaving.pop()!;
      for (let i = 0; i < slots.length; i++) this.front[slots[i]] = rest[i];
    }
  }

  has(key: unknown): boolean {
    const slot = this.index.find(key);
    return slot >= 0 && (this.front[slot] !== NONE || this.back[slot] !== NONE);
  }

  /** A copy of the slot's total, or NONE. */
  totalAt(slot: number, reduce: KeyedReducer): unknown {
    const front = this.front[slot];
    const back = this.back[slot];
    if (front === NONE) return back === NONE ? NONE : copy(back);
    return back === NONE ? copy(front) : reduce(this.index.keys[slot], copy(front), copy(back));
  }

  private rebuild(until: number, panes: Panes, reduce: KeyedReducer): void {
    this.index = new KeyIndex(adopt);
    [this.front, this.back, this.leaving] = [[], [], []];
    [this.backSince, this.headStartMs] = [Infinity, 0];
    for (const { time, data } of [...panes.read<KeyedPane>(until, Infinity)].reverse()) {
      const slots = data.keys.map((key) => this.slotOf(key));
      const rest = slots.map((slot) => this.front[slot]);
      slots.forEach((slot, i) => {
        this.front[slot] =
          rest[i] === NONE ? data.values[i] : reduce(data.keys[i], data.values[i], copy(rest[i]));
      });
      this.leaving.push({ time, slots, rest });
    }
  }

  private slotOf(key: unknown): number {
    const slot = this.index.add(key);
    if (slot === this.back.length) {
      this.front.push(NONE);
      this.back.push(NONE);
    }
    return slot;
  }
}
