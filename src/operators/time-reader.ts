// Reads and checks event times inside a stage's loop, where a bad one is a bad record like any other.
import { formatDuration } from '../core/duration.js';
import { ValueError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { gotPromise } from './narrow.js';

/** Workers that share a thread share it too, so its stage sets and empties it around each chunk. */
export class TimeReader {
  now = 0;
  greatest = -Infinity;

  constructor(
    readonly timeOf: (record: unknown) => unknown,
    readonly maxAheadMs: number,
  ) {}

  /** In whole milliseconds. */
  read(record: unknown): number {
    const given = this.timeOf(record);
    const time = Math.floor(
      typeof given === 'number' ? given : given instanceof Date ? given.getTime() : NaN,
    );
    if (!(time >= 0 && time <= this.now + this.maxAheadMs)) throw this.refusal(given, time);
    if (time > this.greatest) this.greatest = time;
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
