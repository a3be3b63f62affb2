// The transactional sink. partition-writer.ts says why it is exactly once.
import zlib from 'node:zlib';
import { parseDuration } from '../../core/duration.js';
import { SetupError } from '../../core/errors.js';
import { checkKnown, oneOf, wholeNumber } from '../../core/option-checks.js';
import type { Sink } from '../spi/sink.js';
import { checkName, checkTopic, CONNECTION_OPTIONS, connectionOf } from './checks.js';
import { checkClient, loadClient } from './client.js';
import { Cluster } from './cluster.js';
import { MESSAGE_PARTS, MessageEncoder } from './messages.js';
import { PartitionWriter, type WriterSettings } from './partition-writer.js';
import type { KafkaSinkOptions } from './types.js';

const OPTIONS = [
  ...['topic', ...MESSAGE_PARTS, 'encode', 'encodeKey', 'compression', 'marksTopic', 'transactionalIdPrefix'],
  ...['transactionTimeout', 'retryFor', ...CONNECTION_OPTIONS],
];

/**
 * Writes to a Kafka topic, exactly once for those who read it with `read_committed`. Pass it to `stream.sink`.
 * @example
 * ```ts
 * events.sink(kafkaSink({ brokers: 'localhost:9092', topic: 'payments', key: (event) => event.user }));
 * ```
 * @throws `SetupError` if an option is unknown or not valid, or the Kafka client is not installed. It does not connect
 * until the job starts.
 */
export function kafkaSink<T>(options: KafkaSinkOptions<T>): Sink<T> {
  const settings = settingsOf(options);
  const prefix = checkName(options.transactionalIdPrefix ?? 'millrace', 'transactionalIdPrefix');
  const connection = connectionOf(options);
  const encoder = new MessageEncoder(options);
  checkClient('kafkaSink');
  const writers = new Map<string, PartitionWriter>();
  let cluster = new Cluster(connection);

  return {
    async write(records, { job, output, partition, time, epoch }) {
      if (records.length === 0) return;
      const id = [prefix, ...[job, output].map(escaped), settings.topic, partition].join(':');
      const writer = writers.get(id) ?? new PartitionWriter(cluster, id, settings);
      writers.set(id, writer);
      const client = await loadClient();
      await writer.write({ time, epoch }, (partitions) => encoder.messagesOf(records, partitions, client));
    },
    close() {
      const used = cluster;
      cluster = new Cluster(connection);
      writers.clear();
      return used.close();
    },
  };
}

function escaped(name: string): string {
  return name.replace(/[%:]/g, encodeURIComponent);
}

function settingsOf<T>(options: KafkaSinkOptions<T>): WriterSettings {
  checkKnown(options, OPTIONS);
  const {
    compression = 'none',
    marksTopic = 'millrace-marks',
    transactionTimeout = '1m',
    retryFor = '10s',
  } = options;
  oneOf('compression', compression, ['none', 'gzip', 'snappy', 'lz4', 'zstd']);
  if (compression === 'zstd' && !('zstdCompressSync' in zlib))
    throw new SetupError("compression is 'zstd', which needs Node 22.15 or later. Use 'lz4'.");
  if (options.topic === marksTopic)
    throw new SetupError(`topic and marksTopic are both ${marksTopic}. Change one.`);
  const timeoutMs = parseDuration(transactionTimeout, 'transactionTimeout');
  return {
    topic: checkTopic(options.topic, 'topic'),
    marksTopic: checkTopic(marksTopic, 'marksTopic'),
    compression,
    transactionTimeoutMs: wholeNumber(timeoutMs, 'transactionTimeout', 1, 2 ** 31 - 1),
    retryForMs: parseDuration(retryFor, 'retryFor'),
  };
}
