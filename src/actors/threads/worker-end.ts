// A worker in a thread of its own. The other end is main-end.ts.
import { parentPort } from 'node:worker_threads';
import { deferred } from '../../core/deferred.js';
import { SetupError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { fingerprintOf } from '../../plan/fingerprint.js';
import { Database } from '../../storage/database.js';
import { PortLink } from '../../transport/port-link.js';
import { ThreadBus } from '../../transport/thread-bus.js';
import { toFailure } from '../messages/failure.js';
import { Messenger } from '../messages/messenger.js';
import { localAccess } from '../platforms/local.js';
import { closeConnectors } from '../runtime/close-connectors.js';
import type { JobSetup } from '../runtime/runtime.js';
import { spawn } from '../runtime/spawn.js';
import { workerMachine } from '../worker/worker.js';
import type { FromThread, ThreadSeed, ToThread } from './main-end.js';

export function tellMain(message: FromThread): void {
  parentPort!.postMessage(message);
}

export function failThread(error: unknown): void {
  tellMain({ type: 'failed', failure: toFailure(error) });
}

/** The job's logger lives on the main thread. */
export const threadLogger: Logger = {
  info: (message) => tellMain({ type: 'log', level: 'info', message }),
  warn: (message) => tellMain({ type: 'log', level: 'warn', message }),
  error: (message) => tellMain({ type: 'log', level: 'error', message }),
};

/** Resolves when the main thread has told it to close, and it has. */
export async function serveAsWorker(built: JobSetup, seed: ThreadSeed): Promise<void> {
  const { host, folder, settings, activity } = seed;
  const setup = { ...built, settings };
  if (fingerprintOf(setup.graph) !== seed.fingerprint) {
    throw new SetupError(
      "The job's function built a different graph in a worker thread. It must build the same each time.",
    );
  }
  const database = new Database(seed.database.file, seed.database.durable);
  const access = settings.nats
    ? await (await import('../platforms/cluster.js')).clusterAccess(setup, [host], failThread)
    : localAccess(setup, database);
  const messenger = new Messenger(new ThreadBus(false, [new PortLink(seed.ports), ...access.links]), host);
  const runtime = { ...setup, messenger, blockLog: access.blockLog, folder, activity };
  const worker = spawn(
    workerMachine,
    { runtime, stateLog: access.stateLog(database) },
    setup.clock,
    failThread,
  );

  const closing = deferred();
  parentPort!.on('message', (message: ToThread) =>
    message.type === 'keep' ? access.keep(message.hosts) : closing.resolve(),
  );
  tellMain({ type: 'ready' });
  await closing.promise;
  worker.stop();
  await closeConnectors(setup);
  await access.close();
  await database.close();
  // A thread's output goes by way of the main thread, and would be lost with it.
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))),
  );
}
