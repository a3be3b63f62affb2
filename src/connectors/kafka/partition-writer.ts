// Writes one of the job's partitions, batch after batch, each in a transaction that also holds the batch's mark.
//
//   start the producer    Kafka ends the id's open transaction, and fences whoever held the id
//   read the last mark    only a holder of the id can change it, so it stays true until we are fenced
//   skip, refuse or write
//
// A deposed worker can take the id back, but gains nothing. Its batch is either marked by then, or is the open
// one, with the same records that its successor has. So marks are compared by time, and a job whose epochs start
// again with a new checkpoint is not locked out.
import { MillraceError, SetupError, ValueError } from '../../core/errors.js';
import type { ApiName } from './api-versions.js';
import type { Cluster, Topic } from './cluster.js';
import { KafkaError, errorNameOf } from './errors.js';
import {
  checkMarksTopic,
  createMarksTopic,
  isWritten,
  lastMark,
  markMessage,
  type CommitMark,
} from './marks.js';
import { Producer, type ProducerRecord, type ProducerSettings } from './producer.js';

export interface WriterSettings extends ProducerSettings {
  readonly topic: string;
  readonly marksTopic: string;
  readonly retryForMs: number;
}

const FENCED = ['PRODUCER_FENCED', 'INVALID_PRODUCER_EPOCH'];
const INVALID_RECORDS = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE', 'INVALID_RECORD', 'INVALID_TIMESTAMP'];
const APIS: ApiName[] = ['produce', 'initProducerId', 'addPartitionsToTxn', 'endTxn', 'describeConfigs'];

export class PartitionWriter {
  #session: { readonly producer: Producer; readonly epoch: number; mark: CommitMark | undefined } | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  /** The last mark that this writer tried to commit. */
  #sent: CommitMark | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly id: string,
    private readonly settings: WriterSettings,
  ) {}

  /** An abandoned epoch's write may still be under way, so writes are queued. */
  write(mark: CommitMark, messagesFor: (partitions: number) => ProducerRecord[]): Promise<void> {
    const written = this.#queue.then(() => this.#writeWithRetries(mark, messagesFor));
    this.#queue = written.catch(() => {});
    return written;
  }

  async #writeWithRetries(
    mark: CommitMark,
    messagesFor: (partitions: number) => ProducerRecord[],
  ): Promise<void> {
    const deadline = performance.now() + this.settings.retryForMs;
    let messages: ProducerRecord[] | undefined;
    for (let attempt = 1, fencings = 0; ; attempt++) {
      try {
        return await this.#attempt(mark, (partitions) => (messages ??= messagesFor(partitions)));
      } catch (error) {
        const failed = this.#session;
        this.#session = undefined;
        const errorName = errorNameOf(error) ?? '';
        const isFenced = FENCED.includes(errorName);
        const isFinal = error instanceof KafkaError && error.recoverability === 'permanent';
        if (error instanceof MillraceError || isFinal) await failed?.producer.abandon();
        if (!(error instanceof KafkaError)) throw error;
        if (INVALID_RECORDS.includes(errorName)) throw new ValueError(error.message);
        if (errorName === 'INVALID_TRANSACTION_TIMEOUT')
          throw new SetupError(`${error.message} Lower transactionTimeout.`);
        if (isFinal) throw new SetupError(`${error.message} Trying again cannot cure this.`);
        // Two writers would go on fencing each other. The job asks again only of the one that it still wants.
        if (isFenced && ++fencings > 1)
          throw new Error(
            `${error.message} Another process writes as this job, or transactionTimeout is too short.`,
            { cause: error },
          );
        if (performance.now() > deadline) throw error;
        await this.cluster.pause(Math.min(10 * 2 ** attempt, 1000));
      }
    }
  }

  async #attempt(mark: CommitMark, messagesFor: (partitions: number) => ProducerRecord[]): Promise<void> {
    const { cluster, id, settings } = this;
    if (!this.#session) await cluster.requestAny(`topic ${settings.topic}`, (_, apis) => apis.check(APIS));
    const topics = await this.#topics();
    const messages = messagesFor(topics.get(settings.topic)!.leaders.length);
    if (this.#session?.epoch !== mark.epoch) {
      const marks = topics.get(settings.marksTopic)!;
      await checkMarksTopic(cluster, marks.name);
      // A writer that is known to be late must not abort its successor's transaction.
      if (this.#isWritten(mark, await lastMark(cluster, marks, id))) return;
      const producer = await Producer.start(cluster, id, settings);
      this.#session = { producer, epoch: mark.epoch, mark: await lastMark(cluster, marks, id) };
    }
    const session = this.#session;
    if (this.#isWritten(mark, session.mark)) return;
    this.#sent = mark;
    await session.producer.transact([...messages, markMessage(settings.marksTopic, id, mark)], topics);
    session.mark = mark;
  }

  #isWritten(mark: CommitMark, last: CommitMark | undefined): boolean {
    return isWritten(this.id, mark, last, this.#sent);
  }

  async #topics(): Promise<Map<string, Topic>> {
    const { topic, marksTopic } = this.settings;
    const topics = await this.cluster.topics([topic, marksTopic]);
    if (!topics.has(topic)) throw new SetupError(`there is no topic ${topic}. Check its name, or create it.`);
    if (topics.has(marksTopic)) return topics;
    await createMarksTopic(this.cluster, marksTopic);
    return this.cluster.withRetries(async () => {
      const marks = (await this.cluster.topics([marksTopic])).get(marksTopic);
      if (marks) return topics.set(marksTopic, marks);
      throw new KafkaError(
        `the marks topic ${marksTopic} is not there yet`,
        'UNKNOWN_TOPIC_OR_PARTITION',
        true,
      );
    });
  }
}
