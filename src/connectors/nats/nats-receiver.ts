// A core NATS subscription. Core NATS keeps nothing and cannot be slowed, so what the job has no room for is dropped.
import type { Msg, NatsConnection } from 'nats';
import { settlesWithin } from '../../core/clock.js';
import { MillraceError, SetupError } from '../../core/errors.js';
import { checkKnown, wholeNumber } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import { Receiver } from '../spi/receiver.js';
import { DECODE_OPTIONS, Decoding } from '../messages/decoding.js';
import type { Decoded, Decoder } from '../messages/formats.js';
import { headersOf } from './message-parts.js';
import { Server, SERVER_OPTIONS } from './server.js';
import { checkSubject, faultOf } from './subjects.js';
import type { NatsMessage, NatsReceiverOptions } from './types.js';

/** About what a message takes in memory beside its subject, headers and data. */
const OVERHEAD_BYTES = 200;
const LAST_READ_MS = 1000;

/** A message that waits to be decoded. It has its headers, or the error that reading them gave. */
interface Received {
  readonly subject: string;
  readonly bytes: Buffer;
  readonly timestamp: number;
  readonly headers?: NatsMessage<unknown>['headers'];
  readonly error?: unknown;
}

/**
 * Receives from a core NATS subscription, at most once. Pass it to `ssc.receiverStream`.
 * @example
 * ```ts
 * const logs = ssc.receiverStream(natsReceiver({ servers: 'nats://localhost:4222', subject: 'logs.>' }));
 * logs.map(({ value }) => value).print();
 * ```
 * @throws `SetupError` if an option is unknown or not valid. It does not connect until the job starts.
 */
export function natsReceiver<D extends Decoder = 'text'>(
  options: NatsReceiverOptions<D>,
): Receiver<NatsMessage<Decoded<D>>> {
  checkKnown(options, [...SERVER_OPTIONS, 'subject', 'queue', 'maxBufferBytes', ...DECODE_OPTIONS]);
  return new NatsReceiver<Decoded<D>>(options);
}

class NatsReceiver<T> extends Receiver<NatsMessage<T>> {
  override readonly origin: string;
  readonly #server: Server;
  readonly #subject: string;
  readonly #queue: string | undefined;
  readonly #maxBufferBytes: number;
  readonly #decoding: Decoding;
  #connection: NatsConnection | undefined;
  #buffer: Received[] = [];
  #handedOver: Promise<unknown> = Promise.resolve();
  #bufferBytes = 0;
  #dropped = 0;
  #isStoring = false;

  constructor(options: NatsReceiverOptions) {
    super();
    const { subject, queue, maxBufferBytes = 64 * 2 ** 20 } = options;
    if (queue !== undefined && faultOf(queue, 'literal'))
      throw new SetupError(`queue is ${preview(queue)}. Use a name with no space or wildcard.`);
    this.#server = new Server(options);
    this.#subject = checkSubject('subject', subject, 'wildcards');
    this.#queue = queue;
    this.#maxBufferBytes = wholeNumber(maxBufferBytes, 'maxBufferBytes');
    // Failing would lose this message all the same, and with it all that come until the job is back.
    this.#decoding = new Decoding(options, 'skip');
    this.origin = `nats ${subject}`;
  }

  async onStart(signal: AbortSignal): Promise<void> {
    try {
      const connection = await this.#server.connection();
      if (signal.aborted) return;
      this.#connection = connection;
      connection.subscribe(this.#subject, {
        queue: this.#queue,
        callback: (error, message) =>
          error ? this.#onError(this.#server.explain(error)) : this.#take(message),
      });
      const cause = await connection.closed();
      if (!signal.aborted) this.restart(`lost the connection to ${this.#server.place}`, cause ?? undefined);
    } catch (error) {
      if (!signal.aborted) this.#onError(error);
    }
  }

  override async onStop(): Promise<void> {
    const connection = this.#connection;
    this.#connection = undefined;
    if (connection && !connection.isClosed()) await settlesWithin(connection.drain(), LAST_READ_MS);
    await this.#server.close();
    await this.#flush();
  }

  override isCutOff(): boolean {
    return this.#connection === undefined;
  }

  #onError(error: unknown): void {
    if (error instanceof MillraceError) this.fail(error);
    else this.restart(`cannot subscribe to ${this.#subject}`, error);
  }

  /** It must not throw: the client would stop reading. */
  #take(message: Msg): void {
    if (this.#bufferBytes >= this.#maxBufferBytes) return void this.#dropped++;
    // The client's bytes are a slice of all that it read at once, which must not stay alive with them.
    const entry = { subject: message.subject, bytes: Buffer.from(message.data), timestamp: Date.now() };
    this.#bufferBytes += OVERHEAD_BYTES + entry.subject.length + entry.bytes.length;
    try {
      const headers = headersOf(message);
      for (const name in headers) this.#bufferBytes += name.length + headers[name].length;
      this.#buffer.push({ ...entry, headers });
    } catch (error) {
      this.#buffer.push({ ...entry, error });
    }
    if (!this.#isStoring) this.#storeBuffer().catch((error: unknown) => this.fail(error));
  }

  async #storeBuffer(): Promise<void> {
    this.#isStoring = true;
    try {
      while (this.#buffer.length > 0) await this.#flush();
    } finally {
      this.#isStoring = false;
    }
  }

  async #flush(): Promise<void> {
    const [messages, dropped] = [this.#buffer, this.#dropped];
    [this.#buffer, this.#bufferBytes, this.#dropped] = [[], 0, 0];
    if (dropped > 0) {
      this.reportError(
        `dropped ${dropped} messages of ${this.#subject}, as the job is behind. ` +
          `Raise maxBufferBytes, or put them in a stream and use jetStreamSource.`,
      );
    }
    // One buffer is decoded at a time, so that an async decoder keeps the messages in order.
    const handedOver = this.#handedOver.then(() => this.#decodeAndStore(messages));
    this.#handedOver = handedOver;
    await Promise.all(await handedOver);
  }

  /** Each promise resolves when the job can take more. */
  async #decodeAndStore(messages: readonly Received[]): Promise<Promise<void>[]> {
    const records: NatsMessage<T>[] = [];
    const rooms: Promise<void>[] = [];
    for (const { subject, bytes, timestamp, headers, error } of messages) {
      try {
        if (!headers) throw error;
        let value = this.#decoding.decode(bytes);
        if (value instanceof Promise) value = await value;
        records.push({ value: value as T, subject, key: null, headers, timestamp });
      } catch (error) {
        const position = `the subject ${preview(subject)}`;
        const room = this.#decoding.rejectOrFail({ bytes, error, position }, this);
        if (room) rooms.push(room);
      }
    }
    if (records.length > 0) rooms.push(this.storeAll(records));
    return rooms;
  }
}
