// Finds where a partition's log was truncated, by comparing stored leader epochs with those of its leader.
import { NO_TOPIC_ID, type Cluster } from './cluster.js';
import { KafkaError } from './errors.js';
import { fetchFrom, MAX_FETCH_BYTES, type FetchSettings } from './fetch.js';
import { contradicts, divergence, type Epochs } from './leader-epochs.js';
import { epochEnds, labelOf, leaderEpochOf, type TopicPartition } from './offsets.js';
import { RetryLimit } from './retry-limit.js';

/** A stale leader that is partitioned off reports an old epoch too, so one is believed only after this long. */
const STALE_FOR_MS = 60_000;

/** A partition as the job knows it: up to `offset`, with `epochs` if it has stored any. */
export interface ReadPartition extends TopicPartition {
  /** The log's first offset. */
  readonly start: number;
  readonly offset: number;
  readonly epochs?: Epochs;
}

/** A log's epochs, learnt from the newest backwards. They hold while the leader's epoch stays the same. */
interface History {
  readonly version: string;
  readonly epochs: Epochs[number][];
  /** The epoch whose first offset is to be asked next, or -1. */
  next: number;
}

export class TruncationCheck {
  /** By `topic-partition`. */
  #histories = new Map<string, History>();
  readonly #stale = new RetryLimit(STALE_FOR_MS);

  constructor(private readonly settings: FetchSettings) {}

  /** Asks for the epochs that `partitions` need, which is nothing while no leader changes. It forgets all others. */
  async load(cluster: Cluster, partitions: readonly ReadPartition[]): Promise<void> {
    const histories = new Map(partitions.map((each) => [labelOf(each), this.#historyOf(each)]));
    this.#histories = histories;
    for (;;) {
      const asking = partitions.flatMap((each) => {
        const history = histories.get(labelOf(each))!;
        const { next } = history;
        return covers(history, each) ? [] : [{ ...each, history, next, epoch: Math.max(0, next - 1) }];
      });
      if (asking.length === 0) return;
      // An epoch starts where the one before it ends. Epoch 0 is asked for only to learn that the leader answers.
      const ends = await epochEnds(cluster, asking);
      for (const [i, { history, next, epoch, start }] of asking.entries()) {
        // Another call has asked meanwhile.
        if (history.next !== next) continue;
        const end = ends[i];
        if (end && next > 0 && end.offset < (history.epochs.at(0)?.[1] ?? Infinity))
          history.epochs.unshift([next, end.offset]);
        history.next = end && (next === 0 || end.offset > start) ? Math.min(end.epoch, epoch) : -1;
        if (history.next === 0) history.epochs.unshift([history.next--, 0]);
      }
    }
  }

  /** As last loaded. Empty if the broker tells none. */
  epochsOf(partition: TopicPartition): Epochs {
    return this.#histories.get(labelOf(partition))?.epochs ?? [];
  }

  /** The offset from which a loaded partition has lost the records that were `known`, if it has. */
  async truncatedAt(cluster: Cluster, known: ReadPartition): Promise<number | undefined> {
    const { start, offset: until, epochs: stored } = known;
    const [label, log] = [labelOf(known), this.epochsOf(known)];
    if (!stored || log.length === 0) return undefined;
    const [current, seen] = [leaderEpochOf(known), stored.at(-1)![0]];
    if (current >= seen) this.#stale.reset(label);
    else if (!this.#stale.isExhausted(label))
      throw new KafkaError(`${label} is in leader epoch ${current}, though the job has seen epoch ${seen}`);
    // With no id to tell, it is most likely a topic that was made again, whose epochs start again too.
    else if (known.topic.id === NO_TOPIC_ID) return start < until ? start : undefined;

    const from = Math.max(start, divergence(stored, until, log));
    // A replica that copied a compacted log lacks the epochs whose records are all gone, so the records decide.
    for (let offset = from; offset < until;) {
      const request = { ...known, offset, maxBytes: MAX_FETCH_BYTES };
      const { batches, next } = await fetchFrom(cluster, request, { ...this.settings, readCommitted: false });
      if (next === offset || batches.some((batch) => contradicts(batch, stored, until))) return from;
      offset = next;
    }
    return undefined;
  }

  #historyOf(partition: TopicPartition): History {
    const epoch = leaderEpochOf(partition);
    const version = `${partition.topic.id}:${epoch}`;
    const history = this.#histories.get(labelOf(partition));
    return history?.version === version ? history : { version, epochs: [], next: epoch };
  }
}

function covers({ epochs, next }: History, { offset, epochs: stored }: ReadPartition): boolean {
  if (next < 0) return true;
  return epochs.length > 0 && epochs[0][1] < offset && epochs[0][0] <= (stored?.[0][0] ?? Infinity);
}

export function truncation(label: string, offset: number): string {
  return `${label} was truncated at offset ${offset}, as by an unclean leader election`;
}
