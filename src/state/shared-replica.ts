// One actor's copy of a job's broadcasts, accumulators and models. Only that actor changes it.
import { copy } from '../data/copy.js';

export type SharedEntries = readonly (readonly [name: string, value: unknown])[];

/** The batch that begins with a value, and the epoch in which it does. */
export interface ValueVersion {
  readonly batch: number;
  readonly epoch: number;
}

export class VersionedValue {
  private isCopied = false;

  constructor(
    private held: unknown,
    readonly version: ValueVersion,
  ) {}

  /** Users get a copy, so that they cannot change the ledger. A replica that is never read makes none. */
  get value(): unknown {
    if (!this.isCopied) [this.held, this.isCopied] = [copy(this.held), true];
    return this.held;
  }
}

export function isNewer(a: ValueVersion, b: ValueVersion): boolean {
  return a.batch === b.batch ? a.epoch > b.epoch : a.batch > b.batch;
}

export class SharedReplica {
  private readonly values = new Map<string, VersionedValue>();
  private version: ValueVersion = { batch: 0, epoch: 0 };

  /** Takes the values that have changed. An older version comes from a deposed coordinator, and is ignored. */
  install(changed: SharedEntries, version: ValueVersion): void {
    if (isNewer(this.version, version)) return;
    this.version = version;
    for (const [name, value] of changed) this.values.set(name, new VersionedValue(value, version));
  }

  get(name: string): VersionedValue | undefined {
    return this.values.get(name);
  }
}
