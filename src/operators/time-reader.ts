// Reads and checks event times inside a stage's loop, where a bad one is a bad record like any other.
import { formatDuration } from '../core/duration.js';
import { ValueError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { gotPromise, type Step } from './narrow.js';

/** How a record's event time is found and checked. Flink calls it a timestamp assigner. */
export interface TimestampAssigner {
  readonly timeOf: (record: unknown) => unknown;
  readonly maxAheadMs: number;
}

/** A step that reads event times. Each stage that runs it builds it around a reader of its own. */
export interface TimedStep extends TimestampAssigner {
  readonly stepFor: (reader: TimeReader) => Step;
}

/** One stage's reader for one step, on one worker. */
export class TimeReader {
  private readonly timeOf: TimestampAssigner['timeOf'];
  private readonly maxAheadMs: number;
  private now = 0;
  private maxEventTime = -Infinity;

  constructor({ timeOf, maxAheadMs }: TimestampAssigner) {
    this.timeOf = timeOf;
    this.maxAheadMs = maxAheadMs;
  }

  /** `now` comes from the plan, so a batch that runs again refuses the same records. */
  beginBatch(now: number): void {
    this.now = now;
    this.maxEventTime = -Infinity;
  }

  /** The maximum event time read since the last call, or -Infinity if none was read. */
  takeMaxEventTime(): number {
    const { maxEventTime } = this;
    this.maxEventTime = -Infinity;
    return maxEventTime;
  }

  /** In whole milliseconds. */
  read(record: unknown): number {
    const given = this.timeOf(record);
    const time = Math.floor(
      typeof given === 'number' ? given : given instanceof Date ? given.getTime() : NaN,
    );
    if (!(time >= 0 && time <= this.now + this.maxAheadMs)) throw this.refusal(given, time);
    if (time > this.maxEventTime) this.maxEventTime = time;
    return time;
  }

  private refusal(given: unknown, time: number): Error {
    if (given instanceof Promise) return gotPromise(given);
    const fault = `its event time is ${preview(given)}`;
    if (time > 0) {
      return new ValueError(
        `${fault}, over ${formatDuration(this.maxAheadMs)} ahead of the clock. ` +
          `Check that it is in milliseconds, or raise the maxAhead of withWatermark.`,
      );
    }
    const remedy = typeof given === 'string' ? ' Date.parse reads a text.' : '';
    return new ValueError(`${fault}. Give milliseconds since 1970, or a Date.${remedy}`);
  }
}

/** How a pair's value travels to an event-time operator: with its time, or as the time alone if that will do. */
export type Stamped = number | readonly [time: number, value: unknown];

export function timeIn(stamped: Stamped): number {
  return typeof stamped === 'number' ? stamped : stamped[0];
}

export function valueIn(stamped: Stamped): unknown {
  return typeof stamped === 'number' ? undefined : stamped[1];
}
