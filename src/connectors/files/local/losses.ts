// Reports input that disappeared before it was read. A loss is certain if the bytes had been seen. Otherwise it is only
// possible: a file can grow after one scan, and go before the next.
import { InputGoneError } from '../../../core/errors.js';
import type { Logger } from '../../../core/logger.js';

/** Producers that delete each finished file would otherwise fill the log. */
const POSSIBLE_LOSSES_EVERY_MS = 3_600_000;
const MAX_NAMED = 3;

export class Losses {
  #certain: string[] = [];
  #possible: string[] = [];
  #possibleCount = 0;
  #reportedAt = -Infinity;

  constructor(
    private readonly logger: Logger,
    private readonly onGone: 'fail' | 'skip',
  ) {}

  /** `what` is a sentence that names the file and the bytes. */
  noteCertain(what: string): void {
    this.failIfAsked(what);
    this.#certain.push(what);
  }

  notePossible(path: string): void {
    if (this.#possibleCount++ < MAX_NAMED) this.#possible.push(path);
  }

  /** For a certain loss that the caller warns of. */
  failIfAsked(what: string): void {
    if (this.onGone === 'fail')
      throw new InputGoneError(`${what} Put the file back, or set onGone: 'skip' to go on without them.`);
  }

  /** Gives at most one warning, for all that a plan has found. */
  report(time: number): void {
    if (this.#certain.length === 0 && time - this.#reportedAt < POSSIBLE_LOSSES_EVERY_MS) return;
    if (this.#possibleCount > 0) this.#reportedAt = time;
    this.flush();
  }

  flush(): void {
    const sentences = this.#certain;
    if (this.#possibleCount > 0) {
      const others = this.#possibleCount - this.#possible.length;
      const names = this.#possible.join(', ') + (others > 0 ? ` and ${others} more` : '');
      sentences.push(
        `${names} went, and could not be followed. Anything that was added since the job last looked may be lost.`,
      );
    }
    [this.#certain, this.#possible, this.#possibleCount] = [[], [], 0];
    if (sentences.length > 0)
      this.logger.warn(`${sentences.join('\n')} Keep files until the job has caught up.`);
  }
}
