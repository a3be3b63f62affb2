// What a checkpoint holds of a Kinesis source. These shapes and names are a stored format.

export const STREAM = 'kinesis:stream';
export const SHARD_PREFIX = 'kinesis:shard:';

export interface StreamPosition {
  readonly name: string;
  /** It tells a stream from a later one of the same name. */
  readonly createdAt: number;
  /** Records that arrived earlier are not wanted. */
  readonly since?: number;
}

export interface ShardPosition {
  /** The last record taken, and when it arrived. */
  readonly sequence?: string;
  readonly arrivedAt?: number;
  /** Nothing unread is older than this. Without it, nothing is known that could have been lost. */
  readonly readTo?: number;
  /**
   * The shard had nothing after `sequence` at this time, by the service's clock as well as ours. Reading goes on from
   * a little before it. `readTo` will not do for that, since our clock may have been ahead.
   */
  readonly emptyUntil?: number;
  /** The shard is closed, and all of it is taken. */
  readonly ended?: true;
}

export type KinesisPosition = StreamPosition | ShardPosition;

/** The `count` records of a shard from `first` to `last`. An aggregate counts as one, and is never cut. */
export interface ShardRange {
  readonly shard: string;
  readonly first: string;
  readonly last: string;
  readonly count: number;
}

/** The times of an idle shard are stored again when they have moved this far. */
export const QUIET_STEP_MS = 60_000;

export const SKIP_REMEDY = "Set onGone: 'skip' to go on without them.";

/** Sequence numbers are decimal, with no leading zeros, and too long for a number. */
export function isAfter(a: string, b: string): boolean {
  return a.length === b.length ? a > b : a.length > b.length;
}

/**
 * Whether unread records may have expired, given that the last record taken is not there to show otherwise.
 * Sequence numbers have gaps, and Kinesis skips expired records silently, so only times can tell.
 */
export function mayHaveLost({ arrivedAt = 0, readTo }: ShardPosition, horizon: number): boolean {
  return readTo !== undefined && (readTo < horizon || readTo - arrivedAt < QUIET_STEP_MS);
}

/** Names all that a shard holds after a position. */
export function describeUnread(shard: string, { sequence, readTo }: ShardPosition): string {
  const after = sequence === undefined ? 'from its start' : `after ${sequence}`;
  return `${shard} ${after}${readTo === undefined ? '' : ` (read up to ${new Date(readTo).toISOString()})`}`;
}
