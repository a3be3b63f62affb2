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
 * A live feed. Records are written ahead to the checkpoint, and are exactly once from then on. A reliable
 * receiver awaits `storeBatch` before it acknowledges to its sender.
 */
export abstract class Receiver<T> {
  /** Set this if the receiver tells its sender to forget data. The job then needs a lasting checkpoint. */
  readonly acknowledges: boolean = false;
  /** What it reads, such as an address. It must hold no secret. */
  readonly origin?: string;

  /**
   * Connects and starts storing. It may run until `signal` fires, which is when the receiver is to stop or restart.
   * If it throws, the receiver restarts.
   */
  abstract onStart(signal: AbortSignal): void | Promise<void>;

  /** Releases what `onStart` acquired. Called once after each `onStart`. */
  onStop(): void | Promise<void> {}

  /**
   * Override this to give true while it is connecting, or retrying without `restart`. Its sender may have a backlog
   * meanwhile, so the source does not go idle, and holds a watermark back.
   */
  isCutOff(): boolean {
    return false;
  }

  /** Stores one record. Resolves when there is room for more: await it, and backpressure reaches the sender. */
  store(record: T): Promise<void> {
    return linkOf(this).store([record]);
  }

  /** Like `store`, for many records at once. */
  storeAll(records: readonly T[]): Promise<void> {
    return linkOf(this).store(records);
  }

  /** Stores records, all or none. Resolves when they are durable. */
  storeBatch(records: readonly T[]): Promise<void> {
    return linkOf(this).storeDurably(records);
  }

  /**
   * Sets aside input that does not decode: its raw text or bytes, why, and where it came from. It is undefined
   * unless the job keeps dead letters. It resolves as `store` does, and the letter is durable once a later
   * `storeBatch` resolves, even an empty one.
   */
  get deadLetter(): ((raw: unknown, error: unknown, position?: string) => Promise<void>) | undefined {
    return links.get(this)?.deadLetter;
  }

  /**
   * The last record that this source stored and the job still counts, from any run or process. A feed that is
   * asked to go on after it loses nothing in a crash, and repeats nothing.
   */
  lastStored(): Promise<T | undefined> {
    return linkOf(this).lastStored() as Promise<T | undefined>;
  }

  /** Logs a warning, calls `onStop`, and calls `onStart` after a pause that grows until a record arrives. */
  restart(message = 'restarting', error?: unknown): void {
    linkOf(this).restart(message, error);
  }

  /** Says that the feed has ended. With an `error` it has not: the receiver restarts. */
  stop(message = 'stopped', error?: unknown): void {
    if (error === undefined) linkOf(this).end();
    else this.restart(message, error);
  }

  /** Fails the job, for a fault that a restart will not cure. What was stored is kept. */
  fail(error: unknown): void {
    linkOf(this).fail(error);
  }

  /** Logs a warning, and goes on. */
  reportError(message: string, error?: unknown): void {
    linkOf(this).report(message, error);
  }

  /** True before `onStart`, and from the moment that the receiver is to stop or restart. */
  isStopped(): boolean {
    return links.get(this)?.isStopped() ?? true;
  }

  /** True if the job stops once its sources end. A receiver should then `stop` where it would reconnect. */
  isDraining(): boolean {
    return linkOf(this).drain;
  }
}
