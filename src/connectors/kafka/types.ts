// The package exports these types, so no declaration here may need Node's types or the client's.
import type { Duration } from '../../core/duration.js';
import type { Source } from '../spi/source.js';
import type { DecodeOptions, Decoder, Encoder } from '../messages/formats.js';

/** How a source or a sink reaches Kafka. */
export interface KafkaConnection {
  /** `'host:port'` of one broker or more, as a list or with commas between. */
  readonly brokers: string | readonly string[];
  /** The name that the broker's logs and quotas go by. Default: `'millrace'`. */
  readonly clientId?: string;
  /** `true`, or options for Node's `tls.connect`, such as `ca`, `cert` and `key`. */
  readonly tls?: boolean | object;
  readonly sasl?:
    | {
        readonly mechanism: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512';
        readonly username: string;
        readonly password: string;
      }
    | {
        readonly mechanism: 'OAUTHBEARER';
        readonly token: string | (() => string | Promise<string>);
        /** SASL extensions, such as Confluent Cloud's `logicalCluster` and `identityPoolId`. */
        readonly oauthBearerExtensions?: Readonly<Record<string, string>>;
      };
}

/** What `kafkaSource` takes. */
export interface KafkaSourceOptions<D extends Decoder = Decoder, K extends Decoder = Decoder>
  extends KafkaConnection, DecodeOptions<D> {
  /** A topic, a list of them, or a pattern. Every partition is read, including those added later. */
  readonly topics?: string | readonly string[] | RegExp;
  /** In place of `topics`: only these partitions, as in `{ clicks: [0, 1] }`. */
  readonly assign?: Readonly<Record<string, readonly number[]>>;
  /** A consumer group, which is given the offsets of each committed batch. The job does not join it. */
  readonly group?: string;
  /** Where partitions start that the checkpoint does not know, as in `{ clicks: { 0: 1200 } }`. */
  readonly startOffsets?: Readonly<Record<string, Readonly<Record<number, number>>>>;
  /** Where a partition starts if the checkpoint, `startOffsets` and the group do not say. Default: `'earliest'`. */
  readonly startAt?: 'earliest' | 'latest' | Date;
  /** The most records to take from each partition in a second. */
  readonly maxRatePerPartition?: number;
  /** The most that a reply, and so one record batch, may decompress to. Default: 64 MiB. */
  readonly maxReplyBytes?: number;
  /** Partitions that get the same whole number are read by the same worker. By default they are spread evenly. */
  readonly pin?: (topic: string, partition: number) => number | undefined;
  /** Default: `'read_committed'`, which leaves out aborted transactions and waits for open ones. */
  readonly isolation?: 'read_committed' | 'read_uncommitted';
  /** As `decode`, for keys. */
  readonly decodeKey?: K;
  /** What happens if records are deleted before they are read, or a log is truncated. Default: `'fail'`. */
  readonly onGone?: 'fail' | 'skip';
}

/** A record of `kafkaSource`. */
export interface KafkaRecord<Value = string, Key = string> {
  /** Null for a tombstone. */
  value: Value | null;
  key: Key | null;
  /** A value is text if it is valid UTF-8. Of two headers with one name, the last counts. */
  headers: Record<string, string | Uint8Array | null>;
  /** In milliseconds since 1970. */
  timestamp: number;
  position: { topic: string; partition: number; offset: number };
}

/** What a batch takes from one partition. `untilOffset` is the first offset that it leaves. */
export interface OffsetRange {
  topic: string;
  partition: number;
  fromOffset: number;
  untilOffset: number;
}

/** What `kafkaSource` gives. */
export interface KafkaSource<Value = string, Key = string> extends Source<KafkaRecord<Value, Key>> {
  /**
   * The offsets that the batch at `time` reads: a range for each partition that has input. Call it in `foreachRDD` or
   * `transform`.
   * @example
   * ```ts
   * const source = kafkaSource({ brokers: 'localhost:9092', topics: 'clicks' });
   * ssc.source(source).foreachRDD((_rdd, time) => console.log(source.offsetRanges(time)));
   * ```
   * @throws `SetupError` if `time` is not that of one of the last 100 batches, or if it is called in another thread or
   * process than the coordinator's.
   */
  offsetRanges(time: number): OffsetRange[];
}

/** What `kafkaSink` takes. */
export interface KafkaSinkOptions<T> extends KafkaConnection {
  readonly topic: string;
  /** A record's value. Null makes a tombstone. Default: the record itself. */
  readonly value?: (record: T) => unknown;
  /** A record's key, which chooses its partition as it does for the Java producer. Default: none. */
  readonly key?: (record: T) => unknown;
  readonly headers?: (record: T) => Readonly<Record<string, string | Uint8Array | null>>;
  /** In milliseconds since 1970. Default: the time of writing. */
  readonly timestamp?: (record: T) => number;
  /** A record's partition, in place of the one that its key chooses. */
  readonly partition?: (record: T, partitions: number) => number;
  /** By default text and bytes go as they are, and all else as JSON. */
  readonly encode?: Encoder<never>;
  /** As `encode`, for keys. */
  readonly encodeKey?: Encoder<never>;
  /** Default: `'none'`. */
  readonly compression?: 'none' | 'gzip' | 'snappy' | 'lz4' | 'zstd';
  /**
   * The compacted topic of commit markers, which record the last batch written. Jobs may share it.
   * Default: `'millrace-marks'`.
   */
  readonly marksTopic?: string;
  /** How the sink's transactional ids start, for an ACL to match. Default: `'millrace'`. */
  readonly transactionalIdPrefix?: string;
  /** The broker aborts a transaction that has been open this long. Default: `'1m'`. */
  readonly transactionTimeout?: Duration;
  /** How long a write is retried, before it counts as one of the job's `outputRetries`. Default: `'10s'`. */
  readonly retryFor?: Duration;
}
