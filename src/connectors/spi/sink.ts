// The public interface of an output.
import type { Logger } from '../../core/logger.js';

/**
 * An output that commits with a batch. `write` runs on the workers, once for each partition; `commit` then
 * runs once, on the coordinator. Both come before the batch's own commit, so a retry or a restart reaches
 * them again with the same records. To be exactly once, store a commit marker (job, output, time,
 * partition) atomically with the data, skip a partition that has one, and refuse an epoch older than one seen.
 */
export interface Sink<T, Receipt = void> {
  /** Writes one partition, which may be empty. What it returns must be plain data; `commit` gets it. */
  write(records: T[], partition: PartitionInfo, context?: WriteContext): Receipt | Promise<Receipt>;
  /** Every partition is written. `receipts` is in partition order. */
  commit?(receipts: Receipt[], batch: BatchMark): void | Promise<void>;
  /** Called in every thread when the job stops. */
  close?(): void | Promise<void>;
}

/** What a job gives a sink with each partition. A sink that wraps another should pass it on. */
export interface WriteContext {
  readonly logger: Logger;
}

/** Identifies a batch to a sink, and the epoch in which it runs. A sink stores it as its commit marker. */
export interface BatchMark {
  readonly job: string;
  /** The output's name. */
  readonly output: string;
  /** The batch time, in milliseconds since 1970. It identifies the batch. */
  readonly time: number;
  /** A fencing token: it rises with every restart, failover and rescaling. */
  readonly epoch: number;
  /** How many partitions the batch has. A rerun has the same number. */
  readonly partitions: number;
}

/** Identifies one partition of a batch. */
export interface PartitionInfo extends BatchMark {
  readonly partition: number;
}
