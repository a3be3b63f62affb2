// What an actor is given. None of it changes while the job runs: actors share no state.
import type { UiAddress } from '../../io/access.js';
import type { Clock } from '../../core/clock.js';
import type { EventTimePlan } from '../../state/event-time.js';
import type { Notify } from '../../monitoring/reports/listener.js';
import type { Logger } from '../../core/logger.js';
import type { NatsAddress } from '../../io/nats-address.js';
import type { SharedEntries } from '../../state/shared-values.js';
import type { JobGraph } from '../../plan/job-graph.js';
import type { Backpressure } from '../../plan/rate.js';
import type { BlockLog } from '../../storage/storage.js';
import type { Thresholds } from '../../storage/thresholds.js';
import type { Messenger } from '../messages/messenger.js';

/** The job's options, checked and with their defaults. */
export interface Settings {
  readonly checkpoint: string | undefined;
  readonly drain: boolean;
  readonly closeWindows: boolean;
  readonly record: string | undefined;
  readonly deadLetters: string | undefined;
  readonly maxDeadLetterShare: number;
  readonly dropState: readonly string[];
  readonly fromSavepoint: string | undefined;
  readonly ui: UiAddress | undefined;
  /** In this process. */
  readonly workers: number;
  /** Each worker has a thread of its own. Otherwise they share the main one. */
  readonly threads: boolean;
  readonly nats: NatsAddress | undefined;
  readonly role: 'all' | 'coordinator' | 'worker';
  readonly replicas: number | undefined;
  readonly maxStreamBytes: number | undefined;
  readonly failoverTimeoutMs: number;
  /** Encode every message, even within a thread. */
  readonly wire: boolean;
  readonly keyGroups: number;
  readonly backpressure: Required<Backpressure> | false;
  readonly maxBatchBytes: number;
  readonly maxQueuedBatches: number;
  readonly maxStageBytes: number;
  readonly stateCacheBytes: number;
  /** How many bytes of deltas may await compaction before the next batch waits. */
  readonly maxUnfoldedBytes: number;
  readonly outputRetries: number;
  readonly stopTimeoutMs: number;
  /** No option sets these. */
  readonly thresholds: Thresholds;
}

/** A job, ready to run. */
export interface JobSetup {
  readonly graph: JobGraph;
  readonly settings: Settings;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly notify: Notify;
  /** The module that a worker thread starts with, and what that needs to build the job again. */
  readonly program?: { readonly entry: URL; readonly job: unknown };
  /** In a replay: the batches to run. */
  readonly script?: {
    after(time: number): { readonly time: number; readonly catchUp: boolean } | undefined;
    at(
      time: number,
    ):
      | { readonly flushes: boolean; readonly broadcasts: SharedEntries; readonly eventTime?: EventTimePlan }
      | undefined;
  };
}

export interface Runtime extends JobSetup {
  readonly messenger: Messenger;
  readonly blockLog: BlockLog;
  /** The checkpoint folder in use, temporary or not. */
  readonly folder: string;
  /** This host's row of `monitoring/reports/activity.ts`. */
  readonly activity: Int32Array;
}

/** Whether what the job has stored outlives its process. */
export function isDurable({ checkpoint, nats }: Settings): boolean {
  return checkpoint !== undefined || nats !== undefined;
}
