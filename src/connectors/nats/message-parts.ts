// A client's message as plain data.
import type { Msg } from 'nats';

export type Message = Pick<Msg, 'subject' | 'headers' | 'data'>;

/** It throws for a name that the protocol does not allow. */
export function headersOf({ headers }: Message): Record<string, string> {
  if (!headers) return {};
  return Object.fromEntries(Array.from(headers, ([name, values]) => [name, values.join(', ')]));
}

export function bytesOf({ data }: Message): Buffer {
  return Buffer.isBuffer(data) ? data : Buffer.from(data.buffer, data.byteOffset, data.length);
}
