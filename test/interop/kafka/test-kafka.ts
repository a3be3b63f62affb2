// A real broker for the tests of one file.
import { afterAll, beforeAll } from 'vitest';
import { KafkaBroker } from '../../../scripts/kafka-broker.js';
import { kafkaSink, kafkaSource } from '../../../src/connectors/kafka/index.js';
import { TestJob } from '../../support/job.js';

export const numbered = (count: number, from = 0, rest = {}) =>
  Array.from({ length: count }, (_, i) => ({ value: String(from + i), ...rest }));

export const valuesOf = (records: { value: unknown }[]) => records.map(({ value }) => value);

/** What a sink is told about the first batch of a job. */
const FIRST_WRITE = { job: 'job', output: 'out', time: 1000, epoch: 1, partition: 0, partitions: 1 };

export class TestKafka {
  broker!: KafkaBroker;
  #topics = 0;

  constructor(options?: { secure?: boolean; old?: boolean }) {
    beforeAll(async () => void (this.broker = await KafkaBroker.start(options)));
    afterAll(() => this.broker?.remove());
  }

  get brokers(): string {
    return this.broker.address;
  }

  /** A new topic, which holds `records`. */
  async topic(records: object[] = [], details = {}): Promise<string> {
    const created = { topic: `t${++this.#topics}`, ...details };
    await this.broker.java('create', created);
    if (records.length > 0) await this.produce(created.topic, records);
    return created.topic;
  }

  /** Gives the partition of each record. */
  produce(topic: string, records: object[], config = {}, end?: 'commit' | 'abort'): Promise<number[]> {
    return this.broker.java('produce', { topic, records, config, end });
  }

  /** What the Java consumer reads, in the order of partition and offset. */
  async consume(topic: string, config = {}) {
    const records = await this.broker.java('consume', { topic, config });
    return records.sort((a, b) => a.position.partition - b.position.partition);
  }

  /** A running job on a manual clock. `next` runs one batch, and gives its records. */
  async reading(options: object, jobOptions = {}, sourceOptions = {}) {
    const job = new TestJob(jobOptions);
    const source = kafkaSource({ brokers: this.brokers, ...options });
    const stream = job.ssc.source(source, { name: 'kafka', ...sourceOptions });
    const output = job.collect(stream);
    await job.ssc.start();
    const next = async () => (await job.tick(), output.at(-1)![1]);
    return { job, source, next };
  }

  /** Writes one batch through a new sink. */
  async write(options: object, records: unknown[], batch = {}) {
    const sink = kafkaSink({ brokers: this.brokers, ...options });
    try {
      await sink.write(records, { ...FIRST_WRITE, ...batch });
    } finally {
      await sink.close!();
    }
  }

  /** The records of a new job's first batch. */
  async firstBatch(options: object) {
    const { job, next } = await this.reading(options);
    const records = await next();
    await job.ssc.stop();
    return records;
  }
}
