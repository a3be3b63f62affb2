// Runs a pipeline on given batches: the real actors and LMDB, in wire mode, on a manual clock.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Inferred } from '../api/dataset.js';
import { DStream } from '../api/dstream.js';
import { StreamingContext } from '../runtime/streaming-context.js';
import { evenSplits } from '../connectors/queue.js';
import { copy } from '../data/copy.js';
import { deferred } from '../core/deferred.js';
import { parseDuration, type Duration } from '../core/duration.js';
import { SetupError } from '../core/errors.js';
import { ManualClock } from '../core/manual-clock.js';
import { checkKnown, wholeNumber } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import type { Source } from '../connectors/spi/source.js';

type Batches<T> = readonly (readonly T[])[];

/** What `runBatches` takes. */
export interface RunBatchesOptions<Records extends readonly unknown[]> {
  /** For each input stream, its batches. */
  readonly inputs: { readonly [I in keyof Records]: Batches<Records[I]> };
  /** The first batch's time is one interval. Default: 1000. */
  readonly batchInterval?: Duration;
  /** How many batches to run. Those past an input's end are empty. Default: the longest input's. */
  readonly batches?: number;
  /** Default: 1. */
  readonly workers?: number;
  /** After each of these batches, counted from 1, all memory is lost and the job recovers from its checkpoint. */
  readonly crashAfter?: readonly number[];
  /** As a job's option: bad records go to this folder, and the pipeline goes on. */
  readonly deadLetters?: string;
}

/** The records that a stream had in one batch. */
export interface OutputBatch<T> {
  readonly time: number;
  readonly records: T[];
}

type Pipeline = (...inputs: DStream<unknown>[]) => unknown;

/**
 * Runs `pipeline` on the given batches, on a manual clock. Returns one entry for each batch in which the stream that
 * it returns fires.
 * @example
 * ```ts
 * const output = await runBatches((words) => words.countByValue(), { inputs: [[['a', 'b', 'a'], ['b']]] });
 * console.log(output[1]); // { time: 2000, records: [['b', 1]] }
 * ```
 * @throws It rejects with a `SetupError` if an option or the pipeline is not valid, and with the job's error if a
 * batch fails, such as an `OperatorError`.
 */
export async function runBatches<Records extends readonly Inferred[], T>(
  pipeline: (...inputs: NoInfer<{ [I in keyof Records]: DStream<Records[I]> }>) => DStream<T>,
  options: RunBatchesOptions<Records>,
): Promise<OutputBatch<T>[]> {
  checkKnown(options, ['inputs', 'batchInterval', 'batches', 'workers', 'crashAfter', 'deadLetters']);
  const { inputs, crashAfter = [], workers, deadLetters } = options as RunBatchesOptions<unknown[]>;
  const isList = (value: unknown): boolean => Array.isArray(value);
  if (!isList(inputs) || !inputs.every((batches) => isList(batches) && batches.every(isList))) {
    throw new SetupError(
      `inputs is ${preview(inputs)}. Give each stream a list of batches: [[['a', 'b'], ['c']]].`,
    );
  }
  if (!isList(crashAfter) || !crashAfter.every(Number.isInteger))
    throw new SetupError(
      `crashAfter is ${preview(crashAfter)}. Give a list of batch numbers, such as [2, 5].`,
    );
  if (typeof pipeline !== 'function')
    throw new SetupError(`The pipeline is ${preview(pipeline)}. Pass a function from streams to a stream.`);
  const intervalMs = parseDuration(options.batchInterval ?? 1000, 'batchInterval');
  const batches = wholeNumber(
    options.batches ?? Math.max(0, ...inputs.map(({ length }) => length)),
    'batches',
    0,
  );
  const clock = new ManualClock();
  const checkpoint = await mkdtemp(join(tmpdir(), 'millrace-test-'));
  const output: OutputBatch<T>[] = [];
  try {
    let batch = 0;
    do {
      const settings = {
        batchInterval: intervalMs,
        checkpoint,
        clock,
        workers,
        deadLetters,
        wire: true,
        outputRetries: 0,
      };
      const ssc = new StreamingContext(settings);
      const stream = (pipeline as unknown as Pipeline)(
        ...inputs.map((input) => ssc.source(listed(input, intervalMs))),
      );
      if (!(stream instanceof DStream))
        throw new SetupError(`The pipeline returned ${preview(stream)}. Return a stream.`);
      (stream as DStream<T>).foreachRDD(async (rdd, time) =>
        output.push({ time, records: await rdd.collect() }),
      );
      const until = Math.min(batches, ...crashAfter.filter((crash) => crash > batch));
      await runUntil(ssc, clock, until * intervalMs);
      batch = until;
    } while (batch < batches);
    return output;
  } finally {
    await rm(checkpoint, { recursive: true, force: true });
  }
}

async function runUntil(ssc: StreamingContext, clock: ManualClock, time: number): Promise<void> {
  const done = deferred();
  const next = (): void => (clock.now() < time ? clock.advance(ssc.batchInterval) : done.resolve());
  ssc.addStreamingListener({ onBatchCompleted: next });
  try {
    await ssc.start();
    next();
    await Promise.race([done.promise, ssc.awaitTermination()]);
  } finally {
    await ssc.stop({ graceful: false });
  }
}

function listed<T>(batches: Batches<T>, intervalMs: number): Source<T, never, T[]> {
  return {
    plan: ({ time, partitions }) => ({
      splits: evenSplits(batches[time / intervalMs - 1] ?? [], partitions),
      caughtUp: false,
    }),
    read: (records) => [copy(records)],
  };
}
