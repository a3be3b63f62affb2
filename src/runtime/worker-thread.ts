// The entry of a worker thread. No function is ever serialised: the thread loads the job's module itself.
import { workerData } from 'node:worker_threads';
import type { ThreadSeed } from '../actors/threads/main-end.js';
import { failThread, serveAsWorker, tellMain, threadLogger } from '../actors/threads/worker-end.js';
import { messageOf, SetupError } from '../core/errors.js';
import { importModule } from '../loader/import-module.js';
import { declareStreams, isJob, type Job } from './job.js';
import { StreamingContext } from './streaming-context.js';
import { workerThread, type JobReference } from './thread-role.js';

const seed = workerData as ThreadSeed;
const { module, name, args, options } = seed.job as JobReference;

async function findJob(): Promise<Job> {
  // A module that starts its own job never finishes loading here. Its call of start() hands the job over instead.
  const started = new Promise<unknown>((resolve) => (workerThread.onStart = resolve));
  const loaded = importModule(module).then(
    (exports) => [exports.default, ...workerThread.defined],
    (cause: unknown) => {
      throw new SetupError(`${module} threw an error as it loaded in a worker thread: ${messageOf(cause)}`, {
        cause,
      });
    },
  );
  const isWanted = (job: unknown): job is Job => isJob(job) && job.options.name === name;
  const job = (await Promise.race([loaded, started.then((job) => [job, ...workerThread.defined])])).find(
    isWanted,
  );
  if (job) return job;
  throw new SetupError(
    `Threads load ${module} again, and it defines no job then. Call defineJob at its top level.`,
  );
}

try {
  workerThread.isThis = true;
  const job = await findJob();
  const context = new StreamingContext({ ...options, logger: threadLogger });
  await declareStreams(job, context, args);
  const stop = (graceful: boolean): void => tellMain({ type: 'stop', graceful });
  await context.lifeCycle.serve(stop, (setup) => serveAsWorker(setup, seed));
  tellMain({ type: 'closed' });
} catch (error) {
  failThread(error);
}
