// Every message between actors, and what answers it. A subject is `host/actor`; see `subjects`.
import type { Block } from '../../data/block.js';
import type { EventClock, MaxEventTime, Watermark } from '../../state/event-time.js';
import type { DeadLetterReport } from '../../data/dead-letters.js';
import type { ProcessReport, WorkerReport } from '../../monitoring/reports/observation.js';
import type { BatchHeader, PlannedSplit } from '../../state/log-entries.js';
import type { Effects, SharedEntries } from '../../state/shared-values.js';
import type { PlanRequest, SourcePlan } from '../../connectors/spi/source.js';
import type { Delta, MigrationStep } from '../../state/operator-state.js';
import type { CachedGroups } from '../../storage/storage.js';
import type { Assignment } from './assignment.js';
import type { Failure } from './failure.js';

export const subjects = {
  replies: (host: string): string => `${host}/replies`,
  coordinator: (host: string): string => `${host}/coordinator`,
  source: (host: string, index: number): string => `${host}/source/${index}`,
  probe: (host: string, index: number): string => `${host}/probe/${index}`,
  output: (host: string, index: number): string => `${host}/output/${index}`,
  query: (host: string): string => `${host}/query`,
  report: (host: string): string => `${host}/report`,
  worker: (worker: string): string => `${worker}/worker`,
  writer: (worker: string): string => `${worker}/writer`,
  /** The epoch keeps the blocks of an abandoned attempt away from the next. */
  stage: (worker: string, epoch: number, id: number): string => `${worker}/stage/${epoch}/${id}`,
};

/** Workers keep dead letters if the coordinator does, whatever their own options say. */
export interface RunHeader extends BatchHeader {
  readonly maxDeadLetterBytes?: number;
  /** By operator, as the last commit left them. */
  readonly watermarks?: readonly (readonly [string, Watermark])[];
}

/** One stage's part in one batch. */
export interface StageReport {
  readonly stage: number;
  readonly recordsIn: number;
  readonly recordsOut: number;
  readonly busyMs: number;
  /** How many more keys its state has. */
  readonly keysGained: number;
  /** Every worker has the same `watermark`, and its own part of the rest. */
  readonly eventTime?: Pick<EventClock, 'late' | 'open'> & { readonly watermark: Watermark };
}

export interface StageResult {
  readonly report: StageReport;
  readonly deltas: readonly Delta[];
  /** What an output's `write` gave for each partition. */
  readonly receipts: readonly (readonly [partition: number, receipt: unknown])[];
  readonly deadLetterReport?: DeadLetterReport;
  readonly effects: readonly Effects[];
}

/** What some of a batch's stages have done. */
export interface Progress {
  readonly reports: readonly StageReport[];
  readonly effects: readonly Effects[];
}

export interface WorkerResult extends Progress {
  /** For the commit: see `StateLog.write`. */
  readonly receipt: unknown;
  readonly deadLetterReports: readonly (DeadLetterReport & { readonly stage: number })[];
}

/** `isAbsent`: the source is down, or was not asked. */
export type SourceCut = SourcePlan<unknown, unknown> & { readonly isAbsent?: boolean };

type Positions = NonNullable<SourcePlan<unknown, unknown>['advance']>;

/** For each type of request: its fields, and its answer. */
interface Calls {
  /** Drops all that is uncommitted, and says what state the worker has at hand. */
  'worker.halt': [{ epoch: number }, CachedGroups];
  'worker.assign': [
    { epoch: number; assignment: Assignment; restorePoint: unknown; lastBatch: number },
    void,
  ];
  /** Runs every stage but the outputs, and makes the state's changes durable. `shared` has the values that are new. */
  'worker.run': [
    { epoch: number; header: RunHeader; splits: readonly PlannedSplit[]; shared: SharedEntries },
    WorkerResult,
  ];

  'stage.run': [{ header: RunHeader; splits: readonly PlannedSplit[] }, StageResult];

  'writer.halt': [object, CachedGroups];
  'writer.restore': [{ groups: readonly number[]; restorePoint: unknown; lastBatch: number }, void];
  /** As `writer.write`, for a step of an upgrade. The answer says which of `groups` it has dealt with. */
  'writer.migrate': [
    { batch: number; epoch: number; groups: readonly number[]; migration: MigrationStep },
    { groups: readonly number[]; receipt: unknown },
  ];
  'writer.write': [{ batch: number; epoch: number; deltas: readonly Delta[] }, unknown];
  /** The answer waits while too many bytes of deltas await compaction. */
  'writer.committed': [{ batch: number; epoch: number; snapshotRound: number }, void];

  'output.run': [{ header: BatchHeader; assignment: Assignment; effects: readonly Effects[] }, Progress];

  /** A key's committed state. The active coordinator passes it on to the key's worker. */
  'state.get': [{ name: string; key: unknown }, unknown];

  'worker.report': [object, WorkerReport];
  /** The coordinator's process adds the batches after `after`. */
  'process.report': [{ after: number }, ProcessReport];
  /** The coordinator is to end the job gracefully, on every process. */
  'job.stop': [object, void];
  /** Whether the source is running on this host. */
  'source.locate': [{ epoch: number }, boolean];
  /** Starts the source, or takes it back to the committed positions. */
  'source.reset': [{ epoch: number; positions: Positions; drain: boolean }, void];
  'source.cut': [{ epoch: number } & Omit<PlanRequest<unknown>, 'positions'>, SourceCut];
  /** Whether this process can read a range that a worker found gone. */
  'source.probe': [{ range: unknown }, boolean];
  /** Takes no more input. The answer says whether some has been received that no batch has taken. */
  'source.finish': [{ epoch: number }, boolean];
  /** A receiver is to run elsewhere. It answers when it has stopped, and written what it held. */
  'source.release': [{ epoch: number }, void];
}

/** Messages that get no answer. */
interface Notices {
  /** `last` ends one edge from one worker. */
  'stage.blocks': { input: number; blocks: Block[]; last: boolean };
  /** From each worker's stage with a `withWatermark`, to each stage that follows it. */
  'stage.maxEventTimes': { maxEventTimes: MaxEventTime[] };
  /** With a `purpose`, it is the sender's last of the round. */
  'stage.exchange': { round: number; blocks: Block[]; purpose?: string };
  'source.committed': { epoch: number; advance: Positions };
  /** The planner's coordinator is no longer the active one. */
  'source.close': object;
  /** A process that is leaving has no work left, and may exit. */
  'process.relieved': object;
  /** A process has a fault of its own. It is to end with this error, while the job goes on without it. */
  'process.evicted': { failure: Failure };
}

export interface ReplyTo {
  readonly host: string;
  readonly id: number;
}

export type CallType = keyof Calls;
export type Call<T extends CallType> = { readonly type: T } & Readonly<Calls[T][0]>;
export type Answer<T extends CallType> = Calls[T][1];
/** A call as it arrives. */
export type Request<T extends CallType> = T extends unknown ? Call<T> & { readonly replyTo: ReplyTo } : never;
export type Notice<T extends keyof Notices = keyof Notices> = T extends unknown
  ? { readonly type: T } & Readonly<Notices[T]>
  : never;

export type SourceRequest = Request<'source.reset' | 'source.cut' | 'source.finish'>;
export type SourceMessage = SourceRequest | Notice<'source.committed'>;
