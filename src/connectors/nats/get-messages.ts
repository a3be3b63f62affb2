// A range of a stream, read with a request for each message. It is slower than a consumer, but takes no message from
// a work queue, and counts against no limit on consumers.
import type { Delivery } from './message-parts.js';
import type { Stream } from './stream.js';
import { overlap } from './subjects.js';

export interface Scan {
  /** Both ends are included. */
  readonly from: number;
  readonly to: number;
  /** Filters. None means every message. */
  readonly subjects: readonly string[];
  /** It ends after this many messages. */
  readonly limit: number;
  readonly headersOnly?: boolean;
  /** Called once a consumer is tied to the stream, to throw if that is another stream of the same name. */
  readonly verify?: () => Promise<void>;
  /** Told why, perhaps many times, if the messages have to be read the slow way. */
  readonly warn: (message: string) => void;
  readonly signal?: AbortSignal;
}

/** The most that is asked for at once. A server hangs up on a client for which 64 MiB wait. */
const IN_FLIGHT = { messages: 256, bytes: 32 * 2 ** 20 };

export async function* getMessages(stream: Stream, request: Scan): AsyncGenerator<Delivery[]> {
  const { to, subjects, signal } = request;
  const matches = ({ message }: Delivery): boolean =>
    subjects.length === 0 || subjects.some((subject) => overlap(subject, message.subject));
  let { from: next, limit: left } = request;
  stream.server.checkOpen(signal);
  const maxPayload = (await stream.server.connection()).info?.max_payload ?? IN_FLIGHT.bytes;
  const widest = Math.min(IN_FLIGHT.messages, Math.floor(IN_FLIGHT.bytes / maxPayload));
  for (let width = 8; next <= to && left > 0;) {
    stream.server.checkOpen(signal);
    // This passes over a hole of any length. The sequences after it are likely to be in use.
    const first = await stream.nextMessage(subjects, next);
    if (!first || first.sequence > to) break;
    const start = first.sequence + 1;
    const length = Math.min(width, widest, left - 1, to - start + 1);
    stream.server.checkOpen(signal);
    const rest = await Promise.all(Array.from({ length }, (_, i) => stream.message(start + i)));
    const wanted = [first, ...rest.filter((delivery) => delivery !== undefined).filter(matches)];
    await request.verify?.();
    next = start + length;
    left -= wanted.length;
    width = 2 * wanted.length;
    yield wanted;
  }
  if (next > to || left <= 0) return;
  stream.server.checkOpen(signal);
  await request.verify?.();
}
