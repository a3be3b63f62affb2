import type { SharedEntries } from '../../state/shared-values.js';

/** The shared values that the coordinator has given to one recipient, so that it need send only what changes. */
export class KnownValues {
  private readonly known = new Map<string, unknown>();

  /** Gives the values that the recipient lacks, and counts them as sent. */
  update(values: Iterable<[string, unknown]>): SharedEntries {
    const { known } = this;
    const changed = [...values].filter(([name, value]) => !known.has(name) || known.get(name) !== value);
    for (const [name, value] of changed) known.set(name, value);
    return changed;
  }
}
