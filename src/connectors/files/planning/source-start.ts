// What every file source stores and says when it starts.
import { SetupError } from '../../../core/errors.js';

/** The key of the `StartMarker` among the positions. It is part of the stored format. */
export const STARTED = 'started';

/** Stored once `newFilesOnly` has skipped what was there. */
export interface StartMarker {
  readonly startedAt: number;
}

export function nothingToDrain(path: string): SetupError {
  return new SetupError(`found nothing at ${path}. Check the path: a drain does not wait for it.`);
}

export function waitingFor(path: string): string {
  return `found nothing at ${path} yet. Waiting for it to appear.`;
}
