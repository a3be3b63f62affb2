// Decides whether a refusal, such as of the credentials, is retried. At the start it means that the job is set up
// wrongly. Later it may be transient, as when a session is renewed late, and is an outage for a limited time.
import { SetupError } from '../core/errors.js';

const GRACE_MS = 15 * 60_000;
/** A client whose first request comes later than this, as an output's may, is no longer starting. */
const START_MS = 60_000;

/** The credentials were refused, or something other than the service answered. In mid-run, that may be transient. */
export class RefusedError extends SetupError {
  /** `isLapse` says that the credentials were expired or not to be had, as opposed to wrong. */
  constructor(
    message: string,
    readonly isLapse = false,
  ) {
    super(message);
  }
}

export class Refusals {
  readonly #madeAt = performance.now();
  /** By request, so that one which is always refused runs out of time however well the others do. */
  readonly #refused = new Map<string, { readonly firstAt: number; readonly lastAt: number }>();
  #hasWorked = false;

  noteSuccess(request: string): void {
    this.#hasWorked = true;
    this.#refused.delete(request);
  }

  /** Notes a refusal, and says whether it counts as an outage. */
  mayPass(request: string, { isLapse }: RefusedError): boolean {
    const now = performance.now();
    if (!this.#hasWorked && !(isLapse && now - this.#madeAt > START_MS)) return false;
    const firstAt = this.#refused.get(request)?.firstAt ?? now;
    for (const [other, { lastAt }] of this.#refused) if (now - lastAt > GRACE_MS) this.#refused.delete(other);
    this.#refused.set(request, { firstAt, lastAt: now });
    return now - firstAt < GRACE_MS;
  }
}
