// A worker thread runs the job's module again, to get its functions. This is how it finds the job in there.
import type { JobOptions } from './options.js';

export interface JobReference {
  readonly module: string;
  /** As the module gives it. */
  readonly name: string | undefined;
  readonly args: readonly string[];
  /** Those that shape the graph, as the main thread has them. */
  readonly options: Pick<JobOptions, 'name' | 'batchInterval'>;
}

export const workerThread = {
  isThis: false,
  /** The jobs that the module has defined here. */
  defined: [] as unknown[],
  /** Called where the module would start a job. */
  onStart: (job: unknown): void => void job,
};
