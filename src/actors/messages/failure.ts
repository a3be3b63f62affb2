// The errors that actors pass among themselves, and how any error crosses the Bus.
import { backoffMs } from '../../core/clock.js';
import { formatDuration } from '../../core/duration.js';
import * as errors from '../../core/errors.js';
import { FencedError, UnavailableError } from '../../storage/storage.js';

/**
 * One worker could not read a split. With `retry`, the batch runs again. Otherwise the input was not there, and
 * `remedy` is the source's `onGone`, which applies if no other process finds it either.
 */
export class SplitError extends errors.SourceError {
  override name = 'SplitError';

  constructor(
    message: string,
    readonly split: {
      readonly source: string;
      readonly index: number;
      readonly remedy: 'skip' | 'fail' | 'retry';
    },
  ) {
    super(message);
  }
}

/** Whether running the batch again, in a new epoch, may cure it. */
export function isTransient(error: unknown): boolean {
  return error instanceof SplitError || error instanceof UnavailableError || error instanceof FencedError;
}

/** A warning that says when retry number `attempt` comes. */
export function withRetryNote(message: string, attempt: number): string {
  return `${message} (retrying in ${formatDuration(backoffMs(attempt))})`;
}

/** An error as data. */
export interface Failure {
  readonly name: string;
  readonly message: string;
  readonly stack?: string;
  readonly code?: string | number;
  readonly split?: SplitError['split'];
  readonly cause?: Failure;
}

const MAX_CAUSES = 5;

export function toFailure(thrown: unknown, depth = 0): Failure {
  const { name, stack, cause } = errors.toError(thrown);
  const code = errors.codeOf(thrown);
  return {
    name: String(name),
    message: String(errors.messageOf(thrown)),
    stack: thrown instanceof Error ? String(stack) : undefined,
    code: typeof code === 'string' || typeof code === 'number' ? code : undefined,
    split: thrown instanceof SplitError ? thrown.split : undefined,
    cause: cause === undefined || depth >= MAX_CAUSES ? undefined : toFailure(cause, depth + 1),
  };
}

/** For one message. If its JSON would exceed `maxBytes`, it has only a name and the start of its text. */
export function toFailureWithin(thrown: unknown, maxBytes: number): Failure {
  const whole = toFailure(thrown);
  let failure = whole;
  for (
    let length = maxBytes;
    length > 0 && Buffer.byteLength(JSON.stringify(failure)) > maxBytes;
    length >>= 1
  ) {
    const cut = (text: string): string => (text.length > length ? `${text.slice(0, length)}…` : text);
    failure = { name: cut(whole.name), message: cut(whole.message) };
  }
  return failure;
}

const CLASSES = new Map<string, new (message: string) => Error>(
  [
    ...[errors.MillraceError, errors.SetupError, errors.OperatorError, errors.ValueError, errors.SourceError],
    ...[errors.InputGoneError, errors.StorageError, FencedError, UnavailableError, TypeError, RangeError],
  ].map((Class) => [Class.name, Class]),
);

export function fromFailure({ name, message, stack, code, split, cause }: Failure): Error {
  const error = split ? new SplitError(message, split) : new (CLASSES.get(name) ?? Error)(message);
  return Object.assign(
    error,
    { name, stack },
    code !== undefined && { code },
    cause && { cause: fromFailure(cause) },
  );
}
