// One request to a pull consumer, for the messages that it has now.
import { createInbox, type ConsumerInfo, type Msg } from 'nats';
import type { Delivery } from './message-parts.js';
import { lastErrorOf, lossOf, TIMEOUT_MS } from './server.js';
import type { Stream } from './stream.js';

interface Numbered extends Delivery {
  /** Its number among the consumer's deliveries, from 1. */
  readonly number: number;
}

/** The request is filled, or the consumer has no more, or it can give no more, for the reason that the server gave. */
type End = 'full' | 'empty' | { readonly reason: string };

export interface Pulled {
  readonly deliveries: Numbered[];
  readonly end: End;
}

const PULL_MESSAGES = 2048;
const PULL_BYTES = 4 * 2 ** 20;
const TICK_MS = 250;

export async function pull(
  { server, name, apiPrefix }: Stream,
  consumer: ConsumerInfo,
  most: number,
): Promise<Pulled> {
  // The server's max_request_batch comes back as the consumer's max_batch.
  const count = Math.min(most, PULL_MESSAGES, consumer.config.max_batch || Infinity);
  const connection = await server.connection();
  const deliveries: Numbered[] = [];
  const inbox = createInbox();
  const subject = `${apiPrefix}.CONSUMER.MSG.NEXT.${name}.${consumer.name}`;
  // The largest message must fit, with its subjects.
  const maxBytes = Math.max(PULL_BYTES, 2 * (connection.info?.max_payload ?? 0));
  let release = (): void => {};
  const ending = new Promise<End>((resolve, reject) => {
    let quietMs = 0;
    const subscription = connection.subscribe(inbox, {
      callback(error, message) {
        quietMs = 0;
        if (error) reject(server.explain(error));
        else if (!message.reply) resolve(endOf(message, deliveries.length));
        else if (deliveries.push(deliveryOf(message)) === count) resolve('full');
      },
    });
    // With this the client hands the subscription a refusal to publish the request, as it does for its own requests.
    Object.assign(subscription, { requestSubject: subject });
    // Ticks are counted, not time: a user's function may have held the thread while the answer waited.
    const watch = setInterval(() => {
      if (connection.isClosed()) reject(server.explain(lossOf(connection)));
      else if ((quietMs += TICK_MS) > TIMEOUT_MS)
        resolve({ reason: lastErrorOf(connection)?.message ?? 'the consumer sends nothing' });
    }, TICK_MS);
    release = () => (clearInterval(watch), subscription.unsubscribe());
    const request = JSON.stringify({ batch: count, max_bytes: maxBytes, no_wait: true });
    connection.publish(subject, request, { reply: inbox });
  });
  return { deliveries, end: await ending.finally(release) };
}

function endOf({ headers }: Msg, delivered: number): End {
  const { code, description } = headers ?? {};
  if (code === 404 || code === 408) return 'empty';
  if (delivered > 0 && /Exceeds MaxBytes|Batch Completed/.test(description ?? '')) return 'full';
  return { reason: description || (code === 503 ? 'the consumer has expired' : `status ${code}`) };
}

/** `$JS.ACK.[DOMAIN.ACCOUNT.]STREAM.CONSUMER.ATTEMPT.SEQUENCE.NUMBER.NANOSECONDS.PENDING` */
function deliveryOf(message: Msg): Numbered {
  const tokens = message.reply!.split('.');
  const at = tokens.length === 9 ? 5 : 7;
  return {
    message,
    sequence: Number(tokens[at]),
    number: Number(tokens[at + 1]),
    timestamp: Number(tokens[at + 2]?.slice(0, -6)),
  };
}
