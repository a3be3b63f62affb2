// One libzmq socket, on one endpoint, and what its monitor says of the connection.
import type * as Zmq from 'zeromq';
import { settlesWithin } from '../../core/clock.js';
import { codeOf } from '../../core/errors.js';
import { KEEP_ALIVE_MS } from '../tcp/listener.js';
import type { ZeromqSettings } from './settings.js';

/** With no message for this long, the queue is empty, and the receiver looks at the connection. */
const QUIET_MS = 100;
const RECONNECT_MS = { first: 100, most: 2000 };
/** libzmq schedules a reconnection in the same step as it drops a connection, or it never will. */
const GIVEN_UP_MS = 300;
const LAST_EVENT_MS = 300;
const CONNECT_TIMEOUT_MS = 30_000;

export class EndpointSocket {
  /** The sender was there, and has closed the connection. */
  hasPeerClosed = false;
  isConnected = false;
  readonly #socket: Zmq.Subscriber | Zmq.Pull;
  #watching = Promise.resolve();
  #droppedAt = Infinity;

  constructor(zmq: typeof Zmq, { socket, topics, maxMessageBytes, highWaterMark }: ZeromqSettings) {
    // No heartbeats: libzmq does not read them while the queue is full, and would drop a sender for our slowness.
    const options = {
      linger: 0,
      maxMessageSize: maxMessageBytes,
      receiveHighWaterMark: highWaterMark,
      receiveTimeout: QUIET_MS,
      reconnectInterval: RECONNECT_MS.first,
      reconnectMaxInterval: RECONNECT_MS.most,
      connectTimeout: CONNECT_TIMEOUT_MS,
      tcpKeepalive: 1,
      tcpKeepaliveIdle: KEEP_ALIVE_MS / 1000,
    };
    this.#socket = socket === 'sub' ? new zmq.Subscriber(options) : new zmq.Pull(options);
    if (this.#socket instanceof zmq.Subscriber) this.#socket.subscribe(...topics);
  }

  /** After a fault in the protocol, such as a frame over the limit, libzmq does not connect again. */
  get hasGivenUp(): boolean {
    return performance.now() - this.#droppedAt > GIVEN_UP_MS;
  }

  /** Binds to a free port on 127.0.0.1, and gives it. */
  async bind(): Promise<number> {
    await this.#socket.bind('tcp://127.0.0.1:*');
    return Number(this.#socket.lastEndpoint!.split(':').at(-1));
  }

  /** `onRetry` hears of each attempt to connect that follows a failure, with the number of those in a row. */
  connect(endpoint: string, onRetry: (failures: number) => void): void {
    let [failures, wasConnected] = [0, false];
    const watch = async (events: Zmq.Observer): Promise<void> => {
      for await (const { type } of events) {
        if (type === 'handshake') [failures, wasConnected, this.hasPeerClosed] = [0, true, false];
        if (type === 'handshake' || type === 'disconnect') this.isConnected = type === 'handshake';
        if (type === 'disconnect') this.#droppedAt = performance.now();
        if (type !== 'connect:retry') continue;
        [this.#droppedAt, this.hasPeerClosed] = [Infinity, wasConnected];
        onRetry(++failures);
      }
    };
    // It rejects only as it is closed.
    this.#watching = watch(this.#socket.events).catch(() => {});
    // With this set, libzmq tries only a name's IPv6 address.
    this.#socket.ipv6 = endpoint.includes('[');
    this.#socket.connect(endpoint);
  }

  /** The frames of the next message, or `undefined` after a quiet moment. */
  async receive(): Promise<Buffer[] | undefined> {
    try {
      return await this.#socket.receive();
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') return undefined;
      throw error;
    }
  }

  /** The monitor closes itself after its last event. If it were closed first, libzmq would block on sending that. */
  async close(): Promise<void> {
    this.#socket.close();
    await settlesWithin(this.#watching, LAST_EVENT_MS);
  }
}
