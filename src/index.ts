// Everything that the package exports, by hand: each name here is a promise to keep it working.
export { createActorSystem, type ActorSystem, type SystemOptions } from './runtime/actor-system.js';
export type { Pair } from './api/dataset.js';
export type { DStream, EventTimeDStream, EventWindows, MapWithStateDStream } from './api/dstream.js';
export type {
  DropDuplicatesOptions,
  IntervalJoinOptions,
  TimeOf,
  WatermarkOptions,
} from './api/event-time.js';
export type { EventWindowOptions, WindowResult } from './api/event-windows.js';
export type { Named } from './api/graph-builder.js';
export { defineJob, type BuildJob, type Job } from './runtime/job.js';
export type { MapWithStateOptions, StateOptions } from './api/keyed-state.js';
export type { ContextState } from './runtime/life-cycle.js';
export type { JobOptions } from './runtime/options.js';
export type { RDD } from './api/rdd.js';
export type { Accumulator, Broadcast } from './api/shared.js';
export type { SourceOptions } from './api/sources.js';
export { StreamingContext, type StateReader, type StopOptions } from './runtime/streaming-context.js';
export type { ReduceByKeyWindowOptions, ReduceWindowOptions, WindowOptions } from './api/windows.js';
export { objectFiles, sequenceFiles } from './connectors/files/binary-formats.js';
export type { ColumnType, CsvColumns, CsvFileOptions, CsvRow } from './connectors/files/csv-options.js';
export type {
  FileOptions,
  JsonFileOptions,
  TextFileOptions,
  TextFormatOptions,
  WatchOptions,
} from './connectors/files/options.js';
export type { BuiltInFormat, CustomFormat } from './connectors/files/public-format.js';
export type {
  CsvSaveOptions,
  HadoopSaveOptions,
  ObjectSaveOptions,
  WritableType,
} from './connectors/files/outputs/save-options.js';
export type { Decoded, DecodeOptions, Decoder, Encoder } from './connectors/messages/formats.js';
export type { QueueOptions } from './connectors/queue.js';
export type { SocketOptions } from './connectors/socket.js';
export type { Clock } from './core/clock.js';
export { minutes, seconds, type Duration } from './core/duration.js';
export {
  InputGoneError,
  MillraceError,
  OperatorError,
  SetupError,
  SourceError,
  StorageError,
  ValueError,
} from './core/errors.js';
export type {
  BatchInfo,
  InputInfo,
  OutputOperationInfo,
  ReceiverInfo,
  StreamingEvents,
  StreamingListener,
} from './monitoring/reports/listener.js';
export type { Logger } from './core/logger.js';
export type { NatsOptions } from './io/nats-address.js';
export { Receiver } from './connectors/spi/receiver.js';
export type { Accumulation } from './state/shared-values.js';
export type { BatchMark, PartitionInfo, Sink, WriteContext } from './connectors/spi/sink.js';
export type {
  PlanRequest,
  ReadContext,
  Source,
  SourceContext,
  SourcePlan,
  Split,
} from './connectors/spi/source.js';
export { registerClass, type ClassOptions } from './data/value-types.js';
export type { PartitionMapping } from './operators/stateless/partitions.js';
export type { State } from './operators/keyed/state-handle.js';
export type { Comparator } from './operators/stateless/top.js';
export type { Backpressure } from './plan/rate.js';
