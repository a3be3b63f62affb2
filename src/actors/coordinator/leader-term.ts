// What the coordinator knows of the epoch that it has claimed, and of the batch in hand.
import { scopes } from '../../state/ledger.js';
import type { BatchInfo } from '../../monitoring/reports/listener.js';
import type { BatchHeader, Plan } from '../../state/log-entries.js';
import type { Recorder } from '../../storage/recording/recorder.js';
import type { Epoch } from '../../storage/storage.js';
import type { Assignment } from '../messages/assignment.js';
import type { Progress } from '../messages/protocol.js';

export interface LeaderTerm {
  readonly epoch: Epoch;
  readonly assignment: Assignment;
  /** For each source, the host of its actor. */
  readonly sourceHosts: readonly string[];
  /** The processes that were asked whether they run a receiver. */
  readonly asked: readonly string[];
  /** The broadcasts and accumulators as the workers have them, and as this thread has them. */
  readonly sent: Map<string, unknown>;
  readonly installed: Map<string, unknown>;
  /** Only its first batch can have run before, and so have left dead letters. */
  hasClearedLetters: boolean;
  /** With `record`, from its first batch on. `recorded` has the broadcasts as the recording has them. */
  recording?: { readonly recorder: Recorder; readonly recorded: Map<string, unknown> };
}

export interface Batch extends Progress {
  readonly plan: Plan;
  readonly header: BatchHeader;
  /** A drain ends with it. */
  readonly isLast: boolean;
  /** It was planned in time for its tick, so its timing says how fast the job is. */
  readonly isTimely: boolean;
  readonly info: BatchInfo;
  /** By source, unless the plan is from an earlier epoch: how long it took, and whether it used its allowance. */
  readonly cuts?: readonly { readonly spentMs: number; readonly isFull: boolean }[];
  /** The workers' receipts for their deltas. */
  readonly receipts: readonly unknown[];
  /** The outputs still to run, by their place in the job. */
  readonly outputsLeft: readonly number[];
}

/** The positions of one source that a plan changes. */
export function advanceIn(plan: Plan, source: string): [string, unknown][] {
  const own = scopes.positions(source);
  return plan.changes.filter(([scope]) => scope === own).map(([, name, position]) => [name, position]);
}
