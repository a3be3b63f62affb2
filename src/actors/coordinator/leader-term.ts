// What the coordinator knows of the epoch that it has claimed, and of the running batch.
import { scopes } from '../../state/ledger.js';
import type { BatchInfo } from '../../monitoring/reports/listener.js';
import type { BatchHeader, Plan } from '../../state/log-entries.js';
import type { Epoch } from '../../storage/storage.js';
import type { Assignment } from '../messages/assignment.js';
import type { Progress } from '../messages/protocol.js';
import type { KnownValues } from './known-values.js';
import type { BatchRecorder } from './record-batch.js';

export interface LeaderTerm {
  readonly epoch: Epoch;
  readonly assignment: Assignment;
  /** For each source, the host of its actor. */
  readonly sourceHosts: readonly string[];
  /** The processes that were asked whether they run a receiver. */
  readonly searchedHosts: readonly string[];
  /** The broadcasts and accumulators as the workers have them, and as the coordinator's replica has them. */
  readonly sent: KnownValues;
  readonly installed: KnownValues;
  /** The number of its first batch, which is the only one that can have run before. */
  readonly firstBatch: number;
  /** Only with `record`. */
  readonly recorder?: BatchRecorder;
}

export interface Batch extends Progress {
  readonly plan: Plan;
  readonly header: BatchHeader;
  /** A drain ends with it. */
  readonly isLast: boolean;
  /** It was planned in time for its tick, so its timing says how fast the job is. */
  readonly isTimely: boolean;
  readonly info: BatchInfo;
  /** By source, unless the plan is from an earlier epoch: how long it took, and whether it used its budget. */
  readonly cuts?: readonly { readonly spentMs: number; readonly isFull: boolean }[];
  /** The workers' receipts for their deltas. */
  readonly receipts: readonly unknown[];
  /** The outputs still to run, by their place in the job. */
  readonly outputsLeft: readonly number[];
}

export function nextBatchNumber({ lastCommit }: Epoch): number {
  return (lastCommit?.batch ?? 0) + 1;
}

/** The positions of one source that a plan changes. */
export function advanceIn(plan: Plan, source: string): [string, unknown][] {
  const own = scopes.positions(source);
  return plan.changes.filter(([scope]) => scope === own).map(([, name, position]) => [name, position]);
}
