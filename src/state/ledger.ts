import type { LedgerChange } from './log-entries.js';

/** The ledger's scopes. They are part of the storage format. */
export const scopes = {
  manifest: 'manifest',
  sinks: 'sinks',
  windows: 'windows',
  watermarks: 'watermarks',
  sizes: 'sizes',
  broadcasts: 'broadcasts',
  accumulators: 'accumulators',
  models: 'models',
  positions: (source: string): string => `positions/${source}`,
  /** Of an upgrade that is under way. The open plan waits there, under the name `plan`. */
  upgrade: 'upgrade',
};

/** The job-wide facts that commits have left: source positions, how far each window has got, the operators' manifest. */
export class Ledger {
  private readonly scopes = new Map<string, Map<string, unknown>>();

  constructor(changes: Iterable<LedgerChange> = []) {
    this.apply(changes);
  }

  /** A live view. */
  scope<T>(scope: string): ReadonlyMap<string, T> {
    return this.writable(scope) as Map<string, T>;
  }

  apply(changes: Iterable<LedgerChange>): void {
    for (const [scope, name, value] of changes) {
      if (value === undefined) this.writable(scope).delete(name);
      else this.writable(scope).set(name, value);
    }
  }

  /** The changes that would build this ledger from nothing. */
  *entries(): Generator<LedgerChange> {
    for (const [scope, entries] of this.scopes)
      for (const [name, value] of entries) yield [scope, name, value];
  }

  private writable(scope: string): Map<string, unknown> {
    let entries = this.scopes.get(scope);
    if (!entries) this.scopes.set(scope, (entries = new Map<string, unknown>()));
    return entries;
  }
}
