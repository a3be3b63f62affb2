import { checkKnown } from '../core/option-checks.js';
import type { Job } from '../runtime/job.js';
import { isUserOutput, replaySystem } from '../runtime/replay.js';
import { inOrder, opened, valuesOf, type Block } from '../data/block.js';
import { copyLoosely } from '../data/copy.js';
import type { Logger } from '../core/logger.js';
import type { Output, OutputNode } from '../plan/node.js';
import type { OutputBatch } from './run-batches.js';

/** What `replay` takes. */
export interface ReplayOptions {
  /** What the job's function gets as `args`. */
  readonly args?: readonly string[];
  /** With `false`, the job's outputs are not called, so nothing is written anywhere. */
  readonly runOutputs?: boolean;
  readonly logger?: Logger;
}

/** The records that one output got in one batch of a replay. */
export interface ReplayedBatch<T = unknown> extends OutputBatch<T> {
  /** The name of the output that got it. */
  readonly output: string;
}

/**
 * Runs `job` on what `--record` saved, at full speed. Returns the records that each output got.
 * @example
 * ```ts
 * const batches = await replay(job, 'monday.rec', { runOutputs: false });
 * for (const { output, time, records } of batches) console.log(output, time, records.length);
 * ```
 * @throws It rejects with a `SetupError` if an option or the job is not valid, or the file is no recording of this
 * job's sources; with a `StorageError` if the recording is damaged; and with the job's error if a batch fails.
 */
export async function replay<T = unknown>(
  job: Job,
  file: string,
  options: ReplayOptions = {},
): Promise<ReplayedBatch<T>[]> {
  checkKnown(options, ['args', 'runOutputs', 'logger']);
  const batches: ReplayedBatch<T>[] = [];
  const tap = ({ name, output }: OutputNode): Output => {
    return {
      write(blocks: readonly Block[], partition, context) {
        // A replay has one partition, so this is the whole batch.
        batches.push({
          output: name,
          time: partition.time,
          records: valuesOf(inOrder(blocks.map(opened))).map(copyLoosely) as T[],
        });
        return output.write(blocks, partition, context);
      },
      commit: (...args) => output.commit?.(...args),
      close: () => output.close?.(),
    };
  };
  const system = await replaySystem(job, file, {
    ...options,
    prepare: ({ graph }) =>
      graph.outputs.filter(isUserOutput).forEach((node) => Object.assign(node, { output: tap(node) })),
  });
  void system.start();
  await system.awaitTermination();
  return batches;
}
