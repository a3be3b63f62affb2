// What happens to input that does not decode, and how often that is logged. Files and messages share this.
import { DEAD_LETTERS_HINT } from '../data/dead-letters.js';
import { oneOf } from '../core/option-checks.js';

/** An option such as `onMalformed`, which may be left out. */
export type BadInputPolicy = 'fail' | 'skip' | undefined;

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

export function policyOf(option: string, value: BadInputPolicy): BadInputPolicy {
  return value === undefined || value === null ? undefined : oneOf(option, value, ['fail', 'skip']);
}

/** The source's own option comes first, then the job's dead letters, then the source's default. */
export function actionFor(
  policy: BadInputPolicy,
  keepsDeadLetters: boolean,
  byDefault: 'fail' | 'skip' = 'fail',
): 'fail' | 'skip' | 'deadLetter' {
  return policy ?? (keepsDeadLetters ? 'deadLetter' : byDefault);
}

/** Adds the advice to keep dead letters, unless the source's own option would override them. */
export function withDeadLetterHint(message: string, policy: BadInputPolicy): string {
  return policy === undefined ? `${message} ${DEAD_LETTERS_HINT}` : message;
}

/** Counts skipped records. The first few get a warning each, and the rest only a total. */
export class Skips {
  count = 0;

  /** Counts one, and returns whether it gets a warning of its own. */
  add(): boolean {
    return ++this.count <= MAX_NAMED;
  }

  get unnamed(): number {
    return Math.max(0, this.count - MAX_NAMED);
  }
}
