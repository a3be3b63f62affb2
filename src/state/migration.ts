// Calls a user's `migrate` for one key, and names the key if it fails.
import { copy } from '../data/copy.js';
import { messageOf, OperatorError, ValueError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { Site } from '../core/site.js';

export interface Versioning {
  readonly version: number;
  readonly migrate?: (old: unknown, from: number, key: unknown) => unknown;
}

export function migratorOf(
  site: Site,
  { version, migrate }: Versioning,
  from: number,
): (key: unknown, old: unknown) => unknown {
  return (key, old) => {
    try {
      const next = migrate!(old, from, copy(key));
      // A forgotten `return` must not wipe the state.
      if (next === undefined && old !== undefined) throw new ValueError('it returned undefined');
      return copy(next);
    } catch (error) {
      throw new OperatorError(
        `${site.toString()}: migrate failed from version ${from} to ${version}, on the key ${preview(key)}: ` +
          `${messageOf(error)}. No state is lost: correct it, and start the job again.`,
        error instanceof ValueError ? {} : { cause: error },
      );
    }
  };
}
