// Which partitions a subscription covers just now, and which offsets they hold.
import { SetupError } from '../../core/errors.js';
import type { Cluster, Topic } from './cluster.js';
import { offsetsAt, type TopicPartition } from './offsets.js';
import type { SourceSettings } from './source-settings.js';

/** Listing every topic of a large cluster is too expensive to do for each batch. */
const RELIST_MS = 5000;

export interface PartitionExtent extends TopicPartition {
  readonly start: number;
  /** For read-committed, it stops at the first open transaction. */
  readonly end: number;
}

export class Discovery {
  #matching: string[] = [];
  #listedAt = -Infinity;

  constructor(private readonly settings: SourceSettings) {}

  /** In the order of topic and partition. `time` is the batch's, if there is one. */
  extents(cluster: Cluster, time = -Infinity): Promise<PartitionExtent[]> {
    return cluster.withRetries(async () => {
      const partitions = (await this.#topics(cluster, time)).flatMap((topic) => this.#partitionsOf(topic));
      const starts = await offsetsAt(cluster, partitions, 'start');
      const ends = await offsetsAt(cluster, partitions, this.settings.readCommitted ? 'stable' : 'end');
      return partitions.map((partition, i) => ({ ...partition, start: starts[i], end: ends[i] }));
    });
  }

  async #topics(cluster: Cluster, time: number): Promise<Topic[]> {
    const { subscription } = this.settings;
    const relists = subscription instanceof RegExp && !(time - this.#listedAt < RELIST_MS);
    const names = subscription instanceof RegExp ? this.#matching : [...subscription.keys()];
    const topics = await cluster.topics(relists ? null : names);
    if (relists) {
      this.#matching = [...topics.keys()].filter((name) => subscription.test(name));
      this.#listedAt = time;
    }
    return (relists ? this.#matching : names).toSorted().flatMap((name) => topics.get(name) ?? []);
  }

  #partitionsOf(topic: Topic): TopicPartition[] {
    const { subscription } = this.settings;
    const assigned = subscription instanceof RegExp ? undefined : subscription.get(topic.name);
    const count = topic.leaders.length;
    const absent = assigned?.find((partition) => partition >= count);
    if (absent !== undefined)
      throw new SetupError(
        `assign names partition ${absent} of ${topic.name}. Use one from 0 to ${count - 1}.`,
      );
    return (assigned ?? [...topic.leaders.keys()]).map((partition) => ({ topic, partition }));
  }
}
