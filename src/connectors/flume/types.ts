// The package exports these types, so no declaration here may need Node's types.
import type { Duration } from '../../core/duration.js';
import type { DecodeOptions, Decoder } from '../messages/formats.js';

/** A record of either Flume receiver. */
export interface FlumeEvent<T = string> {
  /** The event's body, decoded. */
  readonly value: T;
  /** The header `key`, which Flume's Kafka source sets. */
  readonly key: string | null;
  readonly headers: Readonly<Record<string, string>>;
  /** The header `timestamp`, which Flume's interceptor sets, or else when the event arrived. In ms since 1970. */
  readonly timestamp: number;
  /** The agent's address, its name for the batch, and the place in it. An event that is sent again has another. */
  readonly position: { readonly agent: string; readonly batch: string; readonly index: number };
}

/** What `flumeReceiver` takes. */
export interface FlumeOptions<D extends Decoder = Decoder> extends DecodeOptions<D> {
  /** Where the agents' Avro sinks send to. */
  readonly port: number;
  /** The address to listen on. Default: `'127.0.0.1'`. */
  readonly host?: string;
  /** The `compression-type` of the agents' sinks. Default: `'none'`. */
  readonly compression?: 'none' | 'deflate';
  /** The most that one batch may take, once inflated. Default: 16 MiB. */
  readonly maxRequestBytes?: number;
  /** Default: 64. */
  readonly maxConnections?: number;
  /** How long an agent may take to finish a request that it has begun, or to take the answer. Default: `'30s'`. */
  readonly timeout?: Duration;
}

/** What `flumePollingReceiver` takes. */
export interface FlumePollingOptions<D extends Decoder = Decoder> extends DecodeOptions<D> {
  /** Where Spark's sinks listen, each as `'host:port'`. */
  readonly sinks: string | readonly string[];
  /** The most events in a transaction, and no more than the channel's `transactionCapacity`. Default: 100. */
  readonly batchSize?: number;
  /** The most that one batch may take. Default: 64 MiB. */
  readonly maxReplyBytes?: number;
  /** How long a sink may take to connect, to confirm, or to finish a reply that it has begun. Default: `'30s'`. */
  readonly timeout?: Duration;
}
