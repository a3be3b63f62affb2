// The raw facts that the actors report. `monitoring` makes a status, a verdict and metrics of them.
import type { Watermark } from '../../state/event-time.js';
import type { ActorStatus, BatchDetail, Fault, JobStatus, Lag, StageOutline } from './status.js';

/** A running job, as one of its processes can watch and steer it. */
export interface Observable {
  /** See `activity.ts`. */
  readonly activity: Int32Array;
  /** If this process is the coordinator. It sends no message. */
  report(): JobReport | undefined;
  /** Asks every process, waits a moment, and gives what each said last. Batches up to `after` are left out. */
  observe(after: number): Promise<Observation>;
  lookUp(name: string, key: unknown): Promise<unknown>;
  /** Has every process of the job stop gracefully. It throws only if nothing will come of it. */
  stopEverywhere(): void;
}

/** What does not change while a job runs. */
export interface JobOutline {
  readonly name: string;
  readonly intervalMs: number;
  readonly stages: readonly StageOutline[];
  readonly sources: readonly { readonly name: string; readonly stage: number; readonly origin?: string }[];
  /** The names of the states that workers store. */
  readonly statesOnWorkers: readonly string[];
  /** The stages that follow a watermark. */
  readonly timedStages: readonly number[];
}

export interface Observation {
  readonly time: number;
  /** The process that observed. */
  readonly host: string;
  readonly phase: 'starting' | 'running' | 'stopping';
  /** Absent while there is no coordinator, or it has not answered yet. */
  readonly job?: JobReport;
  readonly processes: readonly LastReport<ProcessReport>[];
}

/** A host's last answer to a poll, if it has given one. */
export interface LastReport<Report> {
  readonly host: string;
  readonly report?: Report;
  /** How long the poll has waited for it, if it is late. */
  readonly silentMs?: number;
}

/** What only the coordinator knows. */
export interface JobReport {
  readonly host: string;
  readonly totals: JobStatus['totals'];
  /** By stage. */
  readonly stages: readonly { recordsIn: number; recordsOut: number; busyMs: number; stateKeys?: number }[];
  /** Oldest first. */
  readonly batches: readonly BatchRecord[];
  /** Since when it has been restoring state, or waiting to try again. */
  readonly recoveringSince?: number;
  readonly runningBatch?: RunningBatch;
  /** The time of the running batch, or else of the next. */
  readonly dueAt?: number;
  readonly keyGroups: readonly (readonly [worker: string, count: number])[];
  /** By operator, as committed. Absent until the ledger has been read. */
  readonly watermarks?: readonly (readonly [name: string, watermark: Omit<Watermark, 'feeds'>])[];
  readonly errors: readonly Fault[];
}

export interface RunningBatch {
  readonly time: number;
  /** When its first attempt began. */
  readonly since: number;
  /** When this attempt began, if it is not the first. */
  readonly rerunSince?: number;
  readonly step: 'planning' | 'computing' | 'writing' | 'committing';
  /** The stage of the output that is being written. */
  readonly stage?: number;
  readonly detail: Pick<BatchDetail, 'records' | 'stages' | 'outputs' | 'errors'>;
}

export interface BatchRecord extends Required<Omit<BatchDetail, 'lateRecords'>> {
  readonly lateRecords?: number;
  /** From the start of planning to the end of the commit. */
  readonly spentMs: number;
  readonly commitMs: number;
  /** By source. `isFull`: it gave as many records as it was allowed. `isPushed`: it is a receiver. */
  readonly inputs: readonly {
    records: number;
    bytes?: number;
    lag: Lag;
    isFull: boolean;
    isPushed: boolean;
  }[];
}

export interface ProcessReport {
  readonly machine: string;
  readonly pid: number;
  readonly memoryBytes: number;
  readonly actors: readonly ActorStatus[];
  /** Those whose actor is active in this process. */
  readonly sources: readonly SourceReport[];
  readonly workers: readonly LastReport<WorkerReport>[];
  readonly busyStage?: number;
  readonly job?: JobReport;
}

export interface SourceReport {
  readonly name: string;
  readonly state: string;
  readonly isDown: boolean;
  readonly isPlanning: boolean;
  readonly lastError?: Fault;
}

export interface WorkerReport {
  readonly actors: readonly ActorStatus[];
  readonly stateBytes: readonly (readonly [state: string, bytes: number])[];
}

/** How many batches are remembered. */
export const KEPT_BATCHES = 1000;
