// A job's options: what users may give, and the checked settings that the actors get.
import { getHeapStatistics } from 'node:v8';
import type { Settings } from '../actors/runtime/runtime.js';
import type { Clock } from '../core/clock.js';
import { parseDuration, type Duration } from '../core/duration.js';
import { SetupError } from '../core/errors.js';
import type { Logger } from '../core/logger.js';
import { natsAddressOf, type NatsOptions } from '../io/nats-address.js';
import { checkKnown, wholeNumber } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import { uiAddressOf } from '../monitoring/ui-address.js';
import { checkGains, DEFAULT_GAINS, type Backpressure } from '../plan/rate.js';
import { DEFAULT_THRESHOLDS } from '../storage/thresholds.js';

/** What `defineJob` and `new StreamingContext` take. */
export interface JobOptions extends NatsOptions {
  /** Identifies the job in its checkpoint and its cluster. Default: `'millrace'`. */
  readonly name?: string;
  /** How often a batch starts. */
  readonly batchInterval: Duration;
  /** The folder that holds the job's state. Without one, state is temporary. With `nats`, it is a cache. */
  readonly checkpoint?: string;
  /** Stop once every source has caught up. */
  readonly drain?: boolean;
  /** The last batch of a drain emits the event-time windows that are still open. */
  readonly closeWindows?: boolean;
  /** Appends each batch's input to this file, for `replay`. */
  readonly record?: string;
  /** Serves the job's page, metrics and routes: a port on loopback, or `'HOST:PORT'`. Port 0 takes a free one. */
  readonly ui?: number | string;
  /** What callers of `ui` must show. Any host but loopback needs one. Default: `MILLRACE_UI_TOKEN`. */
  readonly uiToken?: string;
  /** Writes each bad record to this folder, as JSON Lines, and goes on. Without it, a bad record fails the job. */
  readonly deadLetters?: string;
  /** A batch fails the job if over this share of its records, and over ten, are dead letters. Default: 0.1. */
  readonly maxDeadLetterShare?: number;
  /** The names of stored state to delete at start, if the job has no operator that can take it. */
  readonly dropState?: readonly string[];
  /** Starts from what `millrace savepoint` wrote to this file, unless the job has state already. */
  readonly fromSavepoint?: string;
  /** Runs this many workers, each on a thread of its own. Without it, one worker shares the main thread. */
  readonly threads?: number;
  /** With `nats`: whether this process may coordinate, has workers, or both (the default). */
  readonly role?: 'all' | 'coordinator' | 'worker';
  /** With `nats`: how many servers keep the job's data. Default: 3 on a cluster of servers, and otherwise 1. */
  readonly replicas?: number;
  /** With `nats`: the most that each of the job's five streams may hold. A full one fails the job. Default: no limit. */
  readonly maxStreamBytes?: number;
  /** With `nats`: how long a silent process is waited for, before its work is moved. Default: 2.5 seconds. */
  readonly failoverTimeout?: Duration;
  /** Where log lines go. Default: stderr. */
  readonly logger?: Logger;
  /** Where time comes from. Tests pass a `ManualClock`. */
  readonly clock?: Clock;
  /** Sizes batches to what the job can process in an interval. It is on unless this is `false`. */
  readonly backpressure?: boolean | Backpressure;
  /** The most partitions that the job can ever have. A checkpoint keeps the number it began with. Default: 128. */
  readonly keyGroups?: number;
  /** About how many bytes one source may put in one batch. Default: 1/16 of the heap limit or `maxStreamBytes`. */
  readonly maxBatchBytes?: number;
  /** A job that is this many ticks behind the clock skips to the present. No input is skipped. Default: 30. */
  readonly maxQueuedBatches?: number;
  /** About how much memory one operator's or output's input may take on a worker. Default: 1/2 of the heap limit. */
  readonly maxStageBytes?: number;
  /** About how much keyed state, and totals of windows, a worker keeps in memory. Default: 1/4 of the heap limit. */
  readonly stateCacheBytes?: number;
  /** How many bytes of a worker's deltas may wait to be compacted. Default: 1/32 of the cache, up to 64 MiB. */
  readonly maxUnfoldedBytes?: number;
  /** How often a failed output is tried again before the job fails. Default: 5. */
  readonly outputRetries?: number;
  /** How long a graceful stop may take. Default: 10 seconds and two batch intervals. */
  readonly stopTimeout?: Duration;
  /** @internal Workers that share the main thread, for the test kit. */
  readonly workers?: number;
  /** @internal Encode every message, for the test kit. */
  readonly wire?: boolean;
}

const OPTIONS = [
  ...['threads', 'nats', 'natsCreds', 'natsCa', 'natsCert', 'natsKey', 'role', 'replicas', 'failoverTimeout'],
  ...['name', 'batchInterval', 'checkpoint', 'drain', 'record', 'logger', 'clock', 'backpressure'],
  ...['ui', 'uiToken', 'deadLetters', 'maxDeadLetterShare', 'dropState', 'fromSavepoint'],
  ...['keyGroups', 'maxBatchBytes', 'maxQueuedBatches', 'stateCacheBytes', 'maxUnfoldedBytes'],
  ...['outputRetries', 'stopTimeout', 'closeWindows', 'maxStageBytes', 'maxStreamBytes'],
];
const FIRST_BATCH_RECORDS = 100_000;
const MAX_THREADS = 256;
const MAX_KEY_GROUPS = 4096;
const MAX_NAME_LENGTH = 200;
const MIN_STREAM_BYTES = 16 * 1024;

/** @internal */
export function settingsOf(options: JobOptions): Settings & { name: string; intervalMs: number } {
  if (typeof options !== 'object' || options === null || options.batchInterval === undefined) {
    throw new SetupError(`The job has no batch interval. Give it options such as { batchInterval: '1s' }.`);
  }
  checkKnown(options, OPTIONS, ['workers', 'wire']);
  const { name = 'millrace' } = options;
  if (typeof name !== 'string' || name === '' || name.length > MAX_NAME_LENGTH) {
    throw new SetupError(
      `The job's name is ${preview(name)}. Use a text of 1 to ${MAX_NAME_LENGTH} characters.`,
    );
  }
  const intervalMs = parseDuration(options.batchInterval, 'batchInterval');
  const heapBytes = getHeapStatistics().heap_size_limit;
  const number = (option: keyof JobOptions, fallback: number, least = 1, most?: number): number =>
    wholeNumber(options[option] ?? Math.floor(fallback), option, least, most);
  const stateCacheBytes = number('stateCacheBytes', heapBytes / 4);
  const cluster = clusterSettingsOf(options);
  // A stream holds several batches' blocks or deltas at once.
  const roomBytes = (cluster.nats && cluster.maxStreamBytes) ?? Infinity;
  return {
    ...cluster,
    name,
    intervalMs,
    checkpoint: pathOf(options, 'checkpoint', 'folder'),
    record: pathOf(options, 'record', 'file'),
    deadLetters: pathOf(options, 'deadLetters', 'folder'),
    maxDeadLetterShare: shareOf(options.maxDeadLetterShare),
    dropState: namesOf(options.dropState),
    fromSavepoint: pathOf(options, 'fromSavepoint', 'file'),
    ui: options.ui === undefined ? undefined : uiAddressOf(options.ui, options.uiToken),
    drain: Boolean(options.drain),
    closeWindows: Boolean(options.closeWindows),
    workers: options.threads === undefined ? number('workers', 1) : number('threads', 1, 1, MAX_THREADS),
    threads: options.threads !== undefined && options.role !== 'coordinator',
    wire: Boolean(options.wire),
    keyGroups: number('keyGroups', 128, 1, MAX_KEY_GROUPS),
    backpressure: backpressureOf(options.backpressure),
    maxBatchBytes: number('maxBatchBytes', Math.min(heapBytes, roomBytes) / 16),
    maxQueuedBatches: number('maxQueuedBatches', 30),
    maxStageBytes: number('maxStageBytes', heapBytes / 2),
    stateCacheBytes,
    // A cache always holds what is uncompacted, at several times its stored size, and must have room beside that.
    maxUnfoldedBytes: number('maxUnfoldedBytes', Math.min(64 * 2 ** 20, Math.ceil(stateCacheBytes / 32))),
    outputRetries: number('outputRetries', 5, 0),
    stopTimeoutMs: parseDuration(options.stopTimeout ?? 10_000 + 2 * intervalMs, 'stopTimeout'),
    thresholds: DEFAULT_THRESHOLDS,
  };
}

function shareOf(share: unknown = 0.1): number {
  if (typeof share === 'number' && share >= 0 && share <= 1) return share;
  throw new SetupError(`maxDeadLetterShare is ${preview(share)}. Use a number from 0 to 1.`);
}

function namesOf(dropState: unknown = []): string[] {
  if (Array.isArray(dropState) && dropState.every((name) => typeof name === 'string')) return [...dropState];
  throw new SetupError(`dropState is ${preview(dropState)}. Give a list of names, such as ['totals'].`);
}

type PathOption = 'checkpoint' | 'record' | 'deadLetters' | 'fromSavepoint';

function pathOf(options: JobOptions, option: PathOption, kind: string): string | undefined {
  const path = options[option];
  if (path === undefined || (typeof path === 'string' && path !== '')) return path;
  throw new SetupError(`${option} is ${preview(path)}. Give the path of a ${kind}.`);
}

function clusterSettingsOf(
  options: JobOptions,
): Pick<Settings, 'nats' | 'role' | 'replicas' | 'maxStreamBytes' | 'failoverTimeoutMs'> {
  const { role = 'all', replicas, maxStreamBytes, failoverTimeout = 2500 } = options;
  if (!['all', 'coordinator', 'worker'].includes(role)) {
    throw new SetupError(`role is ${preview(role)}. Use all, coordinator or worker.`);
  }
  return {
    nats: options.nats === undefined ? undefined : natsAddressOf(options),
    role,
    replicas: replicas === undefined ? undefined : wholeNumber(replicas, 'replicas', 1, 5),
    maxStreamBytes:
      maxStreamBytes === undefined
        ? undefined
        : wholeNumber(maxStreamBytes, 'maxStreamBytes', MIN_STREAM_BYTES),
    failoverTimeoutMs: parseDuration(failoverTimeout, 'failoverTimeout'),
  };
}

function backpressureOf(option: JobOptions['backpressure'] = true): Required<Backpressure> | false {
  if (option === false) return false;
  const defaults = { ...DEFAULT_GAINS, firstBatchRecords: FIRST_BATCH_RECORDS };
  if (option === true) return defaults;
  checkKnown(option, Object.keys(defaults));
  const backpressure = { ...defaults, ...withoutUndefined(option) };
  wholeNumber(backpressure.firstBatchRecords, 'backpressure.firstBatchRecords');
  checkGains(backpressure);
  return backpressure;
}

/** So that spreading it overrides only what it sets. */
export function withoutUndefined<T extends object>(options: T): Partial<T> {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Partial<T>;
}
