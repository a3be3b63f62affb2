// The main thread's end of its worker threads. The other end is worker-end.ts.
import { Worker } from 'node:worker_threads';
import { settlesWithin } from '../../core/clock.js';
import { deferred } from '../../core/deferred.js';
import { codeOf, messageOf, MillraceError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { fingerprintOf } from '../../plan/fingerprint.js';
import type { Ports } from '../../transport/port-link.js';
import { fromFailure, type Failure } from '../messages/failure.js';
import type { End, Platform } from '../platforms/platform.js';
import type { JobSetup, Settings } from '../runtime/runtime.js';

/** What a thread is started with. */
export interface ThreadSeed {
  /** What the entry module needs to build the job again. */
  readonly job: unknown;
  readonly fingerprint: string;
  readonly settings: Settings;
  readonly host: string;
  readonly ports: Ports;
  readonly folder: string;
  readonly activity: Int32Array;
  readonly database: { readonly file: string; readonly durable: boolean };
}

export type ToThread =
  { readonly type: 'keep'; readonly hosts: readonly string[] } | { readonly type: 'close' };

export type FromThread =
  | { readonly type: 'ready' | 'closed' }
  | { readonly type: 'failed'; readonly failure: Failure }
  | { readonly type: 'stop'; readonly graceful: boolean }
  | { readonly type: 'log'; readonly level: keyof Logger; readonly message: string };

/** Long enough for its connectors to close. A thread that is stuck in a user's function is then cut off. */
const CLOSE_TIMEOUT_MS = 3000;

export class WorkerThread {
  readonly ready: Promise<void>;
  private readonly closed = deferred();
  private readonly thread: Worker;
  private isReady = false;
  private isClosing = false;

  constructor(
    { graph, settings, logger, program }: JobSetup,
    { host, database: { file, durable } }: Platform['workers'][number],
    { ports, folder, activity }: Pick<ThreadSeed, 'ports' | 'folder' | 'activity'>,
    { end, stop }: { end: End; stop: (graceful: boolean) => void },
  ) {
    const ready = deferred();
    this.ready = ready.promise;
    const fingerprint = fingerprintOf(graph);
    const seed: ThreadSeed = {
      job: program!.job,
      fingerprint,
      settings,
      host,
      ports,
      folder,
      activity,
      database: { file, durable },
    };
    const fail = (error: Error): void => void (this.isClosing || end(error));
    this.thread = new Worker(program!.entry, {
      workerData: seed,
      transferList: [...ports.values()],
      name: host,
    })
      .on('message', (message: FromThread) => {
        if (message.type === 'log') logger[message.level](message.message);
        else if (message.type === 'failed') fail(fromFailure(message.failure));
        else if (message.type === 'stop') stop(message.graceful);
        else if (message.type === 'closed') this.closed.resolve();
        else ready.resolve(void (this.isReady = true));
      })
      .on('error', (cause) => fail(crash(cause)))
      .on('exit', (status) => {
        fail(
          new MillraceError(
            `A worker thread ended with status ${status}. The job's code must not end its thread.`,
          ),
        );
        this.closed.resolve();
      });
  }

  keep(hosts: readonly string[]): void {
    this.thread.postMessage({ type: 'keep', hosts } satisfies ToThread);
  }

  async close(): Promise<void> {
    this.isClosing = true;
    this.thread.postMessage({ type: 'close' } satisfies ToThread);
    if (this.isReady) await settlesWithin(this.closed.promise, CLOSE_TIMEOUT_MS);
    await this.thread.terminate();
  }
}

function crash(cause: unknown): Error {
  if (codeOf(cause) !== 'ERR_WORKER_OUT_OF_MEMORY') {
    return new MillraceError(`uncaught exception in a worker thread: ${messageOf(cause)}`, { cause });
  }
  return new MillraceError(
    'A worker thread ran out of memory. Lower maxBatchBytes or stateCacheBytes, or raise --max-old-space-size.',
  );
}
