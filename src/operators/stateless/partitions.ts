// Operators on a partition's records as a whole, whatever their keys.
import { BLOCK_RECORDS, valuesOf } from '../../data/block.js';
import { MillraceError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import { gotPromise } from '../narrow.js';
import { chunkOf, perPartition, type Chunk, type Operator, type Partition } from '../operator.js';
import { naturalOrder } from './top.js';

/** What `mapPartitions` calls with each partition's records. */
export type PartitionMapping<T = unknown, U = unknown> = (
  records: T[],
  info: { time: number; partition: number },
) => Iterable<U> | AsyncIterable<U> | Promise<Iterable<U>>;

export function mapPartitions(fn: PartitionMapping): Operator {
  return async function* ({ partitions, time }) {
    for (const partition of partitions) {
      const result = await fn(valuesOf(partition.inputs[0]), { time, partition: partition.index });
      if (Array.isArray(result)) {
        const promises = result.filter((record) => record instanceof Promise);
        if (promises.length > 0) throw gotPromise(Promise.all(promises));
        yield* inChunks(partition, result);
      } else if (Symbol.asyncIterator in Object(result) || Symbol.iterator in Object(result)) {
        let records: unknown[] = [];
        for await (const record of result) {
          if (records.push(record) < BLOCK_RECORDS) continue;
          yield chunkOf(partition, records);
          records = [];
        }
        yield chunkOf(partition, records);
      } else
        throw new MillraceError(
          `its function returned ${preview(result)}. Return an array, or [] for no records.`,
        );
    }
  };
}

/** In place of the result for a record that became a dead letter. */
const REJECTED = Symbol();

/** Results keep the order of their records, whichever comes first. */
export function mapAsync(fn: (record: unknown) => unknown, concurrency: number): Operator {
  return async function* ({ partitions, reject, signal }) {
    const blocks = partitions.flatMap(({ inputs }) => inputs[0]);
    let [block, next] = [0, 0];
    let failure: Error | undefined;
    let hasRejected = false;
    const rejected = (record: unknown, error: unknown): symbol => {
      try {
        reject(record, error);
      } catch (fatal) {
        failure ??= fatal as Error;
      }
      hasRejected = true;
      return REJECTED;
    };
    const work = async (): Promise<void> => {
      while (block < blocks.length && !failure && !signal?.aborted) {
        const [{ values }, i] = [blocks[block], next];
        if (++next === values.length) [block, next] = [block + 1, 0];
        try {
          values[i] = await fn(values[i]);
        } catch (error) {
          values[i] = rejected(values[i], error);
        }
      }
    };
    const records = blocks.reduce((sum, { values }) => sum + values.length, 0);
    await Promise.all(Array.from({ length: Math.min(concurrency, records) }, work));
    if (failure) throw failure;
    for (const { partition, order, values } of blocks)
      yield {
        partition,
        order,
        records: hasRejected ? values.filter((value) => value !== REJECTED) : values,
      };
  };
}

/** The sending side of a `move`: cuts each partition into even runs, for the first `count` partitions. */
export function deal(count: number): Operator {
  return perPartition(function* ({ index, inputs: [blocks] }, { partitionCount }) {
    const targets = Math.min(count, partitionCount);
    const share = Math.ceil(blocks.reduce((sum, { values }) => sum + values.length, 0) / targets);
    let dealt = 0;
    for (const { order, values } of blocks) {
      for (let from = 0; from < values.length;) {
        const records = values.slice(from, from + share - (dealt % share));
        yield { partition: (index + Math.floor(dealt / share)) % targets, order: [...order, dealt], records };
        from += records.length;
        dealt += records.length;
      }
    }
  });
}

/** Gives its input as it is. */
export const pass: Operator = perPartition(function* ({ inputs: [blocks] }) {
  for (const { partition, order, values } of blocks) yield { partition, order, records: values };
});

/** Takes `[sort key, record]`, and gives the records. Those with equal keys keep their order. */
export function sort(ascending: boolean): Operator {
  const sign = ascending ? 1 : -1;
  return perPartition((partition) => {
    const keyed = valuesOf(partition.inputs[0]) as [unknown, unknown][];
    keyed.sort((a, b) => sign * naturalOrder(a[0], b[0], 'Sort by a number, text, date or array.'));
    return inChunks(
      partition,
      keyed.map(([, record]) => record),
    );
  });
}

function* inChunks(partition: Partition, records: readonly unknown[]): Generator<Chunk> {
  for (let from = 0; from < records.length; from += BLOCK_RECORDS)
    yield chunkOf(partition, records.slice(from, from + BLOCK_RECORDS));
}
