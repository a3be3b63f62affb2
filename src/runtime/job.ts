import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { Site } from '../core/site.js';
import { anyFunction, at } from '../api/checks.js';
import { settingsOf, type JobOptions } from './options.js';
import type { StreamingContext } from './streaming-context.js';
import { workerThread } from './thread-role.js';

/** Declares a job's streams. It runs once in every thread of every process, and must build the same graph in each. */
export type BuildJob = (ssc: StreamingContext, args: string[]) => unknown;

/** What a job module exports. Run it with `millrace run` or `createActorSystem`. */
export interface Job {
  readonly options: JobOptions;
  /** @internal */
  readonly build: BuildJob;
  /** @internal Where it was defined. */
  readonly site: Site;
}

const BRAND = Symbol.for('millrace.job');

/**
 * Describes a job, and runs nothing. `args` is the command line after `--`.
 * @example
 * ```ts
 * export default defineJob({ name: 'lines', batchInterval: '1s' }, (ssc, args) => {
 *   ssc.textFileStream(args[0]).count().print();
 * });
 * ```
 * @throws `SetupError` if an option is missing, unknown or invalid, or `build` is not a function.
 */
export function defineJob(options: JobOptions, build: BuildJob): Job {
  const site = new Site('defineJob');
  at(site, () => settingsOf(options));
  anyFunction(site, build, 'its second argument');
  const job = Object.freeze({ [BRAND]: true, options: { ...options }, build, site });
  if (workerThread.isThis) workerThread.defined.push(job);
  return job;
}

export function isJob(value: unknown): value is Job {
  return typeof value === 'object' && value !== null && BRAND in value;
}

/** Runs the job's function. Whatever it throws is a fault in the set-up. */
export async function declareStreams(
  job: Job,
  context: StreamingContext,
  args: readonly string[],
): Promise<void> {
  try {
    await job.build(context, [...args]);
  } catch (cause) {
    if (cause instanceof SetupError) throw cause;
    const reason = cause instanceof Error ? cause.message : preview(cause);
    throw new SetupError(`${job.site.toString()}: its function threw: ${reason}`, { cause });
  }
}
