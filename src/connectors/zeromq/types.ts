// The package exports these types, so no declaration here may need Node's types, or the client's.
import type { DecodeOptions, Decoder } from '../messages/formats.js';

/** A record of `zeromqReceiver`. */
export interface ZeromqMessage<T = string> {
  /** The last frame, decoded. */
  readonly value: T;
  /** The first frame as text, which by custom is the topic. Null if the message has only one frame. */
  readonly key: string | null;
  /** Every frame before the last. */
  readonly envelope: readonly Uint8Array[];
  /** When the receiver took it, in ms since 1970. */
  readonly timestamp: number;
  /** The endpoint, and how many messages came from it before this one since the receiver started. */
  readonly position: { readonly endpoint: string; readonly sequence: number };
}

/** Give either `connect` or `bind`. Here `onMalformed` is `'skip'` by default: a message cannot be read again. */
export interface ZeromqOptions<D extends Decoder = Decoder> extends DecodeOptions<D> {
  /** `'sub'` receives from PUB sockets, and `'pull'` from PUSH sockets. */
  readonly socket: 'sub' | 'pull';
  /** The senders, each as `'tcp://host:port'` or `'ipc://path'`. */
  readonly connect?: string | readonly string[];
  /** Where senders connect to: a port on 127.0.0.1, or `'tcp://host:port'`, with the host `*` for all. */
  readonly bind?: number | string;
  /** For `'sub'`: the prefixes of the first frame to subscribe to. Default: everything. */
  readonly topics?: readonly (string | Uint8Array)[];
  /** The most for all the frames of a message. Default: 1 MiB. */
  readonly maxMessageBytes?: number;
  /** How many messages may queue for each sender while the job is behind. Default: 1000. */
  readonly highWaterMark?: number;
  /** For `bind`. Default: 64. */
  readonly maxConnections?: number;
}
