// Converts between instants and a time zone's wall clock, by the rules that Intl has.
// A wall-clock time is given as the milliseconds at which a clock in UTC would show it.
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';

const DAY_MS = 86_400_000;
const MAX_CACHED_DAYS = 100_000;
const OFFSET = /GMT(?:([-+\u2212])(\d\d):(\d\d)(?::(\d\d))?)?$/;
/** Intl takes other abbreviations too, with surprises: its BST is in Bangladesh. */
const THREE_LETTER_ZONES = 'CET EET EST GMT HST MET MST PRC ROC ROK UCT UTC WET'.split(' ');

export class TimeZone {
  readonly #format: Intl.DateTimeFormat;
  /** The offset at the start of each day in UTC. Asking Intl takes microseconds. */
  readonly #offsets = new Map<number, number>();

  /** Throws a `SetupError` unless `name` is in the IANA database. */
  constructor(readonly name: string) {
    const format = isZoneName(name) ? offsetFormat(name) : undefined;
    if (!format) {
      throw new SetupError(
        `timeZone is ${preview(name)}, which is not a known zone. Use an IANA name, such as 'Europe/Berlin' or 'UTC'.`,
      );
    }
    this.#format = format;
  }

  /** How many milliseconds the wall clock is ahead of UTC at an instant. */
  offsetAt(instantMs: number): number {
    const day = Math.floor(instantMs / DAY_MS);
    const offset = this.#offsetOnDay(day);
    // No zone changes its clocks and changes them back within a day.
    return offset === this.#offsetOnDay(day + 1) ? offset : this.#lookUp(instantMs);
  }

  /** When the wall clock shows a time, in order: never if a clock change skips it, and twice if one repeats it. */
  instantsAt(wallMs: number): number[] {
    return this.candidatesFor(wallMs).filter((instant) => instant + this.offsetAt(instant) === wallMs);
  }

  /** A wall-clock time by the offsets before and after any clock change near it, in order. */
  candidatesFor(wallMs: number): number[] {
    const [before, after] = [this.offsetAt(wallMs - DAY_MS), this.offsetAt(wallMs + DAY_MS)];
    if (before === after) return [wallMs - before];
    return [wallMs - Math.max(before, after), wallMs - Math.min(before, after)];
  }

  #offsetOnDay(day: number): number {
    let offset = this.#offsets.get(day);
    if (offset === undefined) {
      if (this.#offsets.size >= MAX_CACHED_DAYS) this.#offsets.clear();
      this.#offsets.set(day, (offset = this.#lookUp(day * DAY_MS)));
    }
    return offset;
  }

  #lookUp(instantMs: number): number {
    const [, sign = '+', hours = 0, minutes = 0, seconds = 0] = OFFSET.exec(this.#format.format(instantMs))!;
    return (sign === '+' ? 1000 : -1000) * ((+hours * 60 + +minutes) * 60 + +seconds);
  }
}

/** An offset such as '+01:00' is left out, since only some versions of Node take it. */
function isZoneName(name: unknown): boolean {
  if (typeof name !== 'string' || !/^[a-z]/i.test(name)) return false;
  return name.length !== 3 || THREE_LETTER_ZONES.includes(name.toUpperCase());
}

function offsetFormat(timeZone: string): Intl.DateTimeFormat | undefined {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
