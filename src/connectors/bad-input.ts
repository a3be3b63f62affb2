// What becomes of input that does not decode, and how seldom the log hears of it. Files and messages share this.
import { DEAD_LETTERS_HINT } from '../data/dead-letters.js';
import { oneOf } from '../core/option-checks.js';

/** An option such as `onMalformed`, which may be left out. */
export type Choice = 'fail' | 'skip' | undefined;

const MAX_NAMED = 10;

/** What is wrong with a record. The message follows "line 3 of a.csv". */
export class Malformed {
  constructor(
    readonly problem: string,
    readonly remedy = 'Correct the file',
    /** The option that lets it be skipped. A record that is only ambiguous has none. */
    readonly option: 'onMalformed' | 'onLongLine' | null = 'onMalformed',
  ) {}
}

export function choiceOf(option: string, value: Choice): Choice {
  return value === undefined || value === null ? undefined : oneOf(option, value, ['fail', 'skip']);
}

/** A source's own option comes first, then the job's dead letters, then what suits the source. */
export function fateOf(
  choice: Choice,
  keepsLetters: boolean,
  byDefault: 'fail' | 'skip' = 'fail',
): 'fail' | 'skip' | 'letter' {
  return choice ?? (keepsLetters ? 'letter' : byDefault);
}

/** A failure's message, with the offer of dead letters unless the source's option would overrule them. */
export function withOffer(message: string, choice: Choice): string {
  return choice === undefined ? `${message} ${DEAD_LETTERS_HINT}` : message;
}

/** Counts skipped records. The first few get a warning each, and the rest only a total. */
export class Skips {
  count = 0;

  /** Whether this one is to be named. */
  add(): boolean {
    return ++this.count <= MAX_NAMED;
  }

  get unnamed(): number {
    return Math.max(0, this.count - MAX_NAMED);
  }
}
