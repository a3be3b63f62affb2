// A JetStream stream, read by ranges of sequences. The job keeps the position; the server keeps nothing for it.
import { InputGoneError, SetupError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { checkKnown, oneOf } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import type { PlanRequest, ReadContext, Source, SourceContext, SourcePlan } from '../spi/source.js';
import { Warnings } from '../files/warnings.js';
import { DECODE_OPTIONS, Decoding } from '../messages/decoding.js';
import type { Decoded, Decoder } from '../messages/formats.js';
import { SharedClient } from '../messages/shared-client.js';
import { planRanges } from './plan-ranges.js';
import { bytesOf, headersOf, type Delivery } from './message-parts.js';
import {
  identityOf,
  isSameStream,
  lossAt,
  type Identity,
  type JetStreamPosition,
  type JetStreamRange,
} from './positions.js';
import { scan } from './scan.js';
import { Server, SERVER_OPTIONS } from './server.js';
import {
  keepsWhatIsRead,
  NoJetStreamError,
  NoStreamError,
  Stream,
  STREAM_OPTIONS,
  type StreamDetails,
} from './stream.js';
import { checkSubject, overlap } from './subjects.js';
import type { JetStreamMessage, JetStreamSourceOptions } from './types.js';

type StartAt = NonNullable<JetStreamSourceOptions['startAt']>;

/** A leaf node whose link is not up yet looks like a server with no JetStream, so it gets this many tries. */
const NO_JETSTREAM_TRIES = 8;
const REMEDY = "Set onGone: 'skip' to go on with what is left.";

/**
 * Reads a JetStream stream exactly once. Pass it to `ssc.source`.
 * @example
 * ```ts
 * const orders = ssc.source(jetStreamSource({ servers: 'nats://localhost:4222', stream: 'ORDERS' }));
 * orders.map(({ subject }) => subject).countByValue().print();
 * ```
 * @throws `SetupError` if an option is unknown or not valid. It does not connect until the job starts.
 */
export function jetStreamSource<D extends Decoder = 'text'>(
  options: JetStreamSourceOptions<D>,
): Source<JetStreamMessage<Decoded<D>>> {
  checkKnown(options, [
    ...SERVER_OPTIONS,
    ...STREAM_OPTIONS,
    'subjects',
    'startAt',
    'onGone',
    ...DECODE_OPTIONS,
  ]);
  return new JetStreamSource<Decoded<D>>(options);
}

class JetStreamSource<T> implements Source<JetStreamMessage<T>, JetStreamPosition, JetStreamRange> {
  readonly origin: string;
  readonly onGone: 'fail' | 'skip';
  readonly #client: SharedClient<Stream>;
  readonly #subjects: string[];
  readonly #startAt: StartAt;
  readonly #decoding: Decoding;
  readonly #warnings = new Warnings();
  #noJetStreamCount = 0;
  #context!: SourceContext;
  /** The stream as it was first seen: its end is where `'latest'` starts, and a drain stops. */
  #atStart: StreamDetails | undefined;

  constructor(options: JetStreamSourceOptions) {
    this.#client = new SharedClient(() => new Stream(new Server(options), options));
    // This checks the options, and makes no connection yet.
    const { name } = this.#stream;
    this.#subjects = filtersOf(options.subjects);
    this.#startAt = startOf(options.startAt ?? 'earliest');
    this.#decoding = new Decoding(options);
    this.onGone = oneOf('onGone', options.onGone ?? 'fail', ['fail', 'skip']);
    this.origin = ['jetstream', name, ...this.#subjects].join(' ');
  }

  get #stream(): Stream {
    return this.#client.current;
  }

  async open(context: SourceContext): Promise<void> {
    this.#context = context;
    // What a missing stream means depends on the position, which only `plan` has.
    await this.#fetchInfo().catch((error: unknown) => {
      const isNeverSeen = error instanceof NoJetStreamError && !this.#atStart;
      if (isNeverSeen && ++this.#noJetStreamCount >= NO_JETSTREAM_TRIES) throw new SetupError(error.message);
      if (!(error instanceof NoStreamError)) throw error;
    });
  }

  async plan(
    request: PlanRequest<JetStreamPosition>,
  ): Promise<SourcePlan<JetStreamPosition, JetStreamRange>> {
    const [stream, subjects] = [this.#stream, this.#subjects];
    const name = `jetstream:${stream.name}`;
    const position = request.positions.get(name);
    const info = await this.#fetchInfo().catch((error: unknown) => this.#explainMissing(error, position));
    const { state } = info;
    const from = position ? this.#resume(position, info) : await this.#start(info);
    // Until that time, what follows the present end may still be too early.
    const isEarly = this.#startAt instanceof Date && this.#startAt.getTime() > request.time;
    if (!position && isEarly && from > state.last_seq)
      return { splits: [], advance: [], caughtUp: true, backlogRecords: 0 };
    const to = this.#context.drain ? Math.min(this.#atStart!.state.last_seq, state.last_seq) : state.last_seq;
    const meanBytes = state.bytes / state.messages || 1;
    const limit = Math.max(1, Math.floor(Math.min(request.maxRecords, request.maxBytes / meanBytes)));
    const identity = identityOf(info);
    const verify = (): Promise<void> => verifyStream(stream, identity);
    const { ranges, next } = await planRanges(
      stream,
      state,
      { from, to, subjects, limit, verify, warn: this.#warnOnce(this.#context.logger) },
      request.partitions,
    );
    const hasMoved = next !== position?.next || identity.created !== position.created;
    const taken = ranges.reduce((sum, { count }) => sum + count, 0);
    // Counting what a filter lets through would take a scan, so the rest is taken to be like this batch.
    const share = subjects.length > 0 && next > from ? taken / (next - from) : 1;
    const left = Math.min(state.messages - taken, state.last_seq + 1 - next);
    const backlogRecords = Math.max(0, Math.ceil(share * left));
    return {
      splits: ranges.map((range) => ({
        range: { stream: stream.name, ...identity, subjects, ...range },
        records: range.count,
      })),
      advance: hasMoved ? [[name, { ...identity, next }]] : [],
      caughtUp: next > to,
      bytes: Math.round(meanBytes * taken),
      backlogBytes: Math.round(meanBytes * backlogRecords),
      backlogRecords,
    };
  }

  read(range: JetStreamRange, context: ReadContext): AsyncGenerator<JetStreamMessage<T>[]> {
    return this.#client.reading(context.signal, (stream) => this.#read(stream, range, context));
  }

  async close(): Promise<void> {
    await this.#client.close();
  }

  async *#read(
    own: Stream,
    range: JetStreamRange,
    context: ReadContext,
  ): AsyncGenerator<JetStreamMessage<T>[]> {
    const { logger, signal } = context;
    const { from, to, subjects, count } = range;
    const stream =
      range.stream === own.name ? own : new Stream(own.server, { stream: range.stream, domain: own.domain });
    const where = `sequences ${from} to ${to} of the stream ${stream.name}`;
    const verify = (): Promise<void> => verifyStream(stream, range);
    const request = { from, to, subjects, limit: count, verify, warn: this.#warnOnce(logger), signal };
    let missing = count;
    try {
      for await (const deliveries of scan(stream, request)) {
        missing -= deliveries.length;
        yield await this.#recordsOf(deliveries, stream.name, context);
      }
    } catch (error) {
      if (!(error instanceof NoStreamError)) throw error;
      throw new InputGoneError(
        `${where} are lost: it was deleted.${this.onGone === 'fail' ? ` ${REMEDY}` : ''}`,
      );
    }
    // The engine would skip the whole range. A job at the edge of retention would then never read anything.
    if (missing > 0) this.#gone(`${missing} of the ${count} messages at ${where} were removed`, logger);
  }

  async #fetchInfo(): Promise<StreamDetails> {
    const info = await this.#stream.info();
    const { name, retention } = info.config;
    if (!keepsWhatIsRead(info.config)) {
      throw new SetupError(
        `the stream ${name} has ${retention} retention, so what is read cannot be read again. ` +
          `Read a stream with limits retention, which may have ${name} as its source.`,
      );
    }
    if (!this.#atStart || !isSameStream(identityOf(this.#atStart), info)) this.#atStart = info;
    return info;
  }

  /** With `onGone: 'skip'` the error is a plain one, so the job waits for the stream to be made again. */
  #explainMissing(error: unknown, position: JetStreamPosition | undefined): never {
    if (!(error instanceof NoStreamError)) throw error;
    if (!position) throw new SetupError(`${error.message}. Check the name, or create it: nats stream add`);
    if (this.onGone === 'skip') throw error;
    throw new InputGoneError(
      `${error.message} any more: whatever it held from sequence ${position.next} on is lost. ${REMEDY}`,
    );
  }

  async #start(info: StreamDetails): Promise<number> {
    const start = this.#startAt;
    const first = Math.max(1, info.state.first_seq);
    const end = info.state.last_seq + 1;
    if (start === 'earliest') return first;
    if (start === 'latest')
      return this.#resume({ ...identityOf(info), next: this.#atStart!.state.last_seq + 1 }, info);
    if (typeof start !== 'number')
      return Math.min(end, Math.max(first, await this.#stream.sequenceAt(start.getTime(), info)));
    if (start <= end) return this.#resume({ ...identityOf(info), next: start }, info);
    throw new SetupError(
      `startAt is ${start}, beyond the end of the stream ${info.config.name}. Use ${end} or less.`,
    );
  }

  #resume(position: JetStreamPosition, info: StreamDetails): number {
    const loss = lossAt(position, info);
    if (loss) this.#gone(loss.what, this.#context.logger);
    return (loss ?? position).next;
  }

  #warnOnce(logger: Logger): (message: string) => void {
    return (message) => this.#warnings.once(logger, message);
  }

  #gone(what: string, logger: Logger): void {
    if (this.onGone === 'fail') throw new InputGoneError(`${what}. ${REMEDY}`);
    logger.warn(`${what}. The job goes on with what is left.`);
  }

  async #recordsOf(
    deliveries: readonly Delivery[],
    stream: string,
    context: ReadContext,
  ): Promise<JetStreamMessage<T>[]> {
    const records: JetStreamMessage<T>[] = [];
    for (const { message, sequence, timestamp } of deliveries) {
      try {
        const [headers, bytes] = [headersOf(message), bytesOf(message)];
        let value = bytes.length === 0 && isTombstone(headers) ? null : this.#decoding.decode(bytes);
        if (value instanceof Promise) value = await value;
        records.push({
          value: value as T,
          subject: message.subject,
          key: null,
          headers,
          timestamp,
          position: { stream, sequence },
        });
      } catch (error) {
        const position = `sequence ${sequence} of the stream ${stream}`;
        this.#decoding.rejectOrRetry({ bytes: message.data, error, position }, context);
      }
    }
    return records;
  }
}

async function verifyStream(stream: Stream, known: Identity): Promise<void> {
  if (!isSameStream(known, await stream.info()))
    throw new NoStreamError(`the stream ${stream.name} was deleted and made again`);
}

function isTombstone(headers: Record<string, string>): boolean {
  return ['DEL', 'PURGE'].includes(headers['KV-Operation']) || 'Nats-Marker-Reason' in headers;
}

function filtersOf(subjects: JetStreamSourceOptions['subjects'] = '>'): string[] {
  const filters = [subjects].flat().map((subject) => checkSubject('subjects', subject, 'wildcards'));
  if (filters.length === 0)
    throw new SetupError('subjects is an empty list. Leave it out to read every subject.');
  for (const [i, filter] of filters.entries()) {
    const other = filters.slice(0, i).find((earlier) => overlap(earlier, filter));
    if (other)
      throw new SetupError(
        `subjects has ${preview(other)} and ${preview(filter)}, which overlap. Use ones that do not.`,
      );
  }
  return filters[0] === '>' ? [] : filters;
}

function startOf(start: StartAt): StartAt {
  const isValid =
    start instanceof Date
      ? !Number.isNaN(start.getTime())
      : start === 'earliest' || start === 'latest' || (Number.isSafeInteger(start) && start >= 1);
  if (isValid) return start;
  throw new SetupError(
    `startAt is ${preview(start)}. Use 'earliest', 'latest', a sequence from 1, or a Date.`,
  );
}
