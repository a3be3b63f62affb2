// From the events on the wire to a stream's records.
import { messageOf, MillraceError } from '../../core/errors.js';
import type { Receiver } from '../spi/receiver.js';
import { handlersOf, type Decoding } from '../messages/decoding.js';
import type { AvroReader } from './avro.js';
import type { FlumeEvent } from './types.js';

export interface WireEvent {
  readonly headers: Record<string, string>;
  readonly body: Buffer;
}

/** One transaction of an agent. */
export interface WireBatch {
  readonly agent: string;
  readonly batch: string;
  readonly events: readonly WireEvent[];
}

export function readEvent(reader: AvroReader): WireEvent {
  return { headers: reader.map(() => reader.string()), body: reader.bytes() };
}

/** Whether the batch is durable, so that its agent may forget it. An event that is refused fails the job. */
export async function storeEvents<T>(
  receiver: Receiver<FlumeEvent<T>>,
  decoding: Decoding,
  { agent, batch, events }: WireBatch,
): Promise<boolean> {
  const records: FlumeEvent<T>[] = [];
  const now = Date.now();
  try {
    for (const [index, { headers, body }] of events.entries()) {
      const timestamp = /^\d{1,15}$/.test(headers.timestamp ?? '') ? Number(headers.timestamp) : now;
      try {
        let value = decoding.decode(body);
        if (value instanceof Promise) value = await value;
        records.push({
          value: value as T,
          key: headers.key ?? null,
          headers,
          timestamp,
          position: { agent, batch, index },
        });
      } catch (error) {
        const position = `index ${index} of batch ${batch} from ${agent}`;
        // A dead letter is durable by the time that the batch below is.
        void decoding.rejectOrRetry({ bytes: body, error, position }, handlersOf(receiver));
      }
    }
  } catch (error) {
    if (error instanceof MillraceError) receiver.fail(error);
    else receiver.reportError(`${messageOf(error)} (the agent will send it again)`);
    return false;
  }
  // The engine reports why it could not store.
  return receiver.storeBatch(records).then(
    () => true,
    () => false,
  );
}
