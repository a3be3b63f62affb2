// Any feed of lines or server-sent events.
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { parseDuration, type Duration } from '../../core/duration.js';
import { messageOf, SetupError, SourceError } from '../../core/errors.js';
import { checkKnown, oneOf, wholeNumber } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import type { Receiver } from '../spi/receiver.js';
import { DECODE_OPTIONS, Decoding } from '../messages/decoding.js';
import type { Decoded, DecodeOptions, Decoder } from '../messages/formats.js';
import { urlOf } from './exchange.js';
import { FeedReceiver } from './feed-receiver.js';

type Headers = Readonly<Record<string, string>>;

/** A record of `httpReceiver`. */
export interface FeedMessage<T> {
  readonly value: T;
  /** The type of a server-sent event, by default `'message'`. Null for a line. */
  readonly key: string | null;
  /** When it was received, in milliseconds since 1970. */
  readonly timestamp: number;
  /** `id` is the last event id that the server gave. */
  readonly position: { readonly id: string | null };
}

/** What `httpReceiver` takes. */
export interface HttpOptions<D extends Decoder = Decoder> extends DecodeOptions<D> {
  readonly url: string;
  /** A function is called for each connection, so it can renew a token. */
  readonly headers?: Headers | (() => Headers | Promise<Headers>);
  /** Default: `'sse'` if the answer's type is `text/event-stream`, and otherwise `'ndjson'`. */
  readonly format?: 'ndjson' | 'sse';
  /** The query parameters that have the server go on after the last message stored, in this run or an earlier. */
  readonly resume?: (last: FeedMessage<Decoded<D>>) => Readonly<Record<string, string | number | bigint>>;
  /** It reconnects when nothing has come for this long, not even a keep-alive. Default: 60 s. */
  readonly stallTimeout?: Duration;
  /** A longer message counts as malformed. Default: 1 MiB. */
  readonly maxMessageBytes?: number;
}

const OPTIONS = ['url', 'headers', 'format', 'resume', 'stallTimeout', 'maxMessageBytes'];
const ACCEPT = { sse: 'text/event-stream', ndjson: '*/*', either: 'text/event-stream, */*;q=0.9' };

/**
 * Receives the lines or server-sent events of a long-lived HTTP response, and reconnects as needed. Pass it to
 * `ssc.receiverStream`. Unless `onMalformed` says otherwise, a message that does not decode is a dead letter if the
 * job keeps them, or else is skipped with a warning.
 * @example
 * ```ts
 * const changes = ssc.receiverStream(httpReceiver({ url: 'https://example.com/changes', decode: 'json' }));
 * changes.map(({ value }) => value).print();
 * ```
 * @throws `SetupError` if an option is unknown or not valid. It does not connect until the job starts.
 */
export function httpReceiver<D extends Decoder = 'text'>(
  options: HttpOptions<D>,
): Receiver<FeedMessage<Decoded<D>>> {
  checkKnown(options, [...OPTIONS, ...DECODE_OPTIONS]);
  const { headers = {}, format, resume } = options;
  const url = urlOf(options.url, 'url');
  if (format !== undefined) oneOf('format', format, ['ndjson', 'sse']);
  if (typeof headers !== 'function') checkedHeaders(headers);
  if (resume !== undefined && typeof resume !== 'function')
    throw new SetupError(`resume is ${preview(resume)}. Pass a function that gives query parameters.`);

  return new FeedReceiver<FeedMessage<Decoded<D>>>({
    url,
    format,
    stallMs: parseDuration(options.stallTimeout ?? '60s', 'stallTimeout'),
    maxMessageBytes: wholeNumber(options.maxMessageBytes ?? 2 ** 20, 'maxMessageBytes', 1, 2 ** 28),
    pauses: { rateLimitedMs: 5000, failingMs: 200, mostMs: 60_000 },
    decoding: new Decoding(options, 'skip'),
    secretOption: 'the credentials in headers or url',
    async call(last) {
      const given = checkedHeaders(typeof headers === 'function' ? await headers() : headers);
      return {
        url: last && resume ? resumed(url, () => resume(last)) : url,
        headers: { accept: ACCEPT[format ?? 'either'], ...given, ...lastEventId(last?.position?.id) },
      };
    },
    idOf: ({ position }) => position?.id,
    recordOf: (value, { event, id }) => ({
      value: value as Decoded<D>,
      key: event,
      timestamp: Date.now(),
      position: { id },
    }),
  });
}

/** Node sends a header as Latin-1, and this one is UTF-8. No header can hold a control character. */
function lastEventId(id: string | null | undefined): Headers {
  return id && !/\p{Cc}/u.test(id) ? { 'last-event-id': Buffer.from(id).toString('latin1') } : {};
}

function resumed(url: URL, query: () => object): URL {
  const next = new URL(url);
  try {
    for (const [name, value] of Object.entries(query())) {
      if (value === undefined || value === null) throw new Error(`it gave ${value} for ${preview(name)}`);
      next.searchParams.set(name, String(value));
    }
  } catch (error) {
    throw new SourceError(`resume failed: ${messageOf(error)}`, { cause: error });
  }
  return next;
}

/** With names in lower case. A refusal never shows a value. */
function checkedHeaders(headers: Headers): Headers {
  if (typeof headers !== 'object' || headers === null || Symbol.iterator in headers)
    throw new SetupError('headers must be a plain object, or a function that gives one.');
  const checked = Object.entries(headers).map(([name, value]) => {
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    } catch {
      const shown = preview(/^[\w-]*/.exec(name)![0]);
      throw new SetupError(`the header ${shown} is not valid. Use a plain name, and one line of text.`);
    }
    return [name.toLowerCase(), value] as const;
  });
  return Object.fromEntries(checked);
}
