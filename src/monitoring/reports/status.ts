// What a running job says of itself: the JSON of /api/status and /api/batches. Fields may be added, never changed.
// Times are milliseconds on the job's clock.

export interface JobStatus {
  readonly job: string;
  readonly batchIntervalMs: number;
  /** When this was asked for. */
  readonly time: number;
  readonly verdict: Verdict;
  /** Since the coordinator became the leader. */
  readonly totals: {
    readonly since: number;
    readonly batches: number;
    readonly records: number;
    readonly deadLetters: number;
    /** How often a batch was abandoned, or the work shared out anew. */
    readonly recoveries: number;
  };
  /** Means over the recent batches. Absent before the first. */
  readonly recent?: {
    readonly batches: number;
    readonly recordsPerSecond: number;
    readonly processingMs: number;
    readonly schedulingDelayMs: number;
    readonly totalDelayMs: number;
  };
  /** How many batches are due, and wait for the running one. */
  readonly queuedBatches: number;
  /** Parents first. A stage's `id` is its place here. */
  readonly stages: readonly StageStatus[];
  readonly sources: readonly SourceStatus[];
  /** One for each operator that goes by event time. Absent if the job has none. */
  readonly watermarks?: readonly WatermarkStatus[];
  /** Oldest first. */
  readonly processes: readonly ProcessStatus[];
  /** The latest errors that the job has survived, newest first. */
  readonly errors: readonly Fault[];
}

export interface Verdict {
  /** `catching-up`: it is behind, and gaining. */
  readonly state: 'starting' | 'keeping-up' | 'catching-up' | 'falling-behind' | 'stalled';
  /** One or two plain sentences: the evidence, and who is to blame. */
  readonly reason: string;
  /** The id of the stage to blame. A source is a stage too. */
  readonly stage?: number;
}

/** A stage as the job declares it. */
export interface StageOutline {
  readonly id: number;
  readonly kind: 'source' | 'operator' | 'output';
  /** Its first operator, such as `reduceByKey`. */
  readonly operator: string;
  /** That operator, and where it was declared: `reduceByKey (clicks.ts:14)`. */
  readonly description: string;
  /** Sources, stateful operators and outputs have one. */
  readonly name?: string;
  /** The narrow operators that run in the same loop, each described as above. */
  readonly steps: readonly string[];
  /** The stages that feed it. */
  readonly inputs: readonly number[];
  /** Its records come by key, from every worker. */
  readonly shuffles: boolean;
  /** Each worker merges a key's records before the shuffle, and `recordsIn` counts what is left. */
  readonly combines: boolean;
  /** What kind of state it has, if any. */
  readonly stores?: 'keys' | 'window' | 'events' | 'model';
  /** Its keys can be looked up at /api/state/NAME. */
  readonly queryable?: true;
}

export interface StageStatus extends StageOutline {
  /** Totals, as in `JobStatus.totals`. `recordsOut` is what its first operator gave to its steps. */
  readonly recordsIn: number;
  readonly recordsOut: number;
  readonly busyMs: number;
  /** Its share of the recent batches' work, from 0 to 1. */
  readonly load: number;
  /** For keyed state. */
  readonly stateKeys?: number;
  /** About how many bytes its state takes on disk. */
  readonly stateBytes?: number;
}

export interface SourceStatus {
  readonly name: string;
  readonly stage: number;
  /** What it reads, such as a path. */
  readonly origin?: string;
  /** The state of its actor. */
  readonly state: string;
  readonly recordsPerSecond: number;
  readonly lag: Lag;
  readonly lastError?: Fault;
}

/** What waited after the last batch, as far as the source knows. */
export interface Lag {
  readonly bytes?: number;
  readonly records?: number;
  /** The age of the oldest record that waits. */
  readonly ms?: number;
}

/** An event-time operator, as of the last commit. */
export interface WatermarkStatus {
  readonly name: string;
  readonly stage: number;
  /** How far event time has got. Absent until it is known. */
  readonly time?: number;
  /** How far that is behind the clock, `lateness` included. It is negative if the records are ahead of the clock. */
  readonly lagMs?: number;
  /** Over the life of its state, restarts included. */
  readonly lateRecords: number;
  /** The source that is furthest behind, and its partition if it has several: `clicks (3)`. Absent while all are idle. */
  readonly heldBy?: string;
}

export interface ProcessStatus {
  readonly host: string;
  /** Absent until it has answered. */
  readonly machine?: string;
  readonly pid?: number;
  readonly memoryBytes?: number;
  readonly isCoordinator: boolean;
  /** How long it has not answered, if it is late. What follows is then what it said last. */
  readonly silentMs?: number;
  /** The coordinator, the sources and the outputs. */
  readonly actors: readonly ActorStatus[];
  readonly workers: readonly WorkerStatus[];
}

export interface WorkerStatus {
  readonly host: string;
  readonly keyGroups: number;
  readonly silentMs?: number;
  /** The worker itself, its checkpoint writer and its stages. */
  readonly actors: readonly ActorStatus[];
}

export interface ActorStatus {
  /** `coordinator`, `source clicks`, `stage 2` */
  readonly name: string;
  /** `active.serving.idle`. Parallel states have commas between. */
  readonly state: string;
}

export interface Fault {
  readonly time: number;
  readonly message: string;
}

/** /api/batches answers `{ batches }`, newest first: those that are queued, the running one, then those done. */
export interface BatchStatus {
  readonly time: number;
  readonly state: 'queued' | 'running' | 'committed';
  /** While it runs, the sources' estimate. Absent while it is queued, like all below. */
  readonly records?: number;
  /** Its records, over the time since the batch before. */
  readonly recordsPerSecond?: number;
  readonly schedulingDelayMs?: number;
  /** So far, while it runs. */
  readonly processingMs?: number;
  readonly totalDelayMs?: number;
  readonly deadLetters?: number;
  /** Over all event-time operators. Absent if the job has none. */
  readonly lateRecords?: number;
  /** How many errors it has met. */
  readonly errorCount?: number;
}

/** /api/batches/TIME */
export interface BatchDetail extends BatchStatus {
  /** `busyMs` is that of the slowest worker. An output's has its commit and its retries too. */
  readonly stages: readonly {
    readonly id: number;
    readonly recordsIn: number;
    readonly recordsOut: number;
    readonly busyMs: number;
    /** For a stage that follows a watermark. */
    readonly lateRecords?: number;
  }[];
  readonly outputs: readonly {
    readonly stage: number;
    readonly name: string;
    /** Absent while it runs. */
    readonly durationMs?: number;
  }[];
  readonly errors: readonly Fault[];
}
