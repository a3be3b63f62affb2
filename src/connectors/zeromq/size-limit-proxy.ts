// A TCP proxy in front of a bound socket. libzmq limits neither connections nor the frames of one message, which
// it holds in memory until the last has come.
import { connect, type Socket } from 'node:net';
import { addressOf } from '../../io/address.js';
import { MessageMeter } from './message-meter.js';

export interface SizeLimitProxyOptions {
  /** libzmq's own port, on 127.0.0.1. */
  readonly innerPort: number;
  readonly maxMessageBytes: number;
  readonly warn: (fault: string) => void;
}

export class SizeLimitProxy {
  readonly #options: SizeLimitProxyOptions;
  readonly #inner = new Set<Socket>();

  constructor(options: SizeLimitProxyOptions) {
    this.#options = options;
  }

  /** Passes bytes both ways. Resolves when libzmq has read all that was let through. */
  relay(outer: Socket): Promise<void> {
    const { innerPort, maxMessageBytes, warn } = this.#options;
    const sender = addressOf(outer.remoteAddress, outer.remotePort);
    const meter = new MessageMeter(maxMessageBytes);
    const inner = connect({ host: '127.0.0.1', port: innerPort, noDelay: true });
    this.#inner.add(inner);
    outer.on('data', (chunk: Buffer) => {
      if (meter.fault) return;
      if (!inner.write(meter.admit(chunk))) outer.pause();
      if (!meter.fault) return;
      warn(`dropped the connection from ${sender}: ${String(meter.fault)}`);
      outer.destroy();
    });
    inner.on('drain', () => outer.resume());
    inner.pipe(outer, { end: false });
    // Either side closes after an error, and a sender reconnects by itself.
    for (const socket of [inner, outer]) socket.on('error', () => {});
    outer.on('close', () => inner.unpipe().end().resume());
    return new Promise((resolve) =>
      inner.on('close', () => {
        this.#inner.delete(inner);
        outer.destroy();
        resolve();
      }),
    );
  }

  close(): void {
    for (const inner of this.#inner) inner.destroy();
  }
}
