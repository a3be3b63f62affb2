// The errors Millrace raises. Each message names the cause and the remedy, so none needs a stack trace.

import { preview } from './preview.js';

/** The base of every error that Millrace raises. */
export class MillraceError extends Error {
  override name = 'MillraceError';
}

/** The job, its options or its checkpoint are wrong, and nothing has run. The command exits with 2. */
export class SetupError extends MillraceError {
  override name = 'SetupError';
}

/** An operator failed in a batch. `cause` is what the user's function threw. */
export class OperatorError extends MillraceError {
  override name = 'OperatorError';
}

/** A key or value cannot be stored, or sent to another worker. */
export class ValueError extends MillraceError {
  override name = 'ValueError';
}

/** A source met something that trying again will not cure. It fails the job. */
export class SourceError extends MillraceError {
  override name = 'SourceError';
}

/** Input that a batch was planned to read is no longer there. */
export class InputGoneError extends SourceError {
  override name = 'InputGoneError';
  /** @internal It may still exist, as on a share that is not mounted, so it is never skipped. */
  readonly mayReturn: boolean = false;
}

/** Stored data cannot be written, or is damaged. */
export class StorageError extends MillraceError {
  override name = 'StorageError';
}

/** The message of whatever was thrown. */
export function messageOf(thrown: unknown): string {
  if (thrown instanceof AggregateError && !thrown.message) return thrown.errors.map(messageOf).join('; ');
  if (thrown instanceof Error) return thrown.message || thrown.name;
  return typeof thrown === 'string' ? thrown : preview(thrown);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(thrown: unknown): unknown {
  return (thrown as { code?: unknown } | null | undefined)?.code;
}

export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown));
}
