// Publishes to a JetStream stream. Each message has an id that a rerun gives it again, and no id is stored twice.
import { SetupError } from '../../core/errors.js';
import { stderrLogger } from '../../core/logger.js';
import { checkKnown } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import type { PartitionInfo, Sink, WriteContext } from '../spi/sink.js';
import { Warnings } from '../files/warnings.js';
import { checkDistinct, prefixOf } from './message-ids.js';
import type { Outgoing } from './message-parts.js';
import { composerOf, wireHeadersOf } from './outgoing.js';
import { Published } from './published.js';
import { Server, SERVER_OPTIONS } from './server.js';
import { checkFit, checkWritable, warningsOf } from './sink-checks.js';
import { NoStreamError, Stream, STREAM_OPTIONS, type ApiError, type StreamDetails } from './stream.js';
import type { JetStreamSinkOptions } from './types.js';

/** How much is sent before its acknowledgements are awaited. */
const IN_FLIGHT = { messages: 512, bytes: 2 * 2 ** 20 };

/**
 * Publishes each record to a JetStream stream exactly once. Pass it to `stream.sink`. It warns at the start if the
 * stream's settings weaken that guarantee, as a work queue's do.
 * @example
 * ```ts
 * const servers = 'nats://localhost:4222';
 * events.sink(jetStreamSink({ servers, stream: 'PAYMENTS', subject: (event) => ['payments', event.user] }));
 * ```
 * @throws `SetupError` if an option is unknown or not valid. It does not connect until the job starts.
 */
export function jetStreamSink<T>(options: JetStreamSinkOptions<T>): Sink<T> {
  checkKnown(options, [...SERVER_OPTIONS, ...STREAM_OPTIONS, 'subject', 'value', 'headers', 'id', 'encode']);
  const stream = new Stream(new Server(options), options);
  const compose = composerOf(options);
  const outputs = new Map<string, Published>();
  const warnings = new Warnings();
  let hasTried = false;

  const sink: Sink<T, string[] | undefined> = {
    async write(records: T[], mark: PartitionInfo, context?: WriteContext) {
      const warn = (message: string): void => warnings.once(context?.logger ?? stderrLogger, message);
      // Every thread sees the same settings, so one speaks for all.
      const check = (): Promise<StreamDetails> =>
        checkedInfoOf(stream, mark.partition === 0 ? warn : () => {});
      const isFirst = !hasTried;
      hasTried = true;
      if (records.length === 0) {
        // A wrong password should not wait for the first record, and an outage need not hold up an empty batch.
        if (isFirst) await check().catch(rethrowSetupError);
        return undefined;
      }
      const messages = compose(records, mark);
      const ids = options.id && messages.map(({ id }) => id);
      if (ids) checkDistinct(ids);
      const info = await check();
      checkFit(messages, info.config, (await stream.server.connection()).info?.max_payload ?? Infinity);
      const prefix = prefixOf(mark);
      if (!outputs.has(prefix)) outputs.set(prefix, new Published(stream, prefix, warn));
      const published = outputs.get(prefix)!;
      for (const flight of flightsOf(await published.begin(messages, mark, info)))
        await publishAll(stream, await published.missing(flight, info.config), published);
      return mark.partitions > 1 ? ids : undefined;
    },
    // Only here do the ids of different partitions meet.
    commit: (receipts) => checkDistinct(receipts.flatMap((ids) => ids ?? [])),
    close: () => stream.close(),
  };
  // The type of the receipts is not public.
  return sink as Sink<T, unknown> as Sink<T>;
}

function rethrowSetupError(error: unknown): void {
  if (error instanceof SetupError) throw error;
}

async function checkedInfoOf(stream: Stream, warn: (message: string) => void): Promise<StreamDetails> {
  const info = await stream.info().catch((error: unknown) => {
    if (!(error instanceof NoStreamError)) throw error;
    throw new SetupError(`${error.message}. Check the name, or create it: nats stream add`);
  });
  checkWritable(info.config);
  for (const warning of warningsOf(info.config)) warn(warning);
  return info;
}

function* flightsOf(messages: readonly Outgoing[]): Generator<Outgoing[]> {
  for (let start = 0, end = 0; start < messages.length; start = end) {
    const most = Math.min(messages.length, start + IN_FLIGHT.messages);
    for (let bytes = 0; end < most && bytes < IN_FLIGHT.bytes; end++) bytes += messages[end].data.length;
    yield messages.slice(start, end);
  }
}

async function publishAll(
  stream: Stream,
  messages: readonly Outgoing[],
  published: Published,
): Promise<void> {
  const sends = messages.map(async (message) =>
    published.noteStored(message.id, await publish(stream, message)),
  );
  // A retry must not overlap these.
  const failure = (await Promise.allSettled(sends)).find((outcome) => outcome.status === 'rejected');
  if (!failure) return;
  published.noteFailure();
  throw failure.reason;
}

/** Gives the message's sequence. */
async function publish({ server, name }: Stream, message: Outgoing): Promise<number> {
  type Ack = { stream?: string; seq: number; error?: ApiError };
  const { stream, seq, error } = await server.request<Ack>(
    message.subject,
    message.data,
    wireHeadersOf(message),
  );
  if (!error && stream === name) return seq;
  const reason = error?.description ?? 'another subscriber answered in its place';
  throw new Error(`the stream ${name} did not take a message for ${preview(message.subject)}: ${reason}`);
}
