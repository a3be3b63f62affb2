import type { Clock } from './clock.js';
import { parseDuration, type Duration } from './duration.js';
import { MillraceError } from './errors.js';

interface Timer {
  readonly dueAt: number;
  readonly callback: () => void;
}

/** A clock that moves only when told to. Pass it as a job's `clock`, and you decide when each batch starts. */
export class ManualClock implements Clock {
  private readonly timers = new Set<Timer>();

  /**
   * Makes a clock that stands at `time`, in milliseconds since 1970. Never throws.
   * @example
   * ```ts
   * const clock = new ManualClock();
   * const ssc = new StreamingContext({ batchInterval: '1s', clock });
   * ```
   */
  constructor(private time = 0) {}

  /**
   * The clock's time, in milliseconds since 1970. Never throws.
   * @example
   * ```ts
   * clock.setTime(clock.now() + 500);
   * ```
   */
  now(): number {
    return this.time;
  }

  /**
   * Moves the clock forward, and runs the timers that come due, in order. It does not wait for the work that they
   * start.
   * @example
   * ```ts
   * await ssc.start();
   * clock.advance(ssc.batchInterval); // Starts the first batch.
   * ```
   * @throws `SetupError` if `by` is neither 0 nor a duration.
   */
  advance(by: Duration): void {
    this.setTime(this.time + (by === 0 ? 0 : parseDuration(by, 'advance: the step')));
  }

  /**
   * Like `advance`, but moves to a time in milliseconds since 1970.
   * @example
   * ```ts
   * clock.setTime(Date.parse('2025-01-01T00:00:00Z'));
   * ```
   * @throws `MillraceError` if `time` is before the clock's time, or is not a number.
   */
  setTime(time: number): void {
    if (!(time >= this.time))
      throw new MillraceError(`The clock is at ${this.time}, and cannot go back to ${time}.`);
    for (let timer = this.earliest(); timer && timer.dueAt <= time; timer = this.earliest()) {
      this.timers.delete(timer);
      this.time = Math.max(this.time, timer.dueAt);
      timer.callback();
    }
    this.time = Math.max(this.time, time);
  }

  /**
   * Calls `callback` once the clock has been moved `delayMs` forward. Returns a handle for `clearTimeout`.
   * Never throws.
   * @example
   * ```ts
   * clock.setTimeout(() => console.log('due'), 1000);
   * clock.advance('1s');
   * ```
   */
  setTimeout(callback: () => void, delayMs: number): unknown {
    const timer = { dueAt: this.time + delayMs, callback };
    this.timers.add(timer);
    return timer;
  }

  /**
   * Cancels a timer, unless it has fired. Never throws.
   * @example
   * ```ts
   * const timer = clock.setTimeout(() => console.log('due'), 1000);
   * clock.clearTimeout(timer);
   * ```
   */
  clearTimeout(timer: unknown): void {
    this.timers.delete(timer as Timer);
  }

  private earliest(): Timer | undefined {
    let earliest: Timer | undefined;
    for (const timer of this.timers) if (!earliest || timer.dueAt < earliest.dueAt) earliest = timer;
    return earliest;
  }
}
