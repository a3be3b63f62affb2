// Keeps a long-lived HTTP answer coming, and stores its messages. Each chunk is stored before the next is read,
// so backpressure reaches the server. A `HttpFeed` says what to ask for, and what the messages mean.
import type { IncomingMessage } from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';
import { copy } from '../../data/copy.js';
import { formatDuration } from '../../core/duration.js';
import { messageOf, MillraceError, SetupError } from '../../core/errors.js';
import { Receiver } from '../spi/receiver.js';
import { handlersOf, type Decoding } from '../messages/decoding.js';
import { HttpExchange, type HttpRequest } from './exchange.js';
import { eventFraming, lineFraming, type FeedFrame } from './framing.js';
import { isTransient, MAX_ASKED_MS, pauseMs, HttpStatusError, type BackoffSettings } from './backoff.js';

export interface HttpFeed<T> {
  /** Only its origin is ever shown: the path and the query may hold secrets. */
  readonly url: URL;
  /** Without it, the answer's content type decides. */
  readonly format: 'ndjson' | 'sse' | undefined;
  readonly stallMs: number;
  readonly maxMessageBytes: number;
  readonly pauses: BackoffSettings;
  readonly decoding: Decoding;
  /** The option to check when the server refuses the credentials. */
  readonly secretOption: string;
  /** The request that goes on after `last`. `exchange` serves any that must come before it. */
  call(last: T | undefined, exchange: HttpExchange): Promise<HttpRequest>;
  /** The event id that a record holds. */
  idOf?(record: T): string | null;
  /** Undefined for a message that is no record. It throws for one that is malformed. */
  recordOf(value: unknown, frame: FeedFrame, warn: (message: string) => void): T | undefined;
  /** Those of the records that were not stored before. */
  withoutRepeats?(records: T[]): T[];
}

export class FeedReceiver<T> extends Receiver<T> {
  override readonly origin: string;
  readonly #feed: HttpFeed<T>;
  #refusals = 0;
  #hasConnected = false;
  #isFollowing = false;
  /** What an event stream's `retry` field asks for between connections. */
  #retryMs = 0;
  #notBefore = 0;

  constructor(feed: HttpFeed<T>) {
    super();
    this.#feed = feed;
    this.origin = feed.url.origin;
  }

  override async onStart(signal: AbortSignal): Promise<void> {
    for (let isRefused = true; isRefused;) {
      const waitMs = this.#notBefore - performance.now();
      if (waitMs > 0) await pause(Math.ceil(waitMs), undefined, { signal });
      const last = await this.lastStored();
      const exchange = new HttpExchange(this.#feed.stallMs, signal);
      isRefused = false;
      try {
        await this.#follow(exchange, last);
      } catch (error) {
        if (signal.aborted) return;
        if (error instanceof HttpStatusError) isRefused = this.#retryOrFail(error);
        else if (error instanceof MillraceError) this.fail(error);
        else this.restart(`cannot read ${this.origin}`, error);
      } finally {
        this.#isFollowing = false;
        exchange.close();
        this.#notBefore = Math.max(this.#notBefore, performance.now() + this.#retryMs);
      }
    }
  }

  override isCutOff(): boolean {
    return !this.#isFollowing;
  }

  async #follow(exchange: HttpExchange, last: T | undefined): Promise<void> {
    const feed = this.#feed;
    const response = await exchange.send(await feed.call(last, exchange));
    // This is how an event stream says that there will be no more.
    if (response.statusCode === 204) return this.stop();
    if (response.statusCode !== 200) throw new HttpStatusError(response.statusCode!, response.headers);
    const framing =
      this.#formatOf(response) === 'sse'
        ? eventFraming(feed.maxMessageBytes, (last && feed.idOf?.(last)) ?? null, this.#noteRetry)
        : lineFraming(feed.maxMessageBytes);
    this.#refusals = 0;
    this.#hasConnected = this.#isFollowing = true;
    let count = 0;
    const store = (frames: FeedFrame[]): Promise<void> => this.#store(frames, (count += frames.length));
    for await (const chunk of exchange.chunks()) await store(framing.push(chunk));
    // Where only the connection's end ends the body, a last line without a line end may be cut short.
    const { 'content-length': length, 'transfer-encoding': chunked } = response.headers;
    if (length ?? chunked) await store(framing.end());
    if (this.isDraining()) this.stop();
    else this.restart(`${this.origin} ended the feed`);
  }

  readonly #noteRetry = (ms: number): void => void (this.#retryMs = Math.min(ms, MAX_ASKED_MS));

  #formatOf({ headers }: IncomingMessage): 'ndjson' | 'sse' {
    const type = headers['content-type'] ?? '';
    if (this.#feed.format) return this.#feed.format;
    if (!/^text\/html/i.test(type)) return /^text\/event-stream/i.test(type) ? 'sse' : 'ndjson';
    const problem = 'it answered with a web page, not a feed';
    if (this.#hasConnected) throw new Error(problem);
    throw new SetupError(`cannot read ${this.origin}: ${problem}. Check the URL, or set format.`);
  }

  /** `count` is how many messages this connection has brought, with these. */
  async #store(frames: readonly FeedFrame[], count: number): Promise<void> {
    const feed = this.#feed;
    const warn = (message: string): void => this.reportError(message);
    let records: T[] = [];
    let room: Promise<void> | undefined;
    try {
      for (const [i, frame] of frames.entries()) {
        try {
          if (!frame.data)
            throw new Error(`it is longer than ${feed.maxMessageBytes} bytes. Raise maxMessageBytes`);
          let value = feed.decoding.decode(frame.data);
          if (value instanceof Promise) value = await value;
          // A value that cannot be stored, such as one nested too deep, would fail the job.
          const record = feed.recordOf(copy(value), frame, warn);
          if (record !== undefined) records.push(record);
        } catch (error) {
          const id = frame.id === null ? '' : ` (id ${JSON.stringify(frame.id.slice(0, 100))})`;
          const number = count - frames.length + i + 1;
          const position = `number ${number}${id} of the connection to ${this.origin}`;
          room = feed.decoding.reject({ bytes: frame.data, error, position }, handlersOf(this));
        }
      }
    } finally {
      // Those before a message that fails the job are kept.
      records = feed.withoutRepeats?.(records) ?? records;
      await (records.length > 0 ? this.storeAll(records) : room);
    }
  }

  /** The engine's own pauses are too short for a rate limit, so this one is kept here. */
  #retryOrFail(refusal: HttpStatusError): boolean {
    const { status } = refusal;
    const answer = `${this.origin} answered with ${messageOf(refusal)}`;
    const isDenied = status === 401 || status === 403;
    // A feed that was there a moment ago may be missing only while its server is deployed.
    if (isDenied || !(isTransient(status) || (status === 404 && this.#hasConnected))) {
      const remedy = isDenied ? `Check ${this.#feed.secretOption}.` : 'Check the URL and its query.';
      this.fail(new SetupError(`${answer}. ${remedy}`));
      return false;
    }
    const waitMs = pauseMs(refusal, ++this.#refusals, this.#feed.pauses, Date.now());
    this.#notBefore = performance.now() + waitMs;
    this.reportError(`${answer} (retrying in ${formatDuration(waitMs)})`);
    return true;
  }
}
