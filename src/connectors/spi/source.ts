// The public interface of a source that can be read again by position: files, a broker's log, a table.
import type { Logger } from '../../core/logger.js';

/**
 * A replayable source. Every process of a job builds its own instance. `open`, `plan` and `committed` run
 * on the coordinator; `read` runs on any worker, perhaps in another thread or on another machine, so it
 * may rely on nothing but its range.
 *
 * A `SourceError` or `SetupError` from `open` or `plan` fails the job. Any other error is logged, and the
 * source is closed and opened again after a pause, while batches go on without it.
 */
export interface Source<T, Position = unknown, Range = unknown> {
  /** What it reads, such as a topic. It must hold no secret. It keeps two unnamed sources from swapping positions. */
  readonly origin?: string;
  /** Set this if `committed` tells a sender to forget data. The job then needs a durable checkpoint. */
  readonly acknowledges?: boolean;
  /** Set this if its shards end, as files do. A shard with no input waiting then does not hold the watermark back. */
  readonly shardsFinish?: boolean;
  /** What happens when `read` throws an `InputGoneError`: fail the job (the default), or warn and drop the split. */
  readonly onGone?: 'fail' | 'skip';
  /** Called before the first `plan`, and again after a `close`. */
  open?(context: SourceContext): void | Promise<void>;
  /** Chooses the next batch's input. It must continue from `request.positions`, not from its last answer. */
  plan(request: PlanRequest<Position>): SourcePlan<Position, Range> | Promise<SourcePlan<Position, Range>>;
  /** The records of one range, in chunks. It must give the same records every time, or throw. */
  read(range: Range, context: ReadContext): AsyncIterable<readonly T[]> | Iterable<readonly T[]>;
  /** Called on the coordinator before a batch runs, or runs again, with its ranges in source order. */
  onBatch?(time: number, ranges: readonly Range[]): void;
  /** Everything before these positions has been committed. A crash may repeat or skip a call. */
  committed?(positions: ReadonlyMap<string, Position>): void | Promise<void>;
  /** Releases what `open` or `read` acquired. It may be called without either, and more than once. */
  close?(): void | Promise<void>;
}

/** What a source is given when it opens. */
export interface SourceContext {
  readonly logger: Logger;
  /** The job stops once its sources have caught up with the end that they had at start. */
  readonly drain: boolean;
  /** With it, a source can turn a rate of its own into a number of records for each batch. */
  readonly batchIntervalMs: number;
  /** @internal The job's checkpoint folder, which a file source must never read. */
  readonly checkpoint: string;
  /** @internal Nor must it read the folders that the job saves: `PREFIX-TIME…` for each of these absolute prefixes. */
  readonly outputs: readonly string[];
  /** @internal Nor the job's dead-letter folder, if it has one. */
  readonly deadLetters?: string;
}

/** What a source is given when it is asked for a batch's splits. */
export interface PlanRequest<Position> {
  /** The batch time. */
  readonly time: number;
  /** What earlier plans left, under names of the source's choosing: one for each file or partition, say. */
  readonly positions: ReadonlyMap<string, Position>;
  /** About how many records the batch may take. At least 1. */
  readonly maxRecords: number;
  /** About how many bytes the batch may take. */
  readonly maxBytes: number;
  /** How many splits can be read at once. */
  readonly partitions: number;
}

/** A source's part of one batch. */
export interface SourcePlan<Position, Range> {
  /** In source order. */
  readonly splits: readonly Split<Range>[];
  /** The positions that change once these splits are read. `undefined` deletes one. */
  readonly advance?: readonly (readonly [name: string, position: Position | undefined])[];
  /** With these splits, the source has reached the end that a drain waits for. */
  readonly caughtUp: boolean;
  /** About how many stored bytes these splits hold, if that is known. */
  readonly bytes?: number;
  /** About how many stored bytes still wait after them, if that is known. */
  readonly backlogBytes?: number;
  /** About how many records still wait after them, if that is known. */
  readonly backlogRecords?: number;
  /** About how old the oldest record that still waits is, if that is known. */
  readonly backlogMs?: number;
  /** The shards that still have input after these splits. They are never idle, and so hold a watermark back. */
  readonly waiting?: readonly string[];
}

/** A part of a batch that one worker reads. */
export interface Split<Range> {
  /** Plain data, stored in the batch's plan. */
  readonly range: Range;
  /** About how many records it holds. Splits are spread over partitions by this. */
  readonly records: number;
  /** Splits with the same number go to the same partition, batch after batch. */
  readonly affinity?: number;
  /** The part of the source that it is from, such as a topic's partition. Each has its own event time. */
  readonly shard?: string;
}

/** What a source is given when it reads a split. */
export interface ReadContext {
  readonly logger: Logger;
  /** Fires when the batch is abandoned. */
  readonly signal: AbortSignal;
  /**
   * Makes a dead letter of input that does not decode: its raw text or bytes, why, and where it is, such as
   * `'row 7 of orders'`. It is undefined unless the job keeps dead letters.
   */
  readonly deadLetter?: (raw: unknown, error: unknown, position?: string) => void;
}
