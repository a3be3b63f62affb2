// An HTTP endpoint that producers post records to. A request is stored whole or not at all, and is answered with
// 200 only once it is durable. While the job is behind, answers wait.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { isIP } from 'node:net';
import { isLoopback } from '../../io/access.js';
import { settlesWithin } from '../../core/clock.js';
import { copy } from '../../data/copy.js';
import { codeOf, messageOf, SetupError } from '../../core/errors.js';
import { isNetworkError } from '../../core/network-error.js';
import { checkKnown, wholeNumber } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import { Receiver } from '../spi/receiver.js';
import { addressOf } from '../../io/address.js';
import { decoderOf, type Decode } from '../messages/decoding.js';
import type { Decoded, DecodeOptions, Decoder } from '../messages/formats.js';
import { tokenOf } from './exchange.js';
import { checkRequest, messagesOf, Rejection, type RequestRules } from './ingest-request.js';

/** A record of `ingestReceiver`. */
export interface IngestMessage<T> {
  readonly value: T;
  /** The request's `Idempotency-Key` header. With `position`, it tells a record that was sent again. */
  readonly key: string | null;
  /** When it was received, in milliseconds since 1970. */
  readonly timestamp: number;
  /** Its line in the request, counted from 1. */
  readonly position: { readonly line: number };
}

/** What `ingestReceiver` takes. */
export interface IngestOptions<D extends Decoder = Decoder> extends Pick<DecodeOptions<D>, 'decode'> {
  readonly port: number;
  /** The address to listen on. Any but loopback needs a `token`. Default: 127.0.0.1. */
  readonly host?: string;
  /** Default: `/`. */
  readonly path?: string;
  /** What requests must send as `Authorization: Bearer`. */
  readonly token?: string;
  /** Before and after gzip. Default: 1 MiB. */
  readonly maxRequestBytes?: number;
  /** Further connections are closed at once. Default: 128. */
  readonly maxConnections?: number;
}

const OPTIONS = ['port', 'host', 'path', 'token', 'maxRequestBytes', 'maxConnections', 'decode'];
/** A sender that is slower than this loses its connection to one that is waiting. */
const TIMEOUTS = { headersTimeout: 10_000, requestTimeout: 60_000, connectionsCheckingInterval: 2000 };
const LAST_ANSWERS_MS = 1500;
const WARN_EVERY_MS = 10_000;
const TRY_AGAIN = { 'retry-after': '1' };

/**
 * Listens for records that are posted over HTTP. Pass it to `ssc.receiverStream`. It needs a checkpoint.
 * @example
 * ```ts
 * const posted = ssc.receiverStream(ingestReceiver({ port: 8080, path: '/events', decode: 'json' }));
 * posted.map(({ value }) => value).print();
 * ```
 * @throws `SetupError` if an option is unknown or not valid, or if `host` is not a loopback address and there is no
 * `token`. It does not listen until the job starts.
 */
export function ingestReceiver<D extends Decoder = 'text'>(
  options: IngestOptions<D>,
): Receiver<IngestMessage<Decoded<D>>> {
  return new IngestReceiver(options);
}

class IngestReceiver<T> extends Receiver<IngestMessage<T>> {
  override readonly acknowledges = true;
  override readonly origin: string;
  readonly #address: { host: string; port: number };
  readonly #rules: RequestRules;
  readonly #maxConnections: number;
  readonly #decode: Decode;
  readonly #underWay = new Set<Promise<void>>();
  #server: Server | undefined;
  #warnedAt = -Infinity;

  constructor(options: IngestOptions) {
    super();
    checkKnown(options, OPTIONS);
    const { host = '127.0.0.1', path = '/' } = options;
    const port = wholeNumber(options.port, 'port', 1, 65_535);
    const token = options.token === undefined ? undefined : tokenOf(options.token, 'token');
    if (host !== 'localhost' && (typeof host !== 'string' || !isIP(host)))
      throw new SetupError(`host is ${preview(host)}. Use an IP address, such as '127.0.0.1' or '0.0.0.0'.`);
    if (token === undefined && !isLoopback(host))
      throw new SetupError(`host is ${preview(host)}, which other machines can reach. Set token as well.`);
    if (typeof path !== 'string' || !/^\/[\w./~%-]*$/.test(path))
      throw new SetupError(`path is ${preview(path)}. Use one such as '/events'.`);
    const maxRequestBytes = wholeNumber(options.maxRequestBytes ?? 2 ** 20, 'maxRequestBytes', 1, 2 ** 28);
    this.#address = { host: host === 'localhost' ? '127.0.0.1' : host, port };
    this.#rules = { path, token, maxRequestBytes };
    this.#maxConnections = wholeNumber(options.maxConnections ?? 128, 'maxConnections');
    this.#decode = decoderOf(options.decode);
    this.origin = `http://${addressOf(host, port)}${path}`;
  }

  override async onStart(): Promise<void> {
    // An endpoint has no end to wait for, so a drain takes only what is stored already.
    if (this.isDraining()) return this.stop();
    const server = (this.#server = createServer(TIMEOUTS));
    server.maxConnections = this.#maxConnections;
    server.on('request', (request, response) => this.#serve(request, response, false));
    server.on('checkContinue', (request, response) => this.#serve(request, response, true));
    server.on('drop', () => this.#warn(`closed a connection: maxConnections is ${this.#maxConnections}.`));
    server.on('error', (error) => {
      const cannot = `cannot listen on ${this.origin}`;
      if (codeOf(error) !== 'EACCES' && codeOf(error) !== 'EADDRNOTAVAIL') return this.restart(cannot, error);
      this.fail(new SetupError(`${cannot}: ${error.message}. Check host and port.`));
    });
    await once(server.listen(this.#address), 'listening').catch(() => {});
  }

  override async onStop(): Promise<void> {
    const server = this.#server;
    this.#server = undefined;
    if (!server) return;
    const closed = new Promise((resolve) => server.close(resolve));
    // A sender that is left without its answer will send those records again.
    await settlesWithin(Promise.all(this.#underWay), LAST_ANSWERS_MS);
    server.closeAllConnections();
    await closed;
  }

  #serve(request: IncomingMessage, response: ServerResponse, expectsContinue: boolean): void {
    const answered = this.#take(request, () => expectsContinue && response.writeContinue()).then(
      (stored) => answer(response, 200, { stored }),
      (error: unknown) => {
        const { status, message, headers } =
          error instanceof Rejection ? error : new Rejection(503, 'It was not stored.', TRY_AGAIN);
        if (!request.socket?.destroyed) this.#warn(`refused a request with ${status}: ${message}`);
        // What is left of the body is discarded. To close on it would have the sender miss the answer.
        request.resume();
        answer(response, status, { error: message }, headers);
      },
    );
    this.#underWay.add(answered);
    void answered.finally(() => this.#underWay.delete(answered));
  }

  async #take(request: IncomingMessage, beforeBody: () => unknown): Promise<number> {
    checkRequest(request, this.#rules);
    // One connection can pipeline many requests, and a sender may hang up on one that still waits.
    if (this.#underWay.size >= this.#maxConnections)
      throw new Rejection(503, 'Too many requests are waiting for the job.', TRY_AGAIN);
    beforeBody();
    const messages = await messagesOf(request, this.#rules.maxRequestBytes);
    const key = (request.headers['idempotency-key'] as string | undefined) ?? null;
    const timestamp = Date.now();
    const records: IngestMessage<T>[] = [];
    for (const [line, bytes] of messages) {
      try {
        let value = this.#decode(bytes);
        if (value instanceof Promise) value = await value;
        // A value that cannot be stored, such as one nested too deep, would fail the job.
        records.push({ value: copy(value) as T, key, timestamp, position: { line } });
      } catch (error) {
        throw isNetworkError(error)
          ? new Rejection(503, `The message at line ${line} cannot be decoded for now.`, TRY_AGAIN)
          : new Rejection(400, `The message at line ${line} does not decode: ${messageOf(error)}`);
      }
    }
    if (this.isStopped()) throw new Rejection(503, 'The job is stopping.', TRY_AGAIN);
    await this.storeBatch(records);
    return records.length;
  }

  /** Senders must not be able to flood the log. */
  #warn(message: string): void {
    if (performance.now() - this.#warnedAt < WARN_EVERY_MS) return;
    this.#warnedAt = performance.now();
    this.reportError(message);
  }
}

function answer(response: ServerResponse, status: number, body: object, headers = {}): void {
  response.writeHead(status, { 'content-type': 'application/json', ...headers });
  response.end(`${JSON.stringify(body)}\n`);
}
