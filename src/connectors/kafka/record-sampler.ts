// Estimates the size of a partition's records, and how many of its offsets still hold one after log compaction.
// Offsets tell neither, so it fetches a sample from the start of the backlog.
import type { Cluster } from './cluster.js';
import { errorNameOf } from './errors.js';
import { fetchFrom, MAX_FETCH_BYTES, type FetchSettings } from './fetch.js';
import { labelOf, type TopicPartition } from './offsets.js';

const FIRST_SAMPLE_BYTES = 2 ** 14;
const MAX_SAMPLES = 16;

/** How long a sample is reused, in batch time. It is longer for a job that keeps up, which may have many partitions. */
const sampleTtlMs = ({ from, end }: PartitionLag): number => (end - from < 1000 ? 60_000 : 5000);

export interface PartitionLag extends TopicPartition {
  readonly from: number;
  readonly end: number;
}

interface Sample {
  readonly time: number;
  readonly bytesPerRecord: number;
  /** Fewer than half of its offsets held a record. */
  readonly isSparse: boolean;
}

export class RecordSampler {
  /** By `topic-partition`. */
  #samples = new Map<string, Sample>();

  constructor(private readonly settings: FetchSettings) {}

  /** About how large each partition's records are. It forgets every other partition. */
  async sizes(cluster: Cluster, lags: readonly PartitionLag[], time: number): Promise<number[]> {
    const samples = new Map<string, Sample>();
    for (const lag of lags) {
      let sample = this.#samples.get(labelOf(lag));
      if (lag.from < lag.end && !(sample && time - sample.time < sampleTtlMs(lag))) {
        const { offsets, bytes, next } = await this.#fetchSample(cluster, lag, lag.from, FIRST_SAMPLE_BYTES);
        const bytesPerRecord = offsets.length > 0 ? bytes / offsets.length : (sample?.bytesPerRecord ?? 100);
        sample = { time, bytesPerRecord, isSparse: offsets.length * 2 < next - lag.from };
      }
      if (sample) samples.set(labelOf(lag), sample);
    }
    this.#samples = samples;
    return lags.map((lag) => samples.get(labelOf(lag))?.bytesPerRecord ?? 0);
  }

  /**
   * The end offset of a range that holds at most `records`. Where offsets are sparse it counts the records, or else
   * a compacted topic would give tiny batches. It never extrapolates, since dense offsets may come next.
   */
  async until(cluster: Cluster, lag: PartitionLag, records: number): Promise<number> {
    let [offset, left] = [lag.from, records];
    let isSparse = this.#samples.get(labelOf(lag))?.isSparse;
    for (
      let samples = 0;
      isSparse && left > 0 && offset + left < lag.end && samples < MAX_SAMPLES;
      samples++
    ) {
      const maxBytes = Math.min(FIRST_SAMPLE_BYTES * 2 ** samples, MAX_FETCH_BYTES);
      const { offsets, next } = await this.#fetchSample(cluster, lag, offset, maxBytes);
      if (offsets.length > left) return Math.min(offsets[left], lag.end);
      isSparse = offsets.length * 2 < next - offset;
      [offset, left] = [next, left - offsets.length];
    }
    return Math.min(offset + left, lag.end);
  }

  async #fetchSample(
    cluster: Cluster,
    { topic, partition }: TopicPartition,
    offset: number,
    maxBytes: number,
  ): Promise<{ offsets: number[]; bytes: number; next: number }> {
    const seen = { offsets: [] as number[], bytes: 0, next: offset };
    try {
      const { visible, next } = await fetchFrom(
        cluster,
        { topic, partition, offset, maxBytes },
        this.settings,
      );
      for (const { firstOffset, records } of visible) {
        const first = Number(firstOffset);
        for (const { offsetDelta, length } of records) {
          if (first + offsetDelta < offset) continue;
          seen.offsets.push(first + offsetDelta);
          seen.bytes += length;
        }
      }
      return { ...seen, next };
    } catch (error) {
      // If the broker refuses this offset, the batch's own read will report that.
      if (errorNameOf(error)) return seen;
      throw error;
    }
  }
}
