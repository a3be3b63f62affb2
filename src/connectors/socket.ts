// A TCP client that receives lines of UTF-8. It has no buffer of its own: each read is stored before the
// next is made, so backpressure reaches the sender.
import { connect, isIPv6, type LookupFunction, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { settlesWithin } from '../core/clock.js';
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { Receiver } from './spi/receiver.js';
import { addressOf } from '../io/address.js';
import { LineCutter, lineLimit } from './lines.js';
import { KEEP_ALIVE_MS } from './tcp/listener.js';

/** What `socketTextStream` takes. */
export interface SocketOptions {
  /** A longer line is a dead letter, or else is dropped with a warning. Default: 16 MiB. */
  readonly maxLineBytes?: number;
}

const READ_BYTES = 64 * 1024;
/** A stop reads what the system's buffers hold: until the sender closes or goes quiet, within these limits. */
const LAST_READ = { quietMs: 100, mostMs: 1000, mostBytes: 16 * 2 ** 20 };

/** Many hosts files give `localhost` only one of its two addresses. */
const bothLoopbacks: LookupFunction = (_host, _options, found) =>
  process.nextTick(found, null, [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ]);

/** The receiver behind `socketTextStream`. It reconnects until the job stops, or a drain sees a clean close. */
export class SocketReceiver extends Receiver<string> {
  readonly #host: string;
  readonly #port: number;
  readonly #address: string;
  readonly #maxLineBytes: number;
  #socket: Socket | undefined;
  /** While it stops: how much more it may read. */
  #lastBytes = 0;

  constructor(host: string, port: number, options: SocketOptions = {}) {
    super();
    this.#host = typeof host === 'string' ? host.replace(/^\[(.*)\]$/, '$1') : '';
    if (!isIPv6(this.#host) && !/^[^\s:/@\0]+$/.test(this.#host)) {
      throw new SetupError(
        `the host is ${preview(host)}. Use a name or an address, such as 'localhost', with no scheme or port.`,
      );
    }
    if (!Number.isInteger(port) || port < 1 || port > 65_535) {
      throw new SetupError(`the port is ${preview(port)}. Use a whole number from 1 to 65535.`);
    }
    this.#port = port;
    this.#address = addressOf(this.#host, port);
    this.#maxLineBytes = lineLimit(options.maxLineBytes);
  }

  override onStart(): void {
    const letters: Promise<void>[] = [];
    const cutter = this.#newCutter(letters);
    const buffer = Buffer.allocUnsafe(READ_BYTES);
    let connected = false;
    let atStart = true;

    const restart = (message: string, error?: unknown): void => {
      if (this.#socket === socket) this.restart(message, error);
    };
    const storeThen = (lines: string[], next: () => void): void => {
      if (atStart && lines.length > 0) {
        lines[0] = lines[0].replace(/^\uFEFF/, '');
        atStart = false;
      }
      const room = letters.splice(0);
      if (this.#socket !== socket) return void (lines.length > 0 && this.storeAll(lines));
      // Without the extra turn, libuv reports a reset that came with these bytes as a clean close.
      Promise.all([lines.length > 0 && this.storeAll(lines), nextTurn(), ...room]).then(
        () => this.#socket === socket && next(),
        (error) => restart(`could not store lines from ${this.#address}`, error),
      );
    };

    const socket: Socket = connect({
      host: this.#host,
      port: this.#port,
      lookup: this.#host.toLowerCase() === 'localhost' ? bothLoopbacks : undefined,
      autoSelectFamily: true,
      keepAlive: true,
      keepAliveInitialDelay: KEEP_ALIVE_MS,
      onread: {
        buffer,
        callback: (size) => {
          storeThen(cutter.push(buffer.subarray(0, size)), () => socket.resume());
          if (this.#socket === socket) return false;
          if ((this.#lastBytes -= size) <= 0) socket.destroy();
          return true;
        },
      },
    });
    this.#socket = socket;
    socket.on('connect', () => (connected = true));
    socket.on('error', (error) =>
      restart(`${connected ? 'lost the connection' : 'cannot connect'} to ${this.#address}`, error),
    );
    socket.on(
      'end',
      () =>
        // After our own goodbye, the sender may have closed in the middle of a line.
        this.#socket === socket &&
        storeThen(cutter.end(), () =>
          this.isDraining() ? this.stop() : restart(`${this.#address} closed the connection`),
        ),
    );
  }

  override async onStop(): Promise<void> {
    const socket = this.#socket;
    this.#socket = undefined;
    if (!socket || socket.destroyed) return;
    const closed = new Promise((resolve) => socket.once('close', resolve));
    if (!socket.connecting) {
      this.#lastBytes = LAST_READ.mostBytes;
      socket.setTimeout(LAST_READ.quietMs, () => socket.destroy());
      socket.end().resume();
      await settlesWithin(closed, LAST_READ.mostMs);
    }
    socket.destroy();
    await closed;
  }

  override isCutOff(): boolean {
    return this.#socket?.connecting ?? true;
  }

  /** It adds to `letters` what must be awaited before the next read. */
  #newCutter(letters: Promise<void>[]): LineCutter {
    let warned = false;
    return new LineCutter({
      maxLineBytes: this.#maxLineBytes,
      onLongLine: (offset) => {
        const fault = `is longer than ${this.#maxLineBytes} bytes. Raise maxLineBytes to keep such lines.`;
        const position = `byte ${offset} of the connection to ${this.#address}`;
        if (this.deadLetter) letters.push(this.deadLetter(null, `it ${fault}`, position));
        else this.reportError(`dropped a line from ${this.#address} that ${fault}`);
      },
      onInvalidText: (found) => {
        if (warned) return;
        warned = true;
        this.reportError(`${this.#address} sent ${found}. Make it send UTF-8 text.`);
      },
    });
  }
}
