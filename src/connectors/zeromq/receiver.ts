// Receives from ZeroMQ. It takes a message only when the job has room, so libzmq's queues fill and push back.
// Each endpoint has its own socket, so that one can be replaced without losing what the others have queued.
import { setTimeout as pause } from 'node:timers/promises';
import type * as Zmq from 'zeromq';
import { backoffMs, settlesWithin } from '../../core/clock.js';
import { formatDuration } from '../../core/duration.js';
import { Receiver } from '../spi/receiver.js';
import type { Address } from '../../io/address.js';
import { faultLog, listen } from '../tcp/listener.js';
import { Decoding } from '../messages/decoding.js';
import type { Decoded, Decoder } from '../messages/formats.js';
import { checkPeer, importPeer } from '../optional-peer.js';
import { SizeLimitProxy } from './size-limit-proxy.js';
import { EndpointSocket } from './endpoint-socket.js';
import { settingsOf, type ZeromqSettings } from './settings.js';
import type { ZeromqMessage, ZeromqOptions } from './types.js';

const NEEDED_BY = 'zeromqReceiver';
/** A stop takes what is queued, until the senders go quiet, within these limits. */
const LAST_READ = { mostMs: 1000, mostBytes: 16 * 2 ** 20 };
/** The warning about a sender that stays down is repeated after this many attempts, which is about a minute. */
const RETRIES_A_WARNING = 30;

/**
 * Receives on a SUB or PULL socket. ZeroMQ has no acknowledgements, so what is in flight at a crash is lost.
 * @example
 * ```ts
 * const receiver = zeromqReceiver({ socket: 'sub', connect: 'tcp://127.0.0.1:5556', topics: ['prices'] });
 * ssc.receiverStream(receiver).map(({ value }) => value).print();
 * ```
 * @throws `SetupError` if an option is unknown or not valid, or the package `zeromq` is not installed. It opens no
 * socket until the job starts.
 */
export function zeromqReceiver<D extends Decoder = 'text'>(
  options: ZeromqOptions<D>,
): Receiver<ZeromqMessage<Decoded<D>>> {
  const receiver = new ZeromqReceiver<Decoded<D>>(settingsOf(options), new Decoding(options, 'skip'));
  checkPeer('zeromq', NEEDED_BY);
  return receiver;
}

/** An endpoint, from one `onStart` to its `onStop`. */
interface Feed {
  readonly zmq: typeof Zmq;
  readonly endpoint: string;
  readonly signal: AbortSignal;
  sequence: number;
}

class ZeromqReceiver<T> extends Receiver<ZeromqMessage<T>> {
  override readonly origin: string;
  readonly #settings: ZeromqSettings;
  readonly #decoding: Decoding;
  readonly #warn = faultLog(this);
  /** The latest for each endpoint that it connects to. */
  readonly #sockets = new Map<string, EndpointSocket>();
  #running: Promise<unknown> = Promise.resolve();

  constructor(settings: ZeromqSettings, decoding: Decoding) {
    super();
    this.#settings = settings;
    this.#decoding = decoding;
    this.origin = `zeromq ${settings.socket} ${settings.endpoints.toSorted().join(',')}`;
  }

  override async onStart(signal: AbortSignal): Promise<void> {
    const zmq = await importPeer<typeof Zmq>('zeromq', NEEDED_BY);
    if (signal.aborted) return;
    const { endpoints, bind } = this.#settings;
    const loops = endpoints.map((endpoint) => {
      // A signal each, as Node warns of more than ten listeners on one.
      const feed = { zmq, endpoint, signal: AbortSignal.any([signal]), sequence: 0 };
      return bind ? this.#bind(feed, bind) : this.#connect(feed);
    });
    this.#running = Promise.allSettled(loops);
    await Promise.all(loops);
    if (!signal.aborted) this.stop();
  }

  override async onStop(): Promise<void> {
    await settlesWithin(this.#running, 1.5 * LAST_READ.mostMs);
  }

  override isCutOff(): boolean {
    const { endpoints, bind } = this.#settings;
    return !bind && endpoints.some((endpoint) => !this.#sockets.get(endpoint)?.isConnected);
  }

  async #bind(feed: Feed, address: Address): Promise<void> {
    const { maxMessageBytes, maxConnections } = this.#settings;
    const warn = this.#warn;
    const zmqSocket = new EndpointSocket(feed.zmq, this.#settings);
    let proxy: SizeLimitProxy | undefined;
    try {
      proxy = new SizeLimitProxy({ innerPort: await zmqSocket.bind(), maxMessageBytes, warn });
      await listen({ ...address, maxConnections, serve: proxy.relay.bind(proxy), warn }, feed.signal);
      await this.#read(feed, zmqSocket);
    } finally {
      proxy?.close();
      await zmqSocket.close();
    }
  }

  async #connect(feed: Feed): Promise<void> {
    const { endpoint, signal } = feed;
    const { socket, maxMessageBytes } = this.#settings;
    for (let drops = 0; !signal.aborted;) {
      const [zmqSocket, before] = [new EndpointSocket(feed.zmq, this.#settings), feed.sequence];
      this.#sockets.set(endpoint, zmqSocket);
      try {
        zmqSocket.connect(endpoint, (failures) => {
          if (failures % RETRIES_A_WARNING !== 1 || signal.aborted) return;
          if (!zmqSocket.hasPeerClosed) this.reportError(`cannot connect to ${endpoint} (retrying)`);
          else if (!this.isDraining()) this.reportError(`lost the connection to ${endpoint} (retrying)`);
        });
        await this.#read(feed, zmqSocket);
      } finally {
        this.#sockets.delete(endpoint);
        await zmqSocket.close();
      }
      if (signal.aborted || !zmqSocket.hasGivenUp) return;
      drops = feed.sequence > before ? 1 : drops + 1;
      this.reportError(
        `dropped the connection to ${endpoint}: it sent a frame of more than ${maxMessageBytes} bytes, or is not ` +
          `a ${socket === 'sub' ? 'PUB' : 'PUSH'} socket without a password or key. Check it, or raise ` +
          `maxMessageBytes (retrying in ${formatDuration(backoffMs(drops))})`,
      );
      await pause(backoffMs(drops), undefined, { signal }).catch(() => {});
    }
  }

  /** Returns when the receiver stops, or when the queue is empty and no more is to come. */
  async #read(feed: Feed, zmqSocket: EndpointSocket): Promise<void> {
    const { signal } = feed;
    while (!signal.aborted) {
      const frames = await zmqSocket.receive();
      if (!frames && (zmqSocket.hasGivenUp || (zmqSocket.hasPeerClosed && this.isDraining()))) return;
      const room = frames && (await this.#store(feed, frames)).room;
      if (!signal.aborted) await room;
    }
    const deadline = performance.now() + LAST_READ.mostMs;
    for (let left = LAST_READ.mostBytes; left > 0 && performance.now() < deadline;) {
      const frames = await zmqSocket.receive();
      if (!frames) return;
      left -= sizeOf(frames);
      await this.#store(feed, frames);
    }
  }

  /** Resolves once the message is handed to the job. `room` resolves when the job can take more. */
  async #store(feed: Feed, frames: Buffer[]): Promise<{ room?: Promise<void> }> {
    const { endpoint } = feed;
    const sequence = feed.sequence++;
    const { maxMessageBytes } = this.#settings;
    if (sizeOf(frames) > maxMessageBytes) {
      this.#warn(
        `dropped message ${sequence} of ${endpoint}: it has more than ${maxMessageBytes} bytes. ` +
          'Raise maxMessageBytes to take it.',
      );
      return {};
    }
    const envelope = frames.slice(0, -1);
    let value: unknown;
    try {
      value = this.#decoding.decode(frames.at(-1)!);
      if (value instanceof Promise) value = await value;
    } catch (error) {
      const position = `sequence ${sequence} of ${endpoint}`;
      return { room: this.#decoding.rejectOrFail({ bytes: frames.at(-1), error, position }, this) };
    }
    const key = envelope.at(0)?.toString() ?? null;
    const position = { endpoint, sequence };
    return { room: this.store({ value: value as T, key, envelope, timestamp: Date.now(), position }) };
  }
}

function sizeOf(frames: readonly Buffer[]): number {
  return frames.reduce((sum, frame) => sum + frame.length, 0);
}
