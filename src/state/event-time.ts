// What plans and the ledger hold of event time. These types are part of the storage format.

/** The part of a plan that watermarks depend on. A job without them has none. */
export interface EventTimePlan {
  /** The clock's time at planning. An event time more than `maxAhead` beyond it is refused. */
  readonly now: number;
  /** By source: the shards that still have input after this batch. `all` is for a source that cannot tell which. */
  readonly waiting: readonly (readonly [source: string, shards: readonly string[] | 'all'])[];
  /** The last batch of a drain either says which windows are open, or closes them. */
  readonly ending?: 'report' | 'close';
}

/** How far one partition of a source has got, and for how long it has had no input. */
export type ShardProgress = readonly [shard: string, maxEventTime: number, quietMs: number];

/** One event-time operator's entry in the ledger. */
export interface Watermark {
  /** -Infinity until it is known. */
  readonly time: number;
  /** How many records have come too late. */
  readonly late: number;
  /** By watermark input: each `withWatermark` upstream, on each source. The field's name is part of the format. */
  readonly feeds: readonly (readonly [input: string, shards: readonly ShardProgress[]])[];
  /** The source and shard that are furthest behind. Absent while all are idle. */
  readonly heldBy?: string;
}

/** The maximum event time that one worker has read from one shard in one batch. */
export type MaxEventTime = readonly [input: string, shard: string, maxEventTime: number];

/** What an operator sees of its watermark in one batch, and the counts that it reports. */
export interface EventClock {
  /** As earlier batches left it: records are judged against this. */
  readonly before: number;
  /** With this batch: what ends by then is emitted. */
  readonly after: number;
  readonly ending: EventTimePlan['ending'];
  late: number;
  /** With an `ending`: how many keys had a window still open, and when the last of those ends. */
  readonly open: { keys: number; until: number };
}
