// Runs a receiver with no engine behind it, so that a test decides when there is room and what is durable.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { messageOf } from '../../../src/core/errors.js';
import { attach, type Receiver } from '../../../src/connectors/spi/receiver.js';
import { eventually } from '../../support/cluster.js';

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Connects as soon as the port is open. */
export function dial(port: number): Promise<Socket> {
  return eventually(async () => {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true }).on('error', () => {});
    onTestFinished(() => void socket.destroy());
    await once(socket, 'connect');
    return socket;
  });
}

export const closed = (socket: Socket) => eventually(() => expect(socket.resume().closed).toBe(true));

export class Harness<T> {
  readonly records: T[] = [];
  readonly warnings: string[] = [];
  readonly started: Promise<void>;
  failure: string | undefined;
  /** How often the receiver has stored, or asked for room. */
  calls = 0;
  room = Promise.resolve();
  durable = Promise.resolve();
  readonly #run = new AbortController();

  constructor(private readonly receiver: Receiver<T>) {
    const take = (records: readonly unknown[]) => (this.calls++, this.records.push(...(records as T[])));
    attach(receiver, {
      drain: false,
      store: (records) => (take(records), this.room),
      storeDurably: (records) => (take(records), this.durable),
      restart: (message) => this.warnings.push(message),
      report: (message) => this.warnings.push(message),
      end: () => {},
      fail: (error) => (this.failure = messageOf(error)),
      isStopped: () => this.#run.signal.aborted,
    });
    this.started = Promise.resolve(receiver.onStart(this.#run.signal));
    onTestFinished(() => this.stop());
  }

  get values(): unknown[] {
    return this.records.map((record) => (record as { value: unknown }).value);
  }

  received(count: number): Promise<void> {
    return eventually(() => expect(this.records.length).toBeGreaterThanOrEqual(count));
  }

  warned(pattern: RegExp): Promise<void> {
    return eventually(() => expect(this.warnings.join('\n')).toMatch(pattern));
  }

  failed(pattern: RegExp): Promise<void> {
    return eventually(() => expect(this.failure).toMatch(pattern));
  }

  async stop(): Promise<void> {
    this.#run.abort();
    await this.receiver.onStop();
  }
}
