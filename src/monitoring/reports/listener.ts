// What a job tells its listeners. Times are milliseconds on the job's clock; each is absent until known.

/** What a listener is told of a batch. Times are milliseconds on the job's clock, and absent until known. */
export interface BatchInfo {
  readonly batchTime: number;
  /** When the batch came due. */
  readonly submissionTime: number;
  readonly processingStartTime?: number;
  /** When the batch was committed. */
  readonly processingEndTime?: number;
  /** How long it waited for earlier batches. */
  readonly schedulingDelay?: number;
  readonly processingDelay?: number;
  readonly totalDelay?: number;
  /** Records read from all sources. Until the batch completes, it is the sources' estimate. */
  readonly numRecords: number;
  /** How many bad records it set aside, with `deadLetters`. */
  readonly deadLetters?: number;
  /** How many records came too late for an operator that goes by event time. */
  readonly lateRecords?: number;
  readonly inputs: readonly InputInfo[];
  /** The outputs that have finished. */
  readonly outputs: readonly OutputOperationInfo[];
}

/** One source's part of a batch. */
export interface InputInfo {
  readonly name: string;
  readonly numRecords: number;
  /** About how many stored bytes it gave, if the source knows. */
  readonly bytes?: number;
  /** About how many stored bytes still waited, if the source knows. */
  readonly backlogBytes?: number;
  /** About how many records still waited, if the source knows. */
  readonly backlogRecords?: number;
  /** About how old the oldest record that still waited was, if the source knows. */
  readonly backlogMs?: number;
}

/** What a listener is told of one output's work on one batch. */
export interface OutputOperationInfo {
  readonly batchTime: number;
  /** Its place among the job's outputs. */
  readonly id: number;
  readonly name: string;
  /** The operator, and where it was declared. */
  readonly description: string;
  readonly startTime: number;
  readonly endTime?: number;
  readonly duration?: number;
  /** Set if it failed, with every retry spent. */
  readonly failureReason?: string;
}

/** What a listener is told of a source that starts, fails or stops. */
export interface ReceiverInfo {
  readonly name: string;
  readonly active: boolean;
  readonly lastErrorMessage?: string;
  readonly lastErrorTime?: number;
}

/** The argument of each listener method. */
export interface StreamingEvents {
  onStreamingStarted: { readonly time: number };
  onReceiverStarted: ReceiverInfo;
  onReceiverError: ReceiverInfo;
  onReceiverStopped: ReceiverInfo;
  onBatchSubmitted: BatchInfo;
  onBatchStarted: BatchInfo;
  onBatchCompleted: BatchInfo;
  onOutputOperationStarted: OutputOperationInfo;
  onOutputOperationCompleted: OutputOperationInfo;
}

/** Implement the events that you want. The job waits for none of them, and what they throw is only logged. */
export type StreamingListener = {
  [Event in keyof StreamingEvents]?: (info: StreamingEvents[Event]) => unknown;
};

export type Notify = <Event extends keyof StreamingEvents>(
  event: Event,
  info: StreamingEvents[Event],
) => void;
