// The public base class of a source that is pushed to, and cannot be read again.
import { MillraceError } from '../../core/errors.js';

/** What the engine offers a running receiver. */
export interface ReceiverLink {
  readonly drain: boolean;
  store(records: readonly unknown[]): Promise<void>;
  storeDurably(records: readonly unknown[]): Promise<void>;
  readonly deadLetter?: (raw: unknown, error: unknown, position?: string) => Promise<void>;
  lastStored(): Promise<unknown>;
  restart(message: string, error: unknown): void;
  end(): void;
  fail(error: unknown): void;
  report(message: string, error: unknown): void;
  isStopped(): boolean;
}

const links = new WeakMap<object, ReceiverLink>();

/** Connects a receiver to the actor that runs it. */
export function attach(receiver: Receiver<unknown>, link: ReceiverLink): void {
  links.set(receiver, link);
}

function linkOf(receiver: object): ReceiverLink {
  const link = links.get(receiver);
  if (link) return link;
  throw new MillraceError(
    'This receiver has not started. Pass it to receiverStream(), and store from onStart().',
  );
}

/**
 * A source whose input cannot be read again. Its records go to the write-ahead log, and are processed exactly once
 * from then on. A reliable receiver awaits `storeBatch` before it acknowledges to its sender.
 */
export abstract class Receiver<T> {
  /** Set this if the receiver tells its sender to forget data. The job then needs a durable checkpoint. */
  readonly acknowledges: boolean = false;
  /** What it reads, such as an address. It must hold no secret. */
  readonly origin?: string;

  /**
   * Connects and starts storing. It may run until `signal` fires, which is when the receiver is to stop or restart.
   * @example
   * ```ts
   * class Feed extends Receiver<string> {
   *   async onStart(signal: AbortSignal) {
   *     const response = await fetch('https://example.com/status', { signal });
   *     await this.store(await response.text());
   *     this.stop();
   *   }
   * }
   * ssc.receiverStream(new Feed()).print();
   * ```
   * @throws Whatever your code throws. That is logged, and the receiver restarts.
   */
  abstract onStart(signal: AbortSignal): void | Promise<void>;

  /**
   * Releases what `onStart` acquired. Called once after each `onStart`.
   * @example
   * ```ts
   * class Feed extends Receiver<number> {
   *   timer?: NodeJS.Timeout;
   *   onStart() {
   *     this.timer = setInterval(() => void this.store(Date.now()), 1000);
   *   }
   *   override onStop() {
   *     clearInterval(this.timer);
   *   }
   * }
   * ```
   * @throws Whatever your override throws. That is logged as a warning.
   */
  onStop(): void | Promise<void> {}

  /**
   * Override this to return true while the receiver is disconnected, or retrying without `restart`. Its sender may
   * have a backlog meanwhile, so the source does not count as idle, and holds the watermark back. Never throws.
   * @example
   * ```ts
   * class Feed extends Receiver<string> {
   *   connected = false;
   *   onStart() {} // Connects, and keeps `connected` up to date.
   *   override isCutOff() {
   *     return !this.connected;
   *   }
   * }
   * ```
   */
  isCutOff(): boolean {
    return false;
  }

  /**
   * Stores one record. Resolves when there is room for more: await it, and backpressure reaches the sender.
   * @example
   * ```ts
   * class Feed extends Receiver<number> {
   *   async onStart() {
   *     for (let n = 0; !this.isStopped(); n++) await this.store(n);
   *   }
   * }
   * ```
   * @throws `MillraceError` if the receiver has never been started. It rejects with one if the receiver has stopped,
   * or a record cannot be serialized, which also fails the job.
   */
  store(record: T): Promise<void> {
    return linkOf(this).store([record]);
  }

  /**
   * Like `store`, for many records at once.
   * @example
   * ```ts
   * class Feed extends Receiver<string> {
   *   async onStart() {
   *     await this.storeAll(['a', 'b', 'c']);
   *   }
   * }
   * ```
   * @throws `MillraceError` if the receiver has never been started. It rejects with one if the receiver has stopped,
   * or a record cannot be serialized, which also fails the job.
   */
  storeAll(records: readonly T[]): Promise<void> {
    return linkOf(this).store(records);
  }

  /**
   * Stores records, all or none. Resolves when they are durable.
   * @example
   * ```ts
   * declare function poll(): Promise<{ messages: string[]; ack(): void }>;
   * class Feed extends Receiver<string> {
   *   override readonly acknowledges = true;
   *   async onStart() {
   *     while (!this.isStopped()) {
   *       const { messages, ack } = await poll();
   *       await this.storeBatch(messages);
   *       ack();
   *     }
   *   }
   * }
   * ```
   * @throws `MillraceError` if the receiver has never been started. It rejects with one if the receiver has stopped,
   * or a record cannot be serialized, which also fails the job. It also rejects if the records are dropped before they
   * are durable: do not acknowledge them then.
   */
  storeBatch(records: readonly T[]): Promise<void> {
    return linkOf(this).storeDurably(records);
  }

  /**
   * Makes a dead letter of input that does not decode: its raw text or bytes, why, and where it came from. It is
   * undefined unless the job keeps dead letters. It resolves as `store` does, and the dead letter is durable once a later
   * `storeBatch` resolves, even an empty one.
   */
  get deadLetter(): ((raw: unknown, error: unknown, position?: string) => Promise<void>) | undefined {
    return links.get(this)?.deadLetter;
  }

  /**
   * The last record that this source stored, in any run or process. A feed that resumes after that record loses
   * nothing in a crash, and repeats nothing.
   * @example
   * ```ts
   * class Feed extends Receiver<number> {
   *   async onStart() {
   *     let last = (await this.lastStored()) ?? 0;
   *     while (!this.isStopped()) await this.store(++last);
   *   }
   * }
   * ```
   * @throws `MillraceError` if the receiver has never been started. It rejects if the write-ahead log cannot be read.
   */
  lastStored(): Promise<T | undefined> {
    return linkOf(this).lastStored() as Promise<T | undefined>;
  }

  /**
   * Logs a warning, calls `onStop`, and calls `onStart` after a pause that grows until a record arrives.
   * @example
   * ```ts
   * import { connect } from 'node:net';
   * class Feed extends Receiver<string> {
   *   onStart(signal: AbortSignal) {
   *     const socket = connect({ port: 9999, signal });
   *     socket.on('data', (bytes) => void this.store(bytes.toString()));
   *     socket.on('error', (error) => this.restart('lost the connection', error));
   *   }
   * }
   * ```
   * @throws `MillraceError` if the receiver has never been started.
   */
  restart(message = 'restarting', error?: unknown): void {
    linkOf(this).restart(message, error);
  }

  /**
   * Reports that the input has ended. If an `error` is given, the receiver restarts instead.
   * @example
   * ```ts
   * class Feed extends Receiver<string> {
   *   async onStart() {
   *     await this.storeAll(['first', 'last']);
   *     this.stop();
   *   }
   * }
   * ```
   * @throws `MillraceError` if the receiver has never been started.
   */
  stop(message = 'stopped', error?: unknown): void {
    if (error === undefined) linkOf(this).end();
    else this.restart(message, error);
  }

  /**
   * Fails the job with a `SourceError`, for an error that a restart will not cure. What was stored is kept.
   * @example
   * ```ts
   * class Feed extends Receiver<string> {
   *   async onStart(signal: AbortSignal) {
   *     const response = await fetch('https://example.com/feed', { signal });
   *     if (response.status === 401) this.fail(new Error('The token was refused.'));
   *   }
   * }
   * ```
   * @throws `MillraceError` if the receiver has never been started.
   */
  fail(error: unknown): void {
    linkOf(this).fail(error);
  }

  /**
   * Logs a warning and tells the job's listeners. The receiver keeps running.
   * @example
   * ```ts
   * class Feed extends Receiver<string> {
   *   async onStart(signal: AbortSignal) {
   *     const response = await fetch('https://example.com/feed', { signal });
   *     if (response.headers.has('deprecation')) this.reportError('this feed is deprecated');
   *   }
   * }
   * ```
   * @throws `MillraceError` if the receiver has never been started.
   */
  reportError(message: string, error?: unknown): void {
    linkOf(this).report(message, error);
  }

  /**
   * True before `onStart`, and from the moment that the receiver is to stop or restart. Never throws.
   * @example
   * ```ts
   * class Feed extends Receiver<number> {
   *   async onStart() {
   *     while (!this.isStopped()) await this.store(Math.random());
   *   }
   * }
   * ```
   */
  isStopped(): boolean {
    return links.get(this)?.isStopped() ?? true;
  }

  /**
   * True if the job stops once its sources end. A receiver should then `stop` where it would reconnect.
   * @example
   * ```ts
   * class Feed extends Receiver<string> {
   *   async onStart(signal: AbortSignal) {
   *     await this.store(await (await fetch('https://example.com/feed', { signal })).text());
   *     if (this.isDraining()) this.stop();
   *     else this.restart('the feed ended');
   *   }
   * }
   * ```
   * @throws `MillraceError` if the receiver has never been started.
   */
  isDraining(): boolean {
    return linkOf(this).drain;
  }
}
