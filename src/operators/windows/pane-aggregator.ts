// The panes of the next window to close in one key group, in memory. A restart reads them again.
import { copy, copyToKeep } from '../../core/copy.js';
import { keyId, type KeyId } from '../../core/keys.js';
import { Combined } from '../combine.js';
import type { KeyedReducer } from '../operator.js';
import type { KeyedPane } from './two-stacks.js';
import { firstFrom } from '../keyed/sorted-times.js';

export interface OpenWindow {
  readonly isEmpty: boolean;
  /** It takes the pane over. */
  add(time: number, pane: KeyedPane, merge: KeyedReducer): void;
  /** Gives each key's total, which is the caller's to keep, and then forgets the panes up to `spent`. */
  close(spent: number, merge: KeyedReducer, give: (key: unknown, total: unknown) => void): void;
}

export class TumblingWindow implements OpenWindow {
  private totals = new Combined();

  get isEmpty(): boolean {
    return this.totals.values.length === 0;
  }

  add(_time: number, { keys, values }: KeyedPane, merge: KeyedReducer): void {
    for (let i = 0; i < keys.length; i++) this.totals.merge(keys[i], undefined, values[i], merge);
  }

  close(_spent: number, _merge: KeyedReducer, give: (key: unknown, total: unknown) => void): void {
    const { index, values } = this.totals;
    this.totals = new Combined();
    for (let slot = 0; slot < values.length; slot++) give(index.keys[slot], values[slot]);
  }
}

export class SlidingWindow implements OpenWindow {
  private readonly queues = new Map<KeyId, PaneQueue>();

  get isEmpty(): boolean {
    return this.queues.size === 0;
  }

  add(time: number, { keys, values }: KeyedPane, merge: KeyedReducer): void {
    for (let i = 0; i < keys.length; i++) {
      let queue = this.queues.get(keyId(keys[i]));
      if (!queue) {
        queue = new PaneQueue(copyToKeep(keys[i]));
        this.queues.set(keyId(queue.key), queue);
      }
      queue.add(time, values[i], merge);
    }
  }

  close(spent: number, merge: KeyedReducer, give: (key: unknown, total: unknown) => void): void {
    for (const [id, queue] of this.queues) {
      give(copy(queue.key), queue.total(merge));
      if (!queue.evict(spent)) this.queues.delete(id);
    }
  }
}

/**
 * One key's panes, as two stacks: a total costs a few merges on average, however many panes there are.
 *
 *   panes   a      b    c  |  d  e
 *   kept    a+b+c  b+c  c  |  d+e
 */
class PaneQueue {
  private times: number[] = [];
  private values: unknown[] = [];
  /** The panes before this have left. */
  private head = 0;
  /** For each pane of the front stack, its total with the later ones there. */
  private front: unknown[] = [];
  /** The total of the rest, if there are any. */
  private back: unknown;
  /** The totals do not hold, since a pane came out of turn. */
  private isStale = false;

  constructor(readonly key: unknown) {}

  add(time: number, value: unknown, merge: KeyedReducer): void {
    const { times, values } = this;
    if (time < times[times.length - 1]) {
      const at = Math.max(this.head, firstFrom(times, time + 1));
      times.splice(at, 0, time);
      values.splice(at, 0, value);
      this.isStale = true;
      return;
    }
    this.back = values.length === this.front.length ? copy(value) : merge(this.key, this.back, copy(value));
    times.push(time);
    values.push(value);
  }

  total(merge: KeyedReducer): unknown {
    if (this.isStale || this.head >= this.front.length) this.restack(merge);
    const total = copy(this.front[this.head]);
    return this.values.length === this.front.length ? total : merge(this.key, total, copy(this.back));
  }

  /** Whether any pane is left. */
  evict(until: number): boolean {
    while (this.times[this.head] <= until) this.head++;
    return this.head < this.times.length;
  }

  private restack(merge: KeyedReducer): void {
    if (this.head > 0)
      [this.times, this.values] = [this.times.slice(this.head), this.values.slice(this.head)];
    const front = (this.front = this.values.slice());
    for (let i = front.length - 2; i >= 0; i--)
      front[i] = merge(this.key, copy(front[i]), copy(front[i + 1]));
    [this.head, this.isStale] = [0, false];
  }
}
