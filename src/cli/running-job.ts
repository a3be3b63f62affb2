// A running job, reached at the address of its --ui.
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf, MillraceError, SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { JobStatus } from '../monitoring/reports/status.js';
import { RUN_HEADER } from '../monitoring/reply.js';
import { checkedToken, TOKEN_VARIABLE } from '../monitoring/ui-address.js';

const TIMEOUT_MS = 25_000;
const POLL_MS = 100;

class UnreachableError extends MillraceError {}
class NoAnswerError extends MillraceError {}

type Ending = 'gone' | 'restarted';

export class RunningJob {
  private readonly base: URL;
  /** Which start of the job answered last. */
  private run: string | undefined;

  /** `address` is `[HOST:]PORT`, or a URL. */
  constructor(address: string) {
    const text = /^https?:\/\//.test(address)
      ? address
      : `http://${/^\d+$/.test(address) ? '127.0.0.1:' : ''}${address}`;
    const isWhole = text === address || /:\d+$/.test(text);
    const url = isWhole && URL.canParse(text) ? new URL(text) : undefined;
    if (!url || url.username || url.password || url.search) {
      const shown = preview(address.replace(/[^/]*@|\?.*/g, ''));
      throw new SetupError(
        `${shown} is not a job's address. Give what follows its --ui, such as 4040 or host:4040, or its URL. ` +
          `A token goes in ${TOKEN_VARIABLE}.`,
      );
    }
    this.base = new URL(url.pathname.replace(/\/?$/, '/'), url);
  }

  async status(): Promise<JobStatus> {
    const status = (await this.call('GET', 'api/status')) as Partial<JobStatus>;
    if (typeof status.job === 'string' && status.verdict) return status as JobStatus;
    throw this.notAJob();
  }

  async stop(): Promise<void> {
    await this.call('POST', 'api/stop').catch((error: unknown) => {
      if (!(error instanceof NoAnswerError)) throw error;
      throw new MillraceError(`${error.message} It may have the order, and stop when it wakes.`);
    });
  }

  /** How the run that answered last ends, if it does in time. Its server closes last, so by then it has released everything. */
  async endingWithin(timeoutMs: number): Promise<Ending | undefined> {
    const [stoppedRun, endMs] = [this.run, performance.now() + timeoutMs];
    let misses = 0;
    do {
      const requestTimeoutMs = Math.ceil(Math.min(TIMEOUT_MS, Math.max(POLL_MS, endMs - performance.now())));
      const error: unknown = await this.call('GET', 'readyz', requestTimeoutMs).catch(
        (error: unknown) => error,
      );
      if (this.run !== stoppedRun) return 'restarted';
      // One broken connection is no proof.
      misses = error instanceof UnreachableError ? misses + 1 : 0;
      if (misses > 1) return 'gone';
      await sleep(POLL_MS);
    } while (misses > 0 || performance.now() < endMs);
    return undefined;
  }

  private async call(method: string, path: string, timeoutMs = TIMEOUT_MS): Promise<object> {
    const token = process.env[TOKEN_VARIABLE];
    const headers: Record<string, string> = token ? { authorization: `Bearer ${checkedToken(token)}` } : {};
    const signal = AbortSignal.timeout(timeoutMs);
    const response = await fetch(new URL(path, this.base), {
      method,
      headers,
      signal,
      redirect: 'manual',
    }).catch((error: Error) => {
      if (signal.aborted) throw new NoAnswerError(`${this.base.href} does not answer.`);
      const reason =
        codeOf(error.cause) === 'ECONNREFUSED' ? 'nothing listens there' : messageOf(error.cause ?? error);
      throw new UnreachableError(`cannot reach ${this.base.href}: ${reason}. Is the job running, with --ui?`);
    });
    this.run = response.headers.get(RUN_HEADER) ?? this.run;
    // A proxy says this for a job that has gone.
    if (response.status === 502) throw new UnreachableError(`${this.base.href} has no job behind it.`);
    if (response.status === 401)
      throw new SetupError(`${this.base.href} wants its token. Put that in ${TOKEN_VARIABLE}.`);
    const body = (await response.json().catch(() => undefined)) as { error?: unknown } | undefined;
    if (response.ok && body) return body;
    throw typeof body?.error === 'string' ? new MillraceError(body.error) : this.notAJob();
  }

  private notAJob(): Error {
    return new SetupError(
      `what answers at ${this.base.href} is not a Millrace job. Give the address of its --ui.`,
    );
  }
}
