import { resolve } from 'node:path';
import { handled } from '../core/deferred.js';
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { declareStreams, isJob, type Job } from './job.js';
import { withoutUndefined, type JobOptions } from './options.js';
import { StreamingContext, type StopOptions } from './streaming-context.js';
import { workerThread, type JobReference } from './thread-role.js';

/** Each replaces the job's own option of that name. */
export interface SystemOptions extends Partial<JobOptions> {
  /** What the job's function gets as `args`. */
  readonly args?: readonly string[];
  /** With `threads`: the path or URL of the module that defines the job. Default: the caller of `defineJob`. */
  readonly module?: string | URL;
}

/** One process's part of a running job. */
export interface ActorSystem {
  readonly context: StreamingContext;
  /**
   * Builds the job, recovers its state, and resolves once it is running.
   * @example
   * ```ts
   * const system = createActorSystem(job);
   * await system.start();
   * ```
   * @throws `SetupError` as a rejection, if the job's function throws, or the job has no output or does not match
   * its checkpoint.
   * @throws `StorageError` as a rejection, if stored data is damaged or cannot be written.
   */
  start(): Promise<void>;
  /**
   * Resolves when the job has stopped and holds nothing open. It works in any state, and never rejects.
   * Never throws.
   * @example
   * ```ts
   * const system = createActorSystem(job);
   * process.once('SIGTERM', () => void system.stop());
   * ```
   */
  stop(options?: StopOptions): Promise<void>;
  /**
   * Resolves when the job has stopped.
   * @example
   * ```ts
   * const system = createActorSystem(job);
   * await system.start();
   * await system.awaitTermination();
   * ```
   * @throws the error that failed the job, as a rejection.
   */
  awaitTermination(): Promise<void>;
}

/**
 * Makes the actors that run `job`, as `millrace run` does. Nothing happens until `start`.
 * @example
 * ```ts
 * const system = createActorSystem(job, { checkpoint: 'state', args: ['logs/'] });
 * await system.start();
 * await system.awaitTermination();
 * ```
 * @throws `SetupError` if `job` did not come from `defineJob`, or an option is unknown or invalid.
 */
export function createActorSystem(
  job: Job,
  { args = [], module, ...options }: SystemOptions = {},
): ActorSystem {
  if (!isJob(job))
    throw new SetupError(`createActorSystem: ${preview(job)} is not a job. Pass what defineJob returns.`);
  const context = new StreamingContext({ ...job.options, ...withoutUndefined(options) });
  const path =
    module instanceof URL || module?.startsWith('file:') ? String(module) : module && resolve(module);
  const reference: JobReference = {
    module: path ?? job.site.file ?? '',
    name: job.options.name,
    args,
    options: { name: options.name ?? job.options.name, batchInterval: context.batchInterval },
  };
  const program = reference.module
    ? { entry: new URL('worker-thread.js', import.meta.url), job: reference }
    : undefined;
  context.lifeCycle.launcher = { program, checkpoint: options.checkpoint };
  let started: Promise<void> | undefined;

  async function start(): Promise<void> {
    // The module is only being loaded for its job, and what follows its start() belongs to the main thread.
    if (workerThread.isThis) return new Promise(() => workerThread.onStart(job));
    if (context.getState() === 'STOPPED') return context.start();
    try {
      // A stop does not wait for a job's function that is still running.
      await Promise.race([handled(declareStreams(job, context, args)), context.awaitTermination()]);
    } catch (error) {
      context.lifeCycle.terminate(error);
      throw error;
    }
    if (context.getState() !== 'STOPPED') await context.start();
  }

  return {
    context,
    start: () => (started ??= handled(start())),
    stop: (options) => context.stop(options),
    awaitTermination: () => context.awaitTermination(),
  };
}
