// The state that results from applying the batch log's entries in order. It does no reading or writing.
import { Ledger } from '../../state/ledger.js';
import type { Commit, LedgerChange, Plan } from '../../state/log-entries.js';
import type { Timeline } from '../storage.js';

/** One worker's deltas for one batch, in the changelog. */
export interface DeltaBundle {
  readonly batch: number;
  readonly epoch: number;
  readonly groups: readonly number[];
  readonly seqs: readonly number[];
  readonly sizeBytes: number;
  /** It drops a state, which older snapshots and deltas hold until the next round of snapshots. */
  readonly erases?: boolean;
}

/** One key group's whole state after a batch. An empty group has no object. */
export interface Snapshot {
  readonly group: number;
  readonly batch: number;
  readonly sizeBytes: number;
  readonly object?: { readonly nuid: string; readonly chunks: number };
}

/** What a worker gives for the commit: its deltas, and the snapshots that it has finished meanwhile. */
export interface WriteReceipt {
  readonly bundle?: DeltaBundle;
  readonly snapshots: readonly Snapshot[];
}

/** All that is needed to rebuild any key group as the last commit left it. */
export interface RestorePoint {
  /** Tells a job from an earlier one of the same name, whose streams were deleted. */
  readonly logId: string;
  readonly batch: number;
  readonly snapshots: readonly Snapshot[];
  /** Those that the snapshots do not cover, oldest first. */
  readonly bundles: readonly DeltaBundle[];
}

interface Summary extends Omit<RestorePoint, 'batch'> {
  readonly ledger: readonly LedgerChange[];
  readonly lastCommit: Omit<Commit, 'changes'> | undefined;
  readonly lastChangelogSeq: number;
  readonly origin: string | undefined;
  /** Only the summary that ends an import has one. */
  readonly openPlan?: Plan;
}

export type LogEntry =
  | { readonly kind: 'claim'; readonly logId: string }
  /** A claim, to copy in the savepoint `origin`. Nothing takes effect until a summary follows. */
  | { readonly kind: 'import'; readonly logId: string; readonly origin: string }
  | { readonly kind: 'plan'; readonly plan: Plan }
  | { readonly kind: 'commit'; readonly commit: Commit; readonly receipts: readonly WriteReceipt[] }
  /** It follows a commit or an import, and replaces every entry before it. */
  | { readonly kind: 'summary'; readonly summary: Summary };

/** Snapshots are due when the changelog outweighs them this many times, so their cost follows the input. */
const CHANGELOG_TO_STATE = 4;
/** The least size that a bundle is counted with, since each takes a request when a worker restores. */
const MIN_BUNDLE_COST = 64 * 1024;
/** About what the server stores with each message, and counts against a stream's limit. */
export const MESSAGE_OVERHEAD_BYTES = 200;

export class LogState {
  logId = '';
  origin: string | undefined;
  isImporting = false;
  ledger = new Ledger();
  lastCommit: Summary['lastCommit'];
  openPlan: Plan | undefined;
  /** No commit names a later message of the changelog. */
  lastChangelogSeq = 0;
  private snapshots = new Map<number, Snapshot>();
  private bundles: DeltaBundle[] = [];

  apply(entry: LogEntry): void {
    if (entry.kind === 'claim') this.logId ||= entry.logId;
    else if (entry.kind === 'import')
      Object.assign(this, { logId: entry.logId, origin: entry.origin, isImporting: true });
    else if (entry.kind === 'plan') this.openPlan = entry.plan;
    else if (entry.kind === 'commit') this.commit(entry.commit, entry.receipts);
    else {
      const { ledger, snapshots, bundles, openPlan, ...rest } = entry.summary;
      Object.assign(this, rest, {
        ledger: new Ledger(ledger),
        bundles: [...bundles],
        openPlan,
        isImporting: false,
      });
      this.snapshots = new Map(snapshots.map((snapshot) => [snapshot.group, snapshot]));
    }
  }

  get history(): Timeline {
    return { id: this.logId, origin: this.origin, isImporting: this.isImporting };
  }

  restorePoint(): RestorePoint {
    const { logId, lastCommit, snapshots, bundles } = this;
    return {
      logId,
      batch: lastCommit?.batch ?? 0,
      snapshots: [...snapshots.values()],
      bundles: [...bundles],
    };
  }

  summary(): LogEntry {
    const { logId, snapshots, bundles } = this.restorePoint();
    const { lastCommit, lastChangelogSeq, origin } = this;
    const ledger = [...this.ledger.entries()];
    return {
      kind: 'summary',
      summary: { logId, snapshots, bundles, ledger, lastCommit, lastChangelogSeq, origin },
    };
  }

  /** Whether a round of snapshots is due. It is due at `maxChangelogBytes` at the latest. */
  needsSnapshots(minChangelogBytes: number, maxChangelogBytes: number): boolean {
    if (this.bundles.some(({ erases }) => erases)) return true;
    const storedBytes = this.bundles.reduce(
      (sum, { sizeBytes, seqs }) => sum + sizeBytes + seqs.length * MESSAGE_OVERHEAD_BYTES,
      0,
    );
    if (storedBytes > maxChangelogBytes) return true;
    const changelogBytes = this.bundles.reduce(
      (sum, { sizeBytes }) => sum + Math.max(sizeBytes, MIN_BUNDLE_COST),
      0,
    );
    if (changelogBytes <= minChangelogBytes) return false;
    let stateBytes = 0;
    for (const { sizeBytes } of this.snapshots.values()) stateBytes += sizeBytes;
    return changelogBytes > CHANGELOG_TO_STATE * stateBytes;
  }

  /** Whether every key group has a snapshot of `batch` or later. */
  hasSnapshotsSince(batch: number): boolean {
    return this.lastCommit!.layout.every((_, group) => (this.snapshots.get(group)?.batch ?? 0) >= batch);
  }

  /** Nothing in the changelog before this is needed. */
  get firstChangelogSeq(): number {
    return this.bundles
      .flatMap(({ seqs }) => seqs)
      .reduce((a, b) => Math.min(a, b), this.lastChangelogSeq + 1);
  }

  private commit({ changes, ...commit }: Commit, receipts: readonly WriteReceipt[]): void {
    this.ledger.apply(changes);
    this.lastCommit = commit;
    this.openPlan = undefined;
    for (const { bundle, snapshots } of receipts) {
      if (bundle) this.bundles.push(bundle);
      for (const seq of bundle?.seqs ?? []) this.lastChangelogSeq = Math.max(this.lastChangelogSeq, seq);
      for (const snapshot of snapshots) this.snapshots.set(snapshot.group, snapshot);
    }
    if (receipts.every(({ snapshots }) => snapshots.length === 0)) return;
    this.bundles = this.bundles.filter(({ batch, groups }) =>
      groups.some((group) => (this.snapshots.get(group)?.batch ?? 0) < batch),
    );
  }
}
