// What every operator that starts a stage looks like: blocks in, chunks of records out.
import { BLOCK_RECORDS, opened, type Block } from '../data/block.js';
import type { EventClock } from '../state/event-time.js';
import type { DeadLetterCollector } from '../data/dead-letters.js';
import type { Site } from '../core/site.js';
import type { OperatorState } from '../state/operator-state.js';

/** One instance serves one worker for one epoch, so it may keep in memory what it can rebuild from state. */
export type Operator = (task: Task) => Iterable<Chunk> | AsyncIterable<Chunk>;

/** One batch's work for one stage on one worker. */
export interface Task {
  readonly site: Site;
  readonly time: number;
  readonly keyGroups: number;
  /** For each key group, its partition. */
  readonly layout: readonly number[];
  /** The number of partitions in the whole job. */
  readonly partitionCount: number;
  /** This worker's share of them. */
  readonly partitions: readonly Partition[];
  readonly state: OperatorState;
  /** False for a window that only takes input in this batch. */
  readonly fires: boolean;
  /** The operator has never run, so its initial state applies. */
  readonly fresh: boolean;
  /** For an operator that goes by event time. */
  readonly eventClock?: EventClock;
  /** Whether anything consumes this port. */
  wants(port: number): boolean;
  /**
   * Declares one record bad. With dead letters it is set aside and this returns, so go on without it. Otherwise this
   * throws the operator's failure. `error` may be a text.
   */
  readonly reject: (record: unknown, error: unknown) => void;
  readonly exchange: ExchangeBlocks;
  /** What is behind `reject`, for an operator that must prepare for it, or that runs other operators. */
  readonly letters?: DeadLetterCollector;
  /** Fires when the batch is abandoned. */
  readonly signal?: AbortSignal;
}

/**
 * Sends each block to its partition's worker, or `toAll`, and gives those that were sent here. Every worker must
 * call it for the same purposes, in the same order.
 */
export type ExchangeBlocks = (blocks: Block[], purpose: string, toAll?: boolean) => Promise<Block[]>;

export class Partition {
  private open: Block[][] | undefined;

  constructor(
    readonly index: number,
    readonly groups: readonly number[],
    /** As `inputs`, but some may be packed. Opening those one by one takes less memory. */
    readonly packedInputs: readonly (readonly Block[])[],
  ) {}

  /** For each input, its blocks in order. The operator owns them. */
  get inputs(): readonly (readonly Block[])[] {
    return (this.open ??= this.packedInputs.map((blocks) => blocks.map(opened)));
  }
}

/** Records for the stage's fused loop. The event loop gets a turn between chunks. */
export interface Chunk {
  readonly partition: number;
  /** See `Block.order`. */
  readonly order: readonly number[];
  readonly records: readonly unknown[];
  /** Which of the operator's streams this is. The main one is 0. */
  readonly port?: number;
  /** The part of a source that it was read from. */
  readonly shard?: string;
}

/** The port of an operator's side output: its late records, or snapshots of its state. */
export const SIDE_PORT = 1;

/** A chunk of a keyed operator. Each key is in one partition, so partitions are all the order there is. */
export function chunkOf(partition: Partition, records: readonly unknown[], port = 0): Chunk {
  return { partition: partition.index, order: [partition.index], records, port };
}

/** Chunks of `recordAt(0)` to `recordAt(count - 1)`, less those that are undefined. */
export function* chunksOf(
  partition: Partition,
  count: number,
  recordAt: (index: number) => unknown,
  port = 0,
): Generator<Chunk> {
  for (let from = 0; from < count; from += BLOCK_RECORDS) {
    const records: unknown[] = [];
    for (let i = from; i < count && i < from + BLOCK_RECORDS; i++) {
      const record = recordAt(i);
      if (record !== undefined) records.push(record);
    }
    yield chunkOf(partition, records, port);
  }
}

/** An operator that treats each partition on its own. */
export function perPartition(run: (partition: Partition, task: Task) => Iterable<Chunk>): Operator {
  return function* (task) {
    for (const partition of task.partitions) yield* run(partition, task);
  };
}

/** Calls a user's reducer, and names the record if it throws. */
export function guarded(task: Task, reduce: (a: unknown, b: unknown) => unknown): KeyedReducer {
  return (key, a, b) => {
    try {
      return reduce(a, b);
    } catch (error) {
      throw task.site.failure(error, task.time, [key, b]);
    }
  };
}

export type KeyedReducer = (key: unknown, a: unknown, b: unknown) => unknown;
