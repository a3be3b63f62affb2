// From the bytes of a broker's message to its value, and what to say when they do not decode.
import { isUtf8 } from 'node:buffer';
import { messageOf, SetupError, SourceError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { fromMsgpack } from '../../data/msgpack.js';
import { isNetworkError } from '../../core/network-error.js';
import { preview } from '../../core/preview.js';
import type { Receiver } from '../spi/receiver.js';
import { bytesOf, MAX_DEPTH } from '../../data/value-types.js';
import {
  policyOf,
  actionFor,
  Malformed,
  Skips,
  withDeadLetterHint,
  type BadInputPolicy,
} from '../bad-input.js';
import { parseJson } from '../json/json-values.js';
import type { DecodeOptions, Decoder } from './formats.js';

export const DECODE_OPTIONS = ['decode', 'onMalformed'];

/** It leaves room for the record around a value, and for what a job wraps that in. */
const MAX_NESTING = MAX_DEPTH - 100;

/** A user's function may give a promise. Await only that: a wait for every message would halve a source's speed. */
export type Decode = (bytes: Buffer) => unknown;

const DECODERS: Record<Decoder & string, Decode> = {
  text: textOf,
  json(bytes) {
    const text = textOf(bytes);
    const value = parseJson(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
    if (value instanceof Malformed) throw new Error(`it ${value.problem}`);
    if (text.length > 2 * MAX_NESTING) checkStorable(value);
    return value;
  },
  msgpack(bytes) {
    const value = fromMsgpack(bytes);
    checkStorable(value);
    return value;
  },
  // A slice would keep a whole reply alive, and a client may write over it.
  bytes: (bytes) => Buffer.from(bytes),
};

/** Such a value would fail the job where it is stored, with no position, and whatever `onMalformed` says. */
function checkStorable(value: unknown, depth = 0): void {
  if (typeof value !== 'object' || value === null) return;
  if (depth === MAX_NESTING) throw new Error(`it is nested over ${MAX_NESTING} deep`);
  if (Array.isArray(value)) for (const item of value) checkStorable(item, depth + 1);
  else if (Object.getPrototypeOf(value) === Object.prototype)
    for (const item of Object.values(value)) checkStorable(item, depth + 1);
  else if (!ArrayBuffer.isView(value) && !(value instanceof Date))
    throw new Error('it holds an extension other than a timestamp');
}

function textOf(bytes: Buffer): string {
  const text = bytes.toString();
  if (text.includes('\uFFFD') && !isUtf8(bytes))
    throw new Error("it is not UTF-8 text. Use the decoder 'bytes' for binary data");
  return text;
}

/** The result throws for bytes that do not decode. `option` is for the refusal of anything but a decoder. */
export function decoderOf(decoder: Decoder = 'text', option = 'decode'): Decode {
  if (typeof decoder === 'function') {
    return (bytes) => {
      const value = decoder(Buffer.from(bytes));
      const isThenable = typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
      return isThenable ? Promise.resolve(value) : value;
    };
  }
  if (typeof decoder === 'string' && Object.hasOwn(DECODERS, decoder)) return DECODERS[decoder];
  throw new SetupError(
    `${option} is ${preview(decoder)}. Use 'text', 'json', 'msgpack', 'bytes' or a function.`,
  );
}

export interface BadMessage {
  /** Null if there are none, or they were too many to hold. */
  readonly bytes: Uint8Array | null | undefined;
  readonly error: unknown;
  /** It reads as "offset 7 of clicks-0". */
  readonly position: string;
}

/** Where a source reports a message that does not decode. A `ReadContext` has this shape. */
export interface BadMessageHandlers<Room> {
  readonly logger: Pick<Logger, 'warn'>;
  readonly deadLetter?: (raw: unknown, error: unknown, position: string) => Room;
}

export function handlersOf(receiver: Receiver<unknown>): BadMessageHandlers<Promise<void>> {
  return { logger: { warn: (text) => receiver.reportError(text) }, deadLetter: receiver.deadLetter };
}

/** One source's `decode` and `onMalformed`. */
export class Decoding {
  readonly decode: Decode;
  readonly #policy: BadInputPolicy;
  readonly #skips = new Skips();

  constructor(
    { decode, onMalformed }: DecodeOptions,
    private readonly byDefault: 'fail' | 'skip' = 'fail',
  ) {
    this.decode = decoderOf(decode);
    this.#policy = policyOf('onMalformed', onMalformed);
  }

  /**
   * `reject`, for a source that can get the message again. A decoder that could not reach its schema registry has
   * found no fault in the message, so that throws a plain error, after which the message is read again.
   */
  rejectOrRetry<Room>(message: BadMessage, handlers: BadMessageHandlers<Room>): Room | undefined {
    const { error, position } = message;
    if (!isNetworkError(error)) return this.reject(message, handlers);
    throw new Error(`cannot decode the message at ${position} for now: ${messageOf(error)}`, {
      cause: error,
    });
  }

  /** `reject`, for a live feed. It does not throw: a refusal fails the receiver. */
  rejectOrFail(message: BadMessage, receiver: Receiver<unknown>): Promise<void> | undefined {
    try {
      return this.reject(message, handlersOf(receiver));
    } catch (refusal) {
      receiver.fail(refusal);
      return undefined;
    }
  }

  /** Makes a dead letter of the message, skips it with a warning, or throws a `SourceError`. */
  reject<Room>(
    { bytes, error, position }: BadMessage,
    { logger, deadLetter }: BadMessageHandlers<Room>,
  ): Room | undefined {
    const action = actionFor(this.#policy, deadLetter !== undefined, this.byDefault);
    if (action === 'deadLetter') {
      const raw = bytes && (isUtf8(bytes) ? bytesOf(bytes).toString() : Buffer.from(bytes));
      return deadLetter!(raw, error, position);
    }
    const fault = `the message at ${position} does not decode: ${messageOf(error).replace(/\.$/, '')}`;
    if (action === 'fail')
      throw new SourceError(
        withDeadLetterHint(`${fault}. Set onMalformed: 'skip' to drop such messages.`, this.#policy),
      );
    if (this.#skips.add()) logger.warn(`${fault}. It is skipped.`);
    // A feed has no end at which to give a total, so it gives one at each power of ten.
    else if (Number.isInteger(Math.log10(this.#skips.count)))
      logger.warn(`${this.#skips.count} messages are skipped so far. Now ${fault}.`);
    return undefined;
  }
}
