// What a user holds of a job. `Sources` builds its graph, and `LifeCycle` runs it.
import { durationAt } from '../api/checks.js';
import { DStream } from '../api/dstream.js';
import { GraphBuilder } from '../api/graph-builder.js';
import { declareAccumulator, declareBroadcast, type Accumulator, type Broadcast } from '../api/shared.js';
import { Sources } from '../api/sources.js';
import type { Duration } from '../core/duration.js';
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { StreamingListener } from '../monitoring/reports/listener.js';
import type { Accumulation } from '../state/shared-values.js';
import { LifeCycle, type ContextState } from './life-cycle.js';
import { checkListener } from './listeners.js';
import { settingsOf, type JobOptions } from './options.js';
import { workerThread } from './thread-role.js';

/** What `stop` takes. */
export interface StopOptions {
  /** Finish the current batch, and the input already received. Default: true. */
  readonly graceful?: boolean;
}

/** What `ssc.state(name)` gives: one operator's committed state, by key. */
export interface StateReader<K, S> {
  /**
   * The key's committed state, or undefined if it has none.
   * @example
   * ```ts
   * const totals = ssc.state<number, string>('totals');
   * console.log(await totals.get('ann'));
   * ```
   * @throws `SetupError` as a rejection, if the job has no keyed state of that name or has not started, or in a
   * worker thread.
   * @throws `MillraceError` as a rejection, if the job has stopped, is recovering, or is too busy to answer.
   */
  get(key: K): Promise<S | undefined>;
}

/** Those that are running, oldest first. */
const active = new Set<StreamingContext>();

/** One job: declare its streams, then start it. A process may have any number. */
export class StreamingContext extends Sources {
  /** @internal */
  readonly lifeCycle: LifeCycle;

  /**
   * Makes a context with no streams. Nothing runs until `start`.
   * @example
   * ```ts
   * const ssc = new StreamingContext({ name: 'errors', batchInterval: '1s', checkpoint: 'state' });
   * ```
   * @throws `SetupError` if `batchInterval` is missing, or an option is unknown or invalid.
   */
  constructor(options: JobOptions) {
    const { name, intervalMs } = settingsOf(options);
    super(new GraphBuilder(name, intervalMs, () => workerThread.isThis));
    this.builder.context = this;
    this.lifeCycle = new LifeCycle(this.builder, { ...options }, (isActive) => {
      if (isActive) active.add(this);
      else active.delete(this);
    });
  }

  /**
   * The context that `create` makes, resuming from the checkpoint in `dir` if there is one. A checkpoint holds
   * data and no code, so unlike in Spark `create` is always called.
   * @example
   * ```ts
   * const ssc = StreamingContext.getOrCreate('state', () => {
   *   const ssc = new StreamingContext({ batchInterval: '1s' });
   *   ssc.textFileStream('logs/').count().print();
   *   return ssc;
   * });
   * ```
   * @throws `SetupError` if `dir` is not a path, or `create` does not return a context that has yet to start.
   */
  static getOrCreate(dir: string, create: () => StreamingContext): StreamingContext;
  static getOrCreate(dir: string, create: () => Promise<StreamingContext>): Promise<StreamingContext>;
  static getOrCreate(dir: string, create: () => unknown): unknown {
    const resume = (context: unknown): StreamingContext => {
      if (context instanceof StreamingContext) return context.checkpoint(dir);
      throw new SetupError(
        `getOrCreate: its function returned ${preview(context)}. Return the StreamingContext.`,
      );
    };
    const created = create();
    return created instanceof Promise ? created.then(resume) : resume(created);
  }

  /**
   * The running context that was started last, if any. Never throws.
   * @example
   * ```ts
   * await StreamingContext.getActive()?.stop();
   * ```
   */
  static getActive(): StreamingContext | undefined {
    return [...active].at(-1);
  }

  /**
   * The active context, or else what `getOrCreate` or `create` gives.
   * @example
   * ```ts
   * const ssc = StreamingContext.getActiveOrCreate(() => new StreamingContext({ batchInterval: '1s' }));
   * ```
   * @throws `SetupError` as `getOrCreate` does, if `dir` is given and no context is active.
   */
  static getActiveOrCreate(create: () => StreamingContext): StreamingContext;
  static getActiveOrCreate(dir: string, create: () => StreamingContext): StreamingContext;
  static getActiveOrCreate(
    dir: string | (() => StreamingContext),
    create?: () => StreamingContext,
  ): StreamingContext {
    return (
      StreamingContext.getActive() ?? (typeof dir === 'function' ? dir() : this.getOrCreate(dir, create!))
    );
  }

  /** The batch interval, in milliseconds. */
  get batchInterval(): number {
    return this.builder.intervalMs;
  }

  /**
   * Keeps the job's state in `dir`, and resumes from what is there. `--checkpoint` overrides it.
   * @example
   * ```ts
   * ssc.checkpoint('state');
   * ```
   * @throws `SetupError` if `dir` is not a path, or the job has started.
   */
  checkpoint(dir: string): this {
    this.builder.site('checkpoint');
    this.lifeCycle.setCheckpoint(dir);
    return this;
  }

  /**
   * Keeps recent batches in memory for `slice`: those of every stream that has an output, or `cache()`.
   * @example
   * ```ts
   * ssc.remember('5m');
   * ```
   * @throws `SetupError` if `duration` is invalid, or the job has started.
   */
  remember(duration: Duration): this {
    const site = this.builder.site('remember');
    this.lifeCycle.remember(site, durationAt(site, duration, 'the duration'));
    return this;
  }

  /**
   * A value that every worker has, and that can be replaced between batches.
   * @example
   * ```ts
   * const banned = ssc.broadcast('banned', new Set(['spam']));
   * const allowed = words.filter((word) => !banned.value.has(word));
   * ```
   * @throws `SetupError` if `name` is invalid or taken, the value cannot be stored, or the job has started.
   */
  broadcast<T>(name: string, value: T): Broadcast<T> {
    return declareBroadcast(this.builder, name, value);
  }

  /**
   * A job-wide total: of numbers, or with `{ zero, merge }` of anything that can be stored.
   * @example
   * ```ts
   * const seen = ssc.accumulator('seen');
   * const longest = ssc.accumulator('longest', { zero: 0, merge: Math.max });
   * ```
   * @throws `SetupError` if `name` is invalid or taken, an option is invalid, or the job has started.
   */
  accumulator(name: string): Accumulator<number>;
  accumulator<T>(name: string, options: Accumulation<T>): Accumulator<T>;
  accumulator<T>(name: string, options?: Accumulation<T>): Accumulator<T> {
    return declareAccumulator(this.builder, name, options);
  }

  /**
   * Reads the committed state of the `mapWithState` or `updateStateByKey` with this name, while the job runs.
   * Never throws.
   * @example
   * ```ts
   * const total = await ssc.state<number, string>('totals').get('ann');
   * ```
   */
  state<S = unknown, K = unknown>(name: string): StateReader<K, S> {
    return { get: (key) => this.lifeCycle.lookUp(name, key) as Promise<S | undefined> };
  }

  /**
   * Registers a listener for events of batches, outputs and sources.
   * @example
   * ```ts
   * ssc.addStreamingListener({ onBatchCompleted: (batch) => console.log(batch.batchTime) });
   * ```
   * @throws `SetupError` if `listener` is not an object, or has a method whose name is a misspelt event.
   */
  addStreamingListener(listener: StreamingListener): void {
    if (typeof listener !== 'object' || listener === null) {
      throw new SetupError(`addStreamingListener: pass an object with methods such as onBatchCompleted.`);
    }
    checkListener(listener);
    this.lifeCycle.listeners.add(listener);
  }

  /**
   * Unregisters a listener, which gets no later event. Never throws.
   * @example
   * ```ts
   * const listener = { onBatchCompleted: () => console.log('done') };
   * ssc.addStreamingListener(listener);
   * ssc.removeStreamingListener(listener);
   * ```
   */
  removeStreamingListener(listener: StreamingListener): void {
    this.lifeCycle.listeners.delete(listener);
  }

  /**
   * Whether the job has yet to start, is running, or has stopped. Never throws.
   * @example
   * ```ts
   * if (ssc.getState() === 'ACTIVE') await ssc.stop();
   * ```
   */
  getState(): ContextState {
    return this.lifeCycle.phase;
  }

  /**
   * Resolves once the job has recovered its state and is running. If it rejects, the context has stopped.
   * @example
   * ```ts
   * await ssc.start();
   * await ssc.awaitTermination();
   * ```
   * @throws `SetupError` as a rejection, if the job has no output, does not match its checkpoint, or has stopped.
   * @throws `StorageError` as a rejection, if stored data is damaged or cannot be written.
   */
  start(): Promise<void> {
    return this.lifeCycle.start();
  }

  /**
   * Resolves when the job has stopped and holds nothing open. It works in any state, and never rejects. Called
   * from an output, which the stop would wait for, it resolves at once. Never throws.
   * @example
   * ```ts
   * await ssc.stop({ graceful: true });
   * ```
   */
  stop(options: StopOptions = {}): Promise<void> {
    return this.lifeCycle.stop(options);
  }

  /**
   * Resolves when the job has stopped.
   * @example
   * ```ts
   * await ssc.start();
   * await ssc.awaitTermination();
   * ```
   * @throws the error that failed the job, as a rejection.
   */
  awaitTermination(): Promise<void> {
    return this.lifeCycle.awaitTermination();
  }

  /**
   * As `awaitTermination`, but gives false if the job is still running after `timeout`.
   * @example
   * ```ts
   * if (!(await ssc.awaitTerminationOrTimeout('1m'))) await ssc.stop();
   * ```
   * @throws the error that failed the job, as a rejection.
   * @throws `SetupError` as a rejection, if `timeout` is not a duration.
   */
  awaitTerminationOrTimeout(timeout: Duration): Promise<boolean> {
    return this.lifeCycle.awaitTerminationOrTimeout(timeout);
  }
}

// A stream's `context` is added here, so that `api` need not import this file.
declare module '../api/dstream.js' {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- it must repeat the class's type parameter
  interface DStream<T> {
    /** The context that it belongs to. */
    get context(): StreamingContext;
  }
}
Object.defineProperty(DStream.prototype, 'context', {
  configurable: true,
  get(this: DStream<unknown>) {
    return this.builder.context;
  },
});
