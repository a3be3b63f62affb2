// Ends the retries of a fault that may or may not heal. The job itself would retry a source for ever.
import { formatDuration } from '../../core/duration.js';
import { SourceError } from '../../core/errors.js';
import { KafkaFault } from './faults.js';

const MAX_TRACKED = 10_000;
const DOUBTFUL_FOR_MS = 5 * 60_000;

/** Says when something has failed for too long, with no success in between. */
export class RetryLimit {
  readonly #failingSince = new Map<string, number>();

  constructor(private readonly limitMs: number) {}

  /** Notes a failure. */
  isSpent(key: string): boolean {
    if (this.#failingSince.size >= MAX_TRACKED && !this.#failingSince.has(key))
      this.#failingSince.delete(this.#failingSince.keys().next().value!);
    const since = this.#failingSince.get(key) ?? performance.now();
    this.#failingSince.set(key, since);
    return performance.now() - since >= this.limitMs;
  }

  reset(key: string): void {
    this.#failingSince.delete(key);
  }
}

/** Decides which of a source's faults fail the job. `step` names the work, such as planning or one range. */
export class SourceRetries {
  readonly #limit = new RetryLimit(DOUBTFUL_FOR_MS);

  async attempt<T>(step: string, work: () => Promise<T>): Promise<T> {
    try {
      const result = await work();
      this.#limit.reset(step);
      return result;
    } catch (error) {
      if (!(error instanceof KafkaFault)) throw error;
      if (error.heals === 'never') throw new SourceError(`${error.message} Trying again cannot cure this.`);
      if (error.heals === 'in time') this.#limit.reset(step);
      else if (this.#limit.isSpent(step))
        throw new SourceError(
          `${error.message} This has lasted ${formatDuration(DOUBTFUL_FOR_MS)}. See the broker's log.`,
        );
      throw error;
    }
  }
}
