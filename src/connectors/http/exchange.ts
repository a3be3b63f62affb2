// One HTTP request whose answer may never end. It is given up when the server is silent for too long; time spent
// waiting for the job is not silence. `fetch` will not do: it has a deadline of its own between chunks.
import * as http from 'node:http';
import * as https from 'node:https';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { formatDuration } from '../../core/duration.js';
import { SetupError } from '../../core/errors.js';
import { wholeBody } from '../whole-body.js';

export interface HttpRequest {
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  /** With a body it is a POST. */
  readonly body?: string;
}

/** As in the Fetch standard. */
const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
/** All that follows a redirect to another origin: any other header may hold a secret. */
const HARMLESS = ['accept', 'accept-encoding', 'user-agent', 'last-event-id'];

/** An option that holds a URL. The refusal does not show it, since it may hold a secret. */
export function urlOf(text: string, option: string): URL {
  if (typeof text === 'string' && /^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text);
  throw new SetupError(`${option} must be text that starts with http:// or https://, and is a valid URL.`);
}

/** An option that holds a bearer token. */
export function tokenOf(token: unknown, option: string): string {
  if (typeof token === 'string' && /^[!-~]+$/.test(token)) return token;
  throw new SetupError(`${option} is missing, or is not text of printable ASCII without spaces.`);
}

export class HttpExchange {
  #request: http.ClientRequest | undefined;
  #response: http.IncomingMessage | undefined;
  #stall: Error | undefined;

  constructor(
    private readonly stallMs: number,
    private readonly signal: AbortSignal,
  ) {}

  /** Resolves when the response headers have arrived. */
  async send(call: HttpRequest, redirects = 0): Promise<http.IncomingMessage> {
    const { url, body } = call;
    const headers = { 'user-agent': 'millrace', 'accept-encoding': 'gzip', ...call.headers };
    const method = body === undefined ? 'GET' : 'POST';
    const client = url.protocol === 'https:' ? https : http;
    this.close();
    this.signal.throwIfAborted();
    this.signal.addEventListener('abort', this.close);
    const request = (this.#request = client.request(url, { method, headers, agent: false }));
    const response = (this.#response = await this.#unlessStalled(
      new Promise<http.IncomingMessage>((resolve, reject) => {
        request.on('response', resolve).on('error', reject).end(body);
      }),
    ));
    const { location } = response.headers;
    if (!REDIRECTS.includes(response.statusCode!) || !location || method !== 'GET') return response;
    if (redirects === MAX_REDIRECTS) throw new Error(`more than ${MAX_REDIRECTS} redirects`);
    const next = new URL(location, url);
    if (next.protocol !== 'https:' && next.protocol !== url.protocol)
      throw new Error(`a redirect from ${url.protocol} to ${next.protocol} is not followed`);
    const kept = Object.entries(headers).filter(
      ([name]) => next.origin === url.origin || HARMLESS.includes(name),
    );
    return this.send({ url: next, headers: Object.fromEntries(kept) }, redirects + 1);
  }

  /** The body, read no faster than it is taken. It throws if the body is cut short. */
  async *chunks(): AsyncGenerator<Buffer> {
    const response = this.#response!;
    const isZipped = /gzip/i.test(response.headers['content-encoding'] ?? '');
    const body: Readable = isZipped ? pipeline(response, createGunzip(), () => {}) : response;
    const iterator = body[Symbol.asyncIterator]() as AsyncIterator<Buffer>;
    for (let next; !(next = await this.#unlessStalled(iterator.next())).done;) yield next.value;
    // A body that ends with its connection seems whole when it is we who closed that.
    this.signal.throwIfAborted();
    if (this.#stall) throw this.#stall;
  }

  /** The whole of a short body. */
  async text(mostBytes: number): Promise<string> {
    const tooLarge = (): Error => new Error(`the answer is over ${mostBytes} bytes`);
    return (await wholeBody(this.chunks(), mostBytes, tooLarge)).toString();
  }

  readonly close = (): void => {
    this.signal.removeEventListener('abort', this.close);
    this.#request?.destroy();
  };

  async #unlessStalled<T>(work: Promise<T>): Promise<T> {
    let verdict: NodeJS.Immediate | undefined;
    const giveUp = (): void => {
      this.#stall = new Error(`nothing came for ${formatDuration(this.stallMs)}`);
      this.close();
    };
    // After a long batch on this thread, timers run before the bytes that came meanwhile are read.
    const timer = setTimeout(() => (verdict = setImmediate(giveUp)), Math.min(this.stallMs, 2 ** 31 - 1));
    try {
      return await work;
    } catch (error) {
      throw this.#stall ?? error;
    } finally {
      clearTimeout(timer);
      clearImmediate(verdict);
    }
  }
}
