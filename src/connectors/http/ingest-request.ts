// Validates a request to the ingest endpoint, and reads its body as messages.
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { hasBearerToken, isFromBrowser, hasLoopbackHost } from '../../io/access.js';
import { codeOf } from '../../core/errors.js';
import { LF, CR } from '../lines.js';
import { wholeBody } from '../whole-body.js';

/** The answer to a request of which nothing is stored. */
export class Rejection extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}

export interface RequestRules {
  readonly path: string;
  readonly token: string | undefined;
  readonly maxRequestBytes: number;
}

/** No form, and no script without a CORS preflight, can send any of these types. */
const LINE_TYPES = ['application/x-ndjson', 'application/ndjson', 'application/jsonl'];
const WHOLE_TYPES = ['application/json', 'application/octet-stream', 'application/msgpack'];
/** Every record holds the key, and a small body can hold very many. */
const MAX_KEY_LENGTH = 128;
/** A request may hold one message for each of these bytes of its limit, or 100,000 if that is more. */
const BYTES_PER_MESSAGE = 16;

/** Throws a `Rejection` for whatever the headers alone show to be wrong. */
export function checkRequest({ method, url = '', headers }: IncomingMessage, rules: RequestRules): void {
  const { path, token, maxRequestBytes } = rules;
  if (isFromBrowser(headers)) throw new Rejection(403, 'Requests from web pages are refused.');
  if (token === undefined && !hasLoopbackHost(headers))
    throw new Rejection(403, 'Without a token, the Host header must name a loopback address.');
  if (token !== undefined && !hasBearerToken(headers, token))
    throw new Rejection(401, 'Send the token as Authorization: Bearer.', { 'www-authenticate': 'Bearer' });
  if (url.split('?')[0] !== path) throw new Rejection(404, `Post to ${path}.`);
  if (method !== 'POST') throw new Rejection(405, 'Use POST.', { allow: 'POST' });
  if (![...LINE_TYPES, ...WHOLE_TYPES].includes(typeOf(headers))) {
    const types = `${LINE_TYPES[0]} for a record on each line, or ${WHOLE_TYPES.join(' or ')} for one record`;
    throw new Rejection(415, `Set Content-Type to ${types}.`);
  }
  if (!['identity', 'gzip'].includes(encodingOf(headers)))
    throw new Rejection(415, 'The only Content-Encoding is gzip.');
  if ((headers['idempotency-key']?.length ?? 0) > MAX_KEY_LENGTH)
    throw new Rejection(400, `Idempotency-Key is longer than ${MAX_KEY_LENGTH} characters.`);
  if (Number(headers['content-length']) > maxRequestBytes) throw tooLarge(maxRequestBytes);
}

/** The body's messages, each with its line, counted from 1. */
export async function messagesOf(request: IncomingMessage, maxBytes: number): Promise<[number, Buffer][]> {
  const body = await bodyOf(request, maxBytes);
  if (!LINE_TYPES.includes(typeOf(request.headers))) return [[1, body]];
  const most = Math.max(100_000, Math.floor(maxBytes / BYTES_PER_MESSAGE));
  const messages: [number, Buffer][] = [];
  for (let line = 1, from = 0; from < body.length; line++) {
    const found = body.indexOf(LF, from);
    const end = found < 0 ? body.length : found;
    const to = body[end - 1] === CR ? end - 1 : end;
    if (to > from && messages.push([line, body.subarray(from, to)]) > most)
      throw new Rejection(
        413,
        `The body holds over ${most} records. Send fewer at a time, or raise maxRequestBytes.`,
      );
    from = end + 1;
  }
  return messages;
}

async function bodyOf(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const chunks = request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
  const body = await wholeBody(chunks, maxBytes, () => tooLarge(maxBytes));
  if (encodingOf(request.headers) !== 'gzip') return body;
  return promisify(gunzip)(body, { maxOutputLength: maxBytes }).catch((error: unknown) => {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(maxBytes);
    throw new Rejection(400, 'The body is not valid gzip.');
  });
}

function tooLarge(maxBytes: number): Rejection {
  return new Rejection(
    413,
    `The body is over ${maxBytes} bytes. Send less at a time, or raise maxRequestBytes.`,
  );
}

function typeOf(headers: IncomingHttpHeaders): string {
  return (headers['content-type'] ?? '').split(';')[0].trim().toLowerCase();
}

function encodingOf(headers: IncomingHttpHeaders): string {
  return headers['content-encoding']?.toLowerCase() ?? 'identity';
}
