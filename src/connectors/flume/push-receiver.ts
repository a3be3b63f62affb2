// The Avro source that agents push to. It answers OK only once a batch is durable.
import type { Socket } from 'node:net';
import { parseDuration } from '../../core/duration.js';
import { messageOf, SetupError } from '../../core/errors.js';
import { checkKnown, oneOf, wholeNumber } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import { Receiver } from '../spi/receiver.js';
import { DECODE_OPTIONS, Decoding } from '../messages/decoding.js';
import type { Decoded, Decoder } from '../messages/formats.js';
import { addressOf, isHost, type Address } from '../../io/address.js';
import { AgentConnection } from './agent-connection.js';
import { TooLargeError } from './avro.js';
import { storeEvents } from './events.js';
import { faultLog, listen } from '../tcp/listener.js';
import { packetLimit, type PacketLimits } from './packets.js';
import type { FlumeEvent, FlumeOptions } from './types.js';

const OPTIONS = ['port', 'host', 'compression', 'maxRequestBytes', 'maxConnections', 'timeout'];
/** How long a stop waits for batches that are being written. */
const LAST_ANSWER_MS = 1000;

/**
 * Listens for the Avro sinks of Flume agents. An agent is told OK only once its events are durable.
 * @example
 * ```ts
 * ssc.receiverStream(flumeReceiver({ port: 4141 })).map(({ value }) => value).print();
 * ```
 * @throws `SetupError` if an option is unknown or not valid. It does not listen until the job starts.
 */
export function flumeReceiver<D extends Decoder = 'text'>(
  options: FlumeOptions<D>,
): Receiver<FlumeEvent<Decoded<D>>> {
  checkKnown(options, [...OPTIONS, ...DECODE_OPTIONS]);
  return new PushReceiver(options);
}

class PushReceiver<T> extends Receiver<FlumeEvent<T>> {
  override readonly acknowledges = true;
  override readonly origin: string;
  readonly #address: Address;
  readonly #deflates: boolean;
  readonly #maxConnections: number;
  readonly #limits: PacketLimits;
  readonly #decoding: Decoding;
  readonly #connections = new Set<AgentConnection>();
  readonly #warn = faultLog(this);

  constructor(options: FlumeOptions) {
    super();
    const { host = '127.0.0.1', port, compression = 'none', maxConnections = 64 } = options;
    if (!isHost(host))
      throw new SetupError(`host is ${preview(host)}. Use an address of this machine, or '0.0.0.0' for all.`);
    this.#address = { host, port: wholeNumber(port, 'port', 1, 65_535) };
    this.origin = `flume://${addressOf(host, port)}`;
    this.#deflates = oneOf('compression', compression, ['none', 'deflate']) === 'deflate';
    this.#maxConnections = wholeNumber(maxConnections, 'maxConnections');
    this.#limits = {
      maxBytes: packetLimit(options.maxRequestBytes ?? 16 * 2 ** 20, 'maxRequestBytes'),
      timeoutMs: parseDuration(options.timeout ?? '30s', 'timeout'),
    };
    this.#decoding = new Decoding(options);
  }

  override onStart(signal: AbortSignal): Promise<void> {
    const serve = (socket: Socket): Promise<void> => this.#serve(socket, signal);
    return listen(
      { ...this.#address, maxConnections: this.#maxConnections, serve, warn: this.#warn },
      signal,
    );
  }

  override async onStop(): Promise<void> {
    await Promise.all([...this.#connections].map((connection) => connection.close(LAST_ANSWER_MS)));
  }

  async #serve(socket: Socket, signal: AbortSignal): Promise<void> {
    const connection = new AgentConnection(socket, this.#deflates, this.#limits, {
      room: async () => (signal.aborted ? undefined : this.storeAll([])),
      store: async (batch) => !signal.aborted && storeEvents(this, this.#decoding, batch),
    });
    this.#connections.add(connection);
    try {
      await connection.serve();
    } catch (error) {
      if (signal.aborted) return;
      const check = `Check that the sink's compression-type is ${this.#deflates ? 'deflate' : 'none'}`;
      const remedy =
        error instanceof TooLargeError
          ? `${check}, then lower its batch-size or raise maxRequestBytes`
          : check;
      this.#warn(`dropped a request from ${connection.agent}: ${messageOf(error)}. ${remedy}.`);
    } finally {
      this.#connections.delete(connection);
    }
  }
}
