// The main thread's end of the HTTP server. The other end is server-thread.ts.
import { Worker } from 'node:worker_threads';
import type { UiAddress } from '../io/access.js';
import { addressOf } from '../io/address.js';
import { settlesWithin } from '../core/clock.js';
import { deferred } from '../core/deferred.js';
import { messageOf, SetupError, ValueError } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import type { JobOutline, Observable } from './reports/observation.js';

export interface ServerData {
  readonly address: UiAddress;
  readonly outline: JobOutline;
  readonly activity: Int32Array;
}

export type UiRequest =
  | { readonly type: 'observe'; readonly after: number }
  | { readonly type: 'state'; readonly name: string; readonly key: unknown }
  | { readonly type: 'stop' };

export type UiResponse = { readonly value: unknown } | { readonly status: number; readonly error: string };

export type FromServer =
  | { readonly type: 'listening'; readonly port: number }
  | { readonly type: 'refused'; readonly reason: string }
  | { readonly type: 'request'; readonly id: number; readonly request: UiRequest }
  | { readonly type: 'closed' };

export type ToServer =
  { readonly type: 'answer'; readonly id: number; readonly answer: UiResponse } | { readonly type: 'close' };

interface UiOptions extends Omit<ServerData, 'activity'> {
  readonly logger: Logger;
  readonly toJson: (value: unknown) => string;
}

const CLOSE_TIMEOUT_MS = 250;

/** Resolves when the server listens, with the function that closes it. */
export async function serveUi(
  job: Observable,
  { address, outline, logger, toJson }: UiOptions,
): Promise<() => Promise<void>> {
  const [listening, closed] = [deferred<number>(), deferred()];
  const workerData: ServerData = { address, outline, activity: job.activity };
  // The flags of the user's process, such as --import, would bring user code here.
  const thread = new Worker(new URL('server-thread.js', import.meta.url), {
    workerData,
    execArgv: [],
    name: 'ui',
  });
  const tell = (message: ToServer): void => thread.postMessage(message);

  async function valueFor(request: UiRequest): Promise<unknown> {
    if (request.type === 'observe') return job.observe(request.after);
    if (request.type === 'stop') {
      try {
        return job.stopEverywhere();
      } catch (error) {
        // The asker may have had its 202 while this thread was busy.
        logger.warn(`a stop through /api/stop was refused. ${messageOf(error)}`);
        throw error;
      }
    }
    const value = await job.lookUp(request.name, request.key);
    return value === undefined ? undefined : toJson({ key: request.key, value });
  }

  thread.on('message', (message: FromServer) => {
    if (message.type === 'listening') listening.resolve(message.port);
    else if (message.type === 'refused') listening.reject(new Error(message.reason));
    else if (message.type === 'closed') closed.resolve();
    else {
      void valueFor(message.request)
        .then((value) => ({ value }), refusalOf)
        .then((answer) => tell({ type: 'answer', id: message.id, answer }));
    }
  });
  thread.on('error', listening.reject);

  try {
    const port = await listening.promise;
    logger.info(`the job's page is at http://${addressOf(address.host, port)}/`);
  } catch (error) {
    await thread.terminate();
    throw new SetupError(
      `ui cannot listen on ${addressOf(address.host, address.port)}: ${messageOf(error)}. Choose another address.`,
    );
  }
  thread.on('error', (error) =>
    logger.warn(`the job goes on without its page and routes: ${messageOf(error)}`),
  );
  return async () => {
    tell({ type: 'close' });
    await settlesWithin(closed.promise, CLOSE_TIMEOUT_MS);
    await thread.terminate();
  };
}

function refusalOf(error: unknown): UiResponse {
  const status = error instanceof SetupError ? 404 : error instanceof ValueError ? 400 : 503;
  return { status, error: messageOf(error) };
}
