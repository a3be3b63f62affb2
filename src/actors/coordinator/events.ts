// What the coordinator emits as it works, and the outcome that it ends with. Nobody reads its context: the reporter
// builds the job's history from these events.
import type { JobReport, RunningBatch } from '../../monitoring/reports/observation.js';
import type { Watermark } from '../../state/event-time.js';
import { scopes } from '../../state/ledger.js';
import type { Assignment } from '../messages/assignment.js';
import { nextBatch, type CoordinatorContext } from './decisions.js';
import type { Batch } from './leader-term.js';

export type CoordinatorEvent =
  | { readonly type: 'leadership.changed'; readonly isLeader: boolean }
  /** A leader term has ended, or the first is about to begin. */
  | { readonly type: 'term.interrupted'; readonly isFirst: boolean }
  | { readonly type: 'term.started' }
  | { readonly type: 'term.progressed'; readonly progress: TermProgress }
  /** An attempt at a batch begins. */
  | { readonly type: 'batch.started'; readonly time: number }
  /** `batch` is the last that was planned, which may be an earlier one. */
  | { readonly type: 'batch.progressed'; readonly step: RunningBatch['step']; readonly batch?: Batch }
  | { readonly type: 'batch.committed'; readonly batch: Batch }
  /** An error that the job outlasts. */
  | { readonly type: 'error.survived'; readonly error: unknown }
  /** The whole job is about to end, so every process will leave. */
  | { readonly type: 'job.ending' };

/** Where the job stands as of its last commit. It is a copy, which later commits do not change. */
export interface TermProgress {
  readonly assignment: Assignment;
  readonly nextBatchTime: number;
  /** By operator, how many keys its state has. */
  readonly stateKeys: ReadonlyMap<string, number>;
  readonly watermarks: NonNullable<JobReport['watermarks']>;
}

export interface CoordinatorOutcome {
  /** Absent after a clean stop. */
  readonly error?: Error;
  /** Whether the other processes are to end too. */
  readonly endsJob: boolean;
}

export function progressOf(context: CoordinatorContext): TermProgress {
  const { assignment, epoch } = context.term!;
  const watermarks = [...epoch.ledger.scope<Watermark>(scopes.watermarks)];
  return {
    assignment,
    nextBatchTime: nextBatch(context).time,
    stateKeys: new Map(epoch.ledger.scope<number>(scopes.sizes)),
    watermarks: watermarks.map(([name, { time, late, heldBy }]) => [name, { time, late, heldBy }]),
  };
}
