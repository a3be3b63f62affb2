// The package exports these types, so none may need the client's or Node's.
import type { DecodeOptions, Decoder, Encoder } from '../messages/formats.js';

/** How a source or a sink reaches NATS. */
export interface NatsServerOptions {
  /**
   * URLs, as a list or with commas between: `nats://HOST:PORT`, or `tls://` to insist on TLS. Before the host may
   * stand `USER:PASSWORD@` or `TOKEN@`. Default for those: $NATS_USER, $NATS_PASSWORD, $NATS_TOKEN.
   */
  readonly servers: string | readonly string[];
  /** Default: $NATS_CREDS. */
  readonly credsFile?: string;
  /** The certificate authority to trust. Default: $NATS_CA. */
  readonly caFile?: string;
  /** A client certificate. Default: $NATS_CERT. */
  readonly certFile?: string;
  /** Its key. Default: $NATS_KEY. */
  readonly keyFile?: string;
}

/** A record of `natsReceiver`. */
export interface NatsMessage<T = string> {
  readonly value: T;
  readonly subject: string;
  /** NATS has no keys. Use `subject`. */
  readonly key: null;
  /** The values of a repeated header are joined by `', '`. */
  readonly headers: Record<string, string>;
  /** When the server stored it or, on a core subscription, when it arrived. In milliseconds since 1970. */
  readonly timestamp: number;
}

/** `value` is null for a tombstone: the marker of a deleted key or an expired subject. */
export interface JetStreamMessage<T = string> extends NatsMessage<T | null> {
  readonly position: { readonly stream: string; readonly sequence: number };
}

/** What `jetStreamSource` takes. */
export interface JetStreamSourceOptions<D extends Decoder = Decoder>
  extends NatsServerOptions, DecodeOptions<D> {
  readonly stream: string;
  /** The stream's JetStream domain, such as the hub's when `servers` is a leaf node. Default: the server's own. */
  readonly domain?: string;
  /** Only messages that match one of these, which may hold `*` and `>` and must not overlap. Default: all. */
  readonly subjects?: string | readonly string[];
  /** Where a job with no stored position starts: at either end, a sequence or a time. Default: `'earliest'`. */
  readonly startAt?: 'earliest' | 'latest' | number | Date;
  /** What happens when messages are removed before they are read. Default: `'fail'`. */
  readonly onGone?: 'fail' | 'skip';
}

/** What `natsReceiver` takes. */
export interface NatsReceiverOptions<D extends Decoder = Decoder>
  extends NatsServerOptions, DecodeOptions<D> {
  /** It may hold `*` and `>`. */
  readonly subject: string;
  /** A queue group, whose members share the messages. */
  readonly queue?: string;
  /** How much may wait while the job is behind. More is dropped, with a warning. Default: 64 MiB. */
  readonly maxBufferBytes?: number;
}

/** What `jetStreamSink` takes. */
export interface JetStreamSinkOptions<T> extends NatsServerOptions {
  /** It must exist, and take every subject that the sink publishes to. */
  readonly stream: string;
  /** The stream's JetStream domain, such as the hub's when `servers` is a leaf node. Default: the server's own. */
  readonly domain?: string;
  /** A subject, or a list of its tokens. In a list each is escaped, so any text stays one token. */
  readonly subject: string | ((record: T) => string | readonly (string | number)[]);
  /** What to encode. Default: the record. */
  readonly value?: (record: T) => unknown;
  /** Names that start with `Nats-` are commands to the server, and are refused. */
  readonly headers?: (record: T) => Readonly<Record<string, string>>;
  /**
   * What tells a record from the others of its batch, and stays the same in a rerun. It goes into `Nats-Msg-Id`.
   * Give it if a message may differ in a rerun, as after a look-up in `mapAsync`. Default: a digest of the message.
   */
  readonly id?: (record: T) => string | number | bigint;
  /** Default: text and bytes as they are, and all else as JSON. */
  readonly encode?: Encoder<never>;
}
