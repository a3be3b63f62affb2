// Times one stage's batches. Stages take turns on a thread, so the time for which others held it does not count.
import { Activity } from '../../monitoring/reports/activity.js';

/** How long this thread's stages have held it, in all. */
let heldMs = 0;

export class StageMeter {
  private ownMs = 0;

  constructor(
    private readonly activity: Int32Array,
    private readonly stage: number,
  ) {}

  /** Returns the function that ends the run, and gives its time. */
  begin(): () => number {
    const unheldMs = (): number => performance.now() - (heldMs - this.ownMs);
    const startMs = unheldMs();
    this.activity[this.stage] = Activity.Running;
    return () => {
      this.activity[this.stage] = Activity.Idle;
      return unheldMs() - startMs;
    };
  }

  /** `work`, marked as holding the thread. */
  holding<A extends unknown[], R>(work: (...args: A) => R): (...args: A) => R {
    return (...args) => {
      const startMs = performance.now();
      this.activity[this.stage] = Activity.Looping;
      try {
        return work(...args);
      } finally {
        const spentMs = performance.now() - startMs;
        this.activity[this.stage] = Activity.Running;
        this.ownMs += spentMs;
        heldMs += spentMs;
      }
    };
  }

  /** An operator that awaits nothing does its work when it is asked for a chunk. */
  marked<T>(chunks: Iterable<T> | AsyncIterable<T>): Iterable<T> | AsyncIterable<T> {
    if (Symbol.asyncIterator in chunks) return chunks;
    const iterator = chunks[Symbol.iterator]();
    const next = this.holding(() => iterator.next());
    return { [Symbol.iterator]: () => ({ next, return: iterator.return?.bind(iterator) }) };
  }
}
