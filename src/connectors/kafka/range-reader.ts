// Reads a range on a worker, a fetch at a time. The next fetch is under way while the last one is processed.
import type { RecordsBatch } from '@platformatic/kafka';
import { handled } from '../../core/deferred.js';
import { InputGoneError } from '../../core/errors.js';
import type { ReadContext } from '../spi/source.js';
import { isSameTopic, NO_TOPIC_ID, type Cluster, type Topic } from './cluster.js';
import { KafkaError, errorNameOf } from './errors.js';
import { fetchFrom, MAX_FETCH_BYTES, type Fetched } from './fetch.js';
import { contradicts } from './leader-epochs.js';
import { offsetsAt } from './offsets.js';
import { SKIP_REMEDY, type KafkaRange } from './positions.js';
import type { SourceRetries } from './retry-limit.js';
import type { SourceSettings } from './source-settings.js';
import { truncation, TruncationCheck } from './truncation.js';

const MIN_FETCH_BYTES = 2 ** 14;
const MAX_CACHED_TOPICS = 1000;

type Part = Pick<Fetched, 'visible' | 'next'> & { readonly warning?: string };

export class KafkaRangeReader {
  /** With the stored bytes for each offset in the last reply, so that a short range asks for little. */
  readonly #topics = new Map<string, { readonly topic: Topic; bytesPerOffset: number }>();
  readonly #truncations: TruncationCheck;
  /** The check holds one partition at a time. */
  #checking: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly settings: SourceSettings,
    private readonly retries: SourceRetries,
  ) {
    this.#truncations = new TruncationCheck(settings);
  }

  /** The batches may hold records outside the range. */
  async *read(
    cluster: Cluster,
    range: KafkaRange,
    { signal, logger }: ReadContext,
  ): AsyncGenerator<readonly RecordsBatch[]> {
    const fetchAt = (offset: number): Promise<Part> =>
      handled(
        this.retries.attempt(`${range.topic}-${range.partition}@${offset}`, () =>
          cluster.withRetries(() => (signal.throwIfAborted(), this.#fetch(cluster, range, offset))),
        ),
      );
    for (let coming: Promise<Part> | undefined = fetchAt(range.from); coming;) {
      const { visible, next, warning }: Part = await coming;
      coming = next < range.until ? fetchAt(next) : undefined;
      if (warning) logger.warn(warning);
      yield visible;
    }
  }

  async #fetch(cluster: Cluster, range: KafkaRange, offset: number): Promise<Part> {
    const { partition, until, epochs } = range;
    const key = `${range.topic}:${range.topicId}`;
    const cached = this.#topics.get(key);
    const known = cached ?? { topic: await this.#lookUp(cluster, range), bytesPerOffset: 0 };
    const { topic } = known;
    const wantedBytes = Math.ceil((until - offset) * known.bytesPerOffset * 1.1);
    const maxBytes = Math.min(Math.max(wantedBytes, MIN_FETCH_BYTES), MAX_FETCH_BYTES);
    try {
      const fetched = await fetchFrom(cluster, { topic, partition, offset, maxBytes }, this.settings);
      const { batches, next, isById } = fetched;
      if (next === offset)
        throw new KafkaError(`${topic.name}-${partition} gives nothing at offset ${offset}.`, 'EMPTY', true);
      // A fetch by name would read a topic that was made again, if its id were not looked up afterwards.
      if (!isById && topic.id !== NO_TOPIC_ID) await this.#lookUp(cluster, range);
      const bytes = batches.reduce((sum, { length }) => sum + length, 0);
      known.bytesPerOffset = bytes / (next - Number(batches[0].firstOffset));
      if (this.#topics.size >= MAX_CACHED_TOPICS) this.#topics.clear();
      this.#topics.set(key, known);
      if (!epochs || !batches.some((batch) => contradicts(batch, epochs, until))) return fetched;
      const [start] = await offsetsAt(cluster, [{ topic, partition }], 'start');
      const truncationOffset = await this.#truncatedAt(cluster, range, topic, start);
      return truncationOffset === undefined
        ? fetched
        : this.#upTo(truncationOffset, range, offset, fetched.visible);
    } catch (error) {
      this.#topics.delete(key);
      // The leader of the last batch may be down, with another in its place.
      if (cached && error instanceof KafkaError && !error.errorName)
        return this.#fetch(cluster, range, offset);
      if (errorNameOf(error) === 'OFFSET_OUT_OF_RANGE' || errorNameOf(error) === 'EMPTY') {
        // A new leader may be behind for a moment. Asked for its bounds, it says so instead of answering.
        const [start] = await offsetsAt(cluster, [{ topic, partition }], 'start');
        const [end] = await offsetsAt(cluster, [{ topic, partition }], 'end');
        if (offset < start) throw this.#gone(range, `the partition now starts at ${start}`);
        const truncationOffset = await this.#truncatedAt(cluster, range, topic, start);
        if (truncationOffset !== undefined && truncationOffset <= offset)
          return this.#upTo(truncationOffset, range, offset, []);
        if (end < until) throw this.#gone(range, `the partition now ends at ${end}`);
      }
      throw error;
    }
  }

  #truncatedAt(
    cluster: Cluster,
    { partition, until, epochs }: KafkaRange,
    topic: Topic,
    start: number,
  ): Promise<number | undefined> {
    const known = { topic, partition, start, offset: until, epochs };
    const found = this.#checking.then(async () => {
      await this.#truncations.load(cluster, [known]);
      return this.#truncations.truncatedAt(cluster, known);
    });
    this.#checking = found.catch(() => {});
    return found;
  }

  /**
   * Ends a range at `truncationOffset`, where its log was truncated. The records before that are still there, and
   * no later batch would read them.
   * The planner goes back to `truncationOffset` for the records that have taken the place of the rest.
   */
  #upTo(truncationOffset: number, range: KafkaRange, offset: number, fetched: readonly RecordsBatch[]): Part {
    const reason = truncation(`${range.topic}-${range.partition}`, truncationOffset);
    if (truncationOffset <= range.from || this.settings.onGone === 'fail')
      throw this.#gone({ ...range, from: Math.max(range.from, truncationOffset) }, reason);
    // Lost records have been handed on. The batch starts again, so that it has those that a rerun would have.
    if (truncationOffset < offset) throw new KafkaError(`${reason}, while it was read`);
    return {
      visible: fetched.filter(({ firstOffset }) => firstOffset < truncationOffset),
      next: range.until,
      warning: `${reason}. The batch goes on without the records that were at offsets ${truncationOffset} to ${range.until - 1}.`,
    };
  }

  /** A worker's broker may hear of a new topic later than the coordinator's, so one miss proves nothing. */
  async #lookUp(cluster: Cluster, range: KafkaRange): Promise<Topic> {
    for (let attempt = 1; ; attempt++) {
      const topic = (await cluster.topics([range.topic])).get(range.topic);
      if (topic && isSameTopic(topic.id, range.topicId)) return topic;
      if (attempt === 5) throw this.#gone(range, `the topic was deleted${topic ? ' and made again' : ''}`);
      await cluster.pause(250);
    }
  }

  #gone({ topic, partition, from, until }: KafkaRange, reason: string): InputGoneError {
    const remedy = this.settings.onGone === 'fail' ? ` ${SKIP_REMEDY}` : '';
    return new InputGoneError(
      `offsets ${from} to ${until - 1} of ${topic}-${partition} cannot be read: ${reason}.${remedy}`,
    );
  }
}
