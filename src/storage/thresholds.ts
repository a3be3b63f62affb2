// When storage does its background work. These are not options: only tests change them, to reach in a few
// seconds what a real job reaches after hours.

export interface Thresholds {
  /** A summary replaces the batch log once that has this many messages. */
  readonly messagesPerSummary: number;
  /** A changelog no larger than this is not worth a round of snapshots. */
  readonly minChangelogBytes: number;
  /** A key group is compacted once it has this many deltas, however small they are. */
  readonly maxDeltas: number;
  /** The most keys that a compaction handles between two turns of the event loop. */
  readonly compactionSliceKeys: number;
  /** A table with no more rows than this is read whole, so that a new key costs no look-up. */
  readonly smallTableRows: number;
  /** Trimming the local write-ahead log writes to disk, so it waits for this many new blocks or bytes. */
  readonly trimAfter: { readonly blocks: number; readonly bytes: number };
}

export const DEFAULT_THRESHOLDS: Thresholds = {
  messagesPerSummary: 128,
  minChangelogBytes: 16 * 2 ** 20,
  maxDeltas: 128,
  compactionSliceKeys: 4096,
  smallTableRows: 512,
  trimAfter: { blocks: 32, bytes: 64 * 1024 },
};
