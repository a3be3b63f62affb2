// Limits the retries of an error that may or may not be transient. The job itself would retry a source for ever.
import { formatDuration } from '../../core/duration.js';
import { SourceError } from '../../core/errors.js';
import { KafkaError } from './errors.js';

const MAX_TRACKED = 10_000;
const RETRY_UNCERTAIN_MS = 5 * 60_000;

/** Says when something has failed for too long, with no success in between. */
export class RetryLimit {
  readonly #failingSince = new Map<string, number>();

  constructor(private readonly limitMs: number) {}

  /** Records a failure, and returns whether the time limit has passed. */
  isExhausted(key: string): boolean {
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

/** Decides which of a source's errors fail the job. `step` names the work, such as planning or one range. */
export class SourceRetries {
  readonly #limit = new RetryLimit(RETRY_UNCERTAIN_MS);

  async attempt<T>(step: string, work: () => Promise<T>): Promise<T> {
    try {
      const result = await work();
      this.#limit.reset(step);
      return result;
    } catch (error) {
      if (!(error instanceof KafkaError)) throw error;
      if (error.recoverability === 'permanent')
        throw new SourceError(`${error.message} Trying again cannot cure this.`);
      if (error.recoverability === 'transient') this.#limit.reset(step);
      else if (this.#limit.isExhausted(step))
        throw new SourceError(
          `${error.message} This has lasted ${formatDuration(RETRY_UNCERTAIN_MS)}. See the broker's log.`,
        );
      throw error;
    }
  }
}
