// Gives each request to a store a deadline and a bounded number of tries.
import { setMaxListeners } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { backoffMs } from '../../core/clock.js';
import { formatDuration } from '../../core/duration.js';
import { codeOf, messageOf, MillraceError, SetupError } from '../../core/errors.js';
import { Refusals, RefusedError } from '../refusals.js';
import { untrustedCertificate } from '../untrusted-certificate.js';
import { FileChangedError } from './remote-store.js';

const MAX_TRIES = 5;
const TIMEOUT_MS = 30_000;
/** A transfer gets more time, as if the link were this slow. */
const SLOWEST_BYTES_PER_MS = 256;

/** `noteProgress` starts the deadline again. */
type Attempt<T> = (signal: AbortSignal, noteProgress: () => void) => Promise<T>;

export class Requests {
  readonly #underWay = new Set<AbortController>();
  readonly #refusals = new Refusals();
  #closing = closingController();

  /** Fires on the next `abort`. */
  get aborted(): AbortSignal {
    return this.#closing.signal;
  }

  /** `what` completes "cannot …". `attempt` must read the whole answer, and be safe to repeat while `mayRepeat`. */
  async run<T>(
    what: string,
    attempt: Attempt<T>,
    sizeBytes = 0,
    mayRepeat = (): boolean => true,
  ): Promise<T> {
    const { signal: closed } = this.#closing;
    const timeoutMs = TIMEOUT_MS + Math.ceil(sizeBytes / SLOWEST_BYTES_PER_MS);
    // A file's status and its bytes may come from different servers.
    const kind = `${what} ${sizeBytes > 0}`;
    for (let tries = 1; !closed.aborted; tries++) {
      const request = new AbortController();
      const timer = setTimeout(() => request.abort(), timeoutMs);
      this.#underWay.add(request);
      try {
        const answer = await attempt(request.signal, () => void timer.refresh());
        this.#refusals.noteSuccess(kind);
        return answer;
      } catch (error) {
        const mayPass = error instanceof RefusedError && this.#refusals.mayPass(kind, error);
        if (!mayPass && (error instanceof MillraceError || error instanceof FileChangedError)) throw error;
        if (closed.aborted) break;
        const reason = request.signal.aborted ? `no answer in ${formatDuration(timeoutMs)}` : reasonOf(error);
        const untrusted = untrustedCertificate(reason);
        if (untrusted) throw new SetupError(`cannot ${what}: the store's ${untrusted}.`);
        if (tries === MAX_TRIES || !mayRepeat()) {
          const after = tries > 1 ? ` after ${tries} tries` : '';
          const outage = `cannot ${what}${after} (${reason}). Check that the store is up and can be reached.`;
          // eslint-disable-next-line preserve-caught-error -- a client's error holds its request, with the credentials
          throw new Error(mayPass ? error.message : outage);
        }
      } finally {
        clearTimeout(timer);
        this.#underWay.delete(request);
      }
      await pause(backoffMs(tries), undefined, { signal: closed }).catch(() => {});
    }
    throw new Error(`cannot ${what}: the store was closed`);
  }

  /** Fails those under way. Later ones run as usual. */
  abort(): void {
    this.#closing.abort();
    this.#closing = closingController();
    for (const request of this.#underWay) request.abort();
  }
}

/** Any number of requests may be pausing on it. */
function closingController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(Infinity, controller.signal);
  return controller;
}

function reasonOf(error: unknown): string {
  const code = codeOf(error);
  return typeof code === 'string' ? code : messageOf(error);
}
