// Runs a user's receiver from one `onStart` to its `onStop`, and turns its calls into the receiver actor's events.
import { settlesWithin } from '../../core/clock.js';
import { handled } from '../../core/deferred.js';
import { messageOf, MillraceError, SourceError } from '../../core/errors.js';
import { DeadLetter } from '../../data/dead-letters.js';
import { loggerFor } from '../../core/logger.js';
import { attach, type Receiver } from '../../connectors/spi/receiver.js';
import type { SourceNode } from '../../plan/node.js';
import type { Runtime } from '../runtime/runtime.js';
import type { ReceiverBuffer } from './receiver-buffer.js';

export type ConnectionEvent =
  /** The first record since the start has come. */
  | { readonly type: 'connection.delivered' }
  | { readonly type: 'connection.ended' }
  | { readonly type: 'connection.broke'; readonly reason: string }
  | { readonly type: 'connection.failed'; readonly error: Error };

/** `onStop` is not waited for longer than this. */
export const ON_STOP_TIMEOUT_MS = 2000;

const LAST_RECORD_WAIT_MS = 200;

export class Connection {
  /** A record has come since the last start. */
  private hasDelivered = false;
  /** The coordinator's setting, which this process need not share. */
  drain = false;
  private phase: 'stopped' | 'running' | 'stopping' = 'stopped';
  private run = new AbortController();
  private started = Promise.resolve();
  private stopped = Promise.resolve();
  private readonly receiver: Receiver<unknown>;
  private lastError: { lastErrorMessage?: string; lastErrorTime?: number } = {};

  constructor(
    private readonly runtime: Runtime,
    private readonly node: SourceNode,
    private readonly buffer: ReceiverBuffer,
  ) {
    this.receiver = (node.input as { receiver: Receiver<unknown> }).receiver;
  }

  /** The receiver cannot hear its sender, so a lack of records does not mean that the source is idle. */
  get isCutOff(): boolean {
    return this.phase !== 'running' || this.receiver.isCutOff();
  }

  start(send: (event: ConnectionEvent) => void): void {
    const { buffer, receiver, node } = this;
    const tell = (event: ConnectionEvent): void => void (this.phase === 'running' && send(event));
    const fail = (cause: unknown): void =>
      tell({
        type: 'connection.failed',
        error: new SourceError(`${node.site.toString()}: ${messageOf(cause)}`, { cause }),
      });
    const store = (add: () => Promise<void>): Promise<void> => {
      if (this.phase === 'stopped')
        return refusal('The receiver has stopped. Check isStopped() before store().');
      const stored = attempt(add, fail);
      if (!this.hasDelivered) {
        this.hasDelivered = true;
        send({ type: 'connection.delivered' });
      }
      return stored;
    };
    const isDraining = (): boolean => this.drain;
    attach(receiver, {
      get drain() {
        return isDraining();
      },
      store: (records) => store(() => buffer.add(records)),
      storeDurably: (records) => store(() => buffer.addDurably(records)),
      deadLetter:
        this.runtime.settings.deadLetters === undefined
          ? undefined
          : (...bad) => store(() => buffer.add([new DeadLetter(...bad)])),
      lastStored() {
        buffer.onOvertaken = () =>
          tell({ type: 'connection.broke', reason: 'another process has read this feed meanwhile' });
        return buffer.last();
      },
      restart: (message, error) => tell({ type: 'connection.broke', reason: describe(message, error) }),
      end: () => tell({ type: 'connection.ended' }),
      fail,
      report: (message, error) => this.warn(describe(message, error)),
      isStopped: () => this.phase !== 'running',
    });
    [this.phase, this.hasDelivered, buffer.isOvertaken] = ['running', false, false];
    this.notify('onReceiverStarted');
    const { signal } = (this.run = new AbortController());
    this.started = (async () => receiver.onStart(signal))().catch((error: unknown) => {
      if (!signal.aborted) tell({ type: 'connection.broke', reason: messageOf(error) });
    });
  }

  /** `onStop` may still store what it holds. It never rejects, and may be called in any phase. */
  stop(why?: 'restart'): Promise<void> {
    if (this.phase !== 'running') return this.stopped;
    this.phase = 'stopping';
    this.run.abort();
    this.buffer.release();
    const stopping = (async () => this.receiver.onStop())().catch((error: unknown) =>
      this.warn(`onStop failed: ${messageOf(error)}`),
    );
    // A loop in `onStart` needs a moment to see `isStopped()`. If it missed that, a restart would make two of it.
    const returning = settlesWithin(
      this.started,
      why === 'restart' ? ON_STOP_TIMEOUT_MS : LAST_RECORD_WAIT_MS,
    );
    return (this.stopped = settlesWithin(Promise.all([stopping, returning]), ON_STOP_TIMEOUT_MS).then(() => {
      this.phase = 'stopped';
      this.buffer.release();
      this.notify('onReceiverStopped');
    }));
  }

  warn(message: string): void {
    loggerFor(this.node.site, this.runtime.logger).warn(message);
    this.lastError = { lastErrorMessage: message, lastErrorTime: this.runtime.clock.now() };
    this.notify('onReceiverError');
  }

  private notify(event: 'onReceiverStarted' | 'onReceiverError' | 'onReceiverStopped'): void {
    this.runtime.notify(event, { name: this.node.name, active: this.phase === 'running', ...this.lastError });
  }
}

function attempt(add: () => Promise<void>, onRefusal: (error: unknown) => void): Promise<void> {
  try {
    return add();
  } catch (error) {
    onRefusal(error);
    return refusal(messageOf(error));
  }
}

/** A caller need not await `store`, so its rejection must not end the process. */
function refusal(message: string): Promise<never> {
  return handled(Promise.reject(new MillraceError(message)));
}

function describe(message: string, error: unknown): string {
  return error === undefined ? message : `${message}: ${messageOf(error)}`;
}
