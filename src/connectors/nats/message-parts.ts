// A client's message as plain data.
import type { Msg } from 'nats';

export type RawMessage = Pick<Msg, 'subject' | 'headers' | 'data'>;

export interface Delivery {
  readonly message: RawMessage;
  readonly sequence: number;
  readonly timestamp: number;
}

export interface Outgoing {
  readonly id: string;
  readonly subject: string;
  readonly headers: readonly (readonly [name: string, value: string])[];
  readonly data: Buffer;
}

/** It throws for a name that the protocol does not allow. */
export function headersOf({ headers }: RawMessage): Record<string, string> {
  if (!headers) return {};
  return Object.fromEntries(Array.from(headers, ([name, values]) => [name, values.join(', ')]));
}

export function bytesOf({ data }: RawMessage): Buffer {
  return Buffer.isBuffer(data) ? data : Buffer.from(data.buffer, data.byteOffset, data.length);
}
