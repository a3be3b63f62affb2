// The messages that a stream holds in a range of sequences, in order, with none left out.
import { setTimeout as pause } from 'node:timers/promises';
import { handled } from '../../core/deferred.js';
import { getMessages, type Scan } from './get-messages.js';
import type { Delivery } from './message-parts.js';
import { pull, type Pulled } from './pull.js';
import { NoConsumerError, type Stream } from './stream.js';

/** How often, and how far apart, a consumer is asked for messages that the leader has and it has not. */
const LAG = { attempts: 100, pauseMs: 20 };

export async function* scan(stream: Stream, request: Scan): AsyncGenerator<Delivery[]> {
  let { from, limit } = request;
  try {
    for await (const deliveries of consume(stream, request)) {
      from = deliveries.at(-1)!.sequence + 1;
      limit -= deliveries.length;
      yield deliveries;
    }
  } catch (error) {
    if (!(error instanceof NoConsumerError)) throw error;
    for await (const deliveries of getMessages(stream, { ...request, from, limit })) {
      // Only an answer shows that the fault is the consumer's, and no outage.
      request.warn(
        `the stream ${stream.name} gives no consumer: ${error.message}. Whenever that is so, it is read with a ` +
          `request for each message, which is slower. Let its limits and the account's allow a consumer for each worker.`,
      );
      yield deliveries;
    }
  }
}

async function* consume(stream: Stream, request: Scan): AsyncGenerator<Delivery[]> {
  const { to, subjects, signal } = request;
  let { from: next, limit: left } = request;
  const checkOpen = (): void => stream.server.checkOpen(signal);
  while (next <= to && left > 0) {
    const start = next;
    const consumer = await stream.addConsumer({
      deliver_policy: 'by_start_sequence',
      opt_start_seq: start,
      headers_only: request.headersOnly,
      ...(subjects.length > 0 && { filter_subjects: subjects }),
    });
    const more = (): Promise<Pulled> => handled(pull(stream, consumer, Math.min(left, to - next + 1)));
    try {
      let pulling = more();
      await request.verify?.();
      for (let received = 0, lags = 0; ;) {
        const { deliveries, end } = await pulling;
        if (deliveries.some(({ number }) => number !== ++received))
          throw new Error(`messages of the stream ${stream.name} were lost on their way`);
        const wanted = deliveries.filter(({ sequence }) => sequence >= next && sequence <= to);
        next = Math.max(next, (deliveries.at(-1)?.sequence ?? 0) + 1);
        left -= wanted.length;
        const isDone = next > to || left <= 0;
        // The server sends the next messages while these are processed.
        if (!isDone && end === 'full') pulling = more();
        if (wanted.length > 0) yield wanted;
        if (isDone) return;
        checkOpen();
        if (end === 'full') continue;
        if (end !== 'empty') {
          // A consumer expires while a slow job works on what it gave. After one that gave nothing, so would the next.
          if (next === start) throw new NoConsumerError(end.reason);
          break;
        }
        // The consumer may sit on a replica that is behind, so only the leader can say that there is no more.
        const held = await stream.nextMessage(subjects, next);
        if (!held || held.sequence > to) return await request.verify?.();
        if (++lags > LAG.attempts) throw new Error(`a replica of the stream ${stream.name} is behind`);
        await pause(LAG.pauseMs);
        checkOpen();
        pulling = more();
      }
    } finally {
      await stream.dropConsumer(consumer.name);
    }
  }
}
