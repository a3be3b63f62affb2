import type { JobSetup } from '../actors/runtime/runtime.js';
import { System } from '../actors/system.js';
import { settlesWithin, systemClock } from '../core/clock.js';
import { deferred, handled } from '../core/deferred.js';
import { parseDuration, type Duration } from '../core/duration.js';
import { SetupError } from '../core/errors.js';
import type { StreamingListener } from '../monitoring/reports/listener.js';
import { stderrLogger, type Logger } from '../core/logger.js';
import { preview } from '../core/preview.js';
import type { Accumulation } from '../state/shared-values.js';
import type { Site } from '../core/site.js';
import { durationAt } from '../api/checks.js';
import { GraphBuilder, runningOutput } from '../api/graph-builder.js';
import { addHistories } from '../api/history.js';
import { checkListener, notifier } from './listeners.js';
import { monitorOf } from './monitor.js';
import { settingsOf, type JobOptions } from './options.js';
import { declareAccumulator, declareBroadcast, type Accumulator, type Broadcast } from '../api/shared.js';
import { Sources } from '../api/sources.js';

/** Where a context is in its life. One that has stopped cannot start again. */
export type ContextState = 'INITIALIZED' | 'ACTIVE' | 'STOPPED';

/** What `stop` takes. */
export interface StopOptions {
  /** Finish the batch in hand, and the input already received. Default: true. */
  readonly graceful?: boolean;
}

/** What `ssc.state(name)` gives: one operator's committed state, by key. */
export interface StateReader<K, S> {
  /** Undefined if the key has no state. */
  get(key: K): Promise<S | undefined>;
}

/** Those that are running, oldest first. */
const active = new Set<StreamingContext>();

/** One job: declare its streams, then start it. A process may have any number. */
export class StreamingContext extends Sources {
  private options: JobOptions;
  private phase: ContextState = 'INITIALIZED';
  private system: (Pick<System, 'started' | 'stop'> & Partial<Pick<System, 'lookUp'>>) | undefined;
  private remembered: { site: Site; keepMs: number } | undefined;
  /** @internal What `createActorSystem` knows beyond the options. */
  launcher: Pick<JobSetup, 'program'> & {
    readonly checkpoint?: string;
    readonly adapt?: (setup: JobSetup) => JobSetup;
  } = {};
  private readonly listeners = new Set<StreamingListener>();
  private readonly termination = deferred();

  constructor(options: JobOptions) {
    const { name, intervalMs } = settingsOf(options);
    super(new GraphBuilder(name, intervalMs));
    this.builder.context = this;
    this.options = { ...options };
  }

  /**
   * The context that `create` makes, resuming from the checkpoint in `dir` if there is one. A checkpoint holds
   * data and no code, so unlike in Spark `create` is always called.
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

  /** The running context that was started last, if any. */
  static getActive(): StreamingContext | undefined {
    return [...active].at(-1);
  }

  /** The active context, or else what `getOrCreate` or `create` gives. */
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

  /** Keeps the job's state in `dir`, and resumes from what is there. `--checkpoint` overrides it. */
  checkpoint(dir: string): this {
    this.builder.site('checkpoint');
    const options = { ...this.options, checkpoint: this.launcher.checkpoint ?? dir ?? '' };
    settingsOf(options);
    this.options = options;
    return this;
  }

  /** Keeps recent batches in memory for `slice`: those of every stream that has an output, or `cache()`. */
  remember(duration: Duration): this {
    const site = this.builder.site('remember');
    const keepMs = durationAt(site, duration, 'the duration');
    if (keepMs > (this.remembered?.keepMs ?? 0)) this.remembered = { site, keepMs };
    return this;
  }

  /** A value that every worker has, and that can be replaced between batches. */
  broadcast<T>(name: string, value: T): Broadcast<T> {
    return declareBroadcast(this.builder, name, value);
  }

  /** A job-wide total: of numbers, or with `{ zero, merge }` of anything that can be stored. */
  accumulator(name: string): Accumulator<number>;
  accumulator<T>(name: string, options: Accumulation<T>): Accumulator<T>;
  accumulator<T>(name: string, options?: Accumulation<T>): Accumulator<T> {
    return declareAccumulator(this.builder, name, options);
  }

  /** Reads the committed state of the `mapWithState` or `updateStateByKey` with this name, while the job runs. */
  state<S = unknown, K = unknown>(name: string): StateReader<K, S> {
    return {
      get: async (key) => {
        if (this.system?.lookUp) return (await this.system.lookUp(name, key)) as S | undefined;
        throw new SetupError('State can be read only after start(), and not from a worker thread.');
      },
    };
  }

  /** Has `listener` told of batches, outputs and sources. A method with a misspelt event's name is refused. */
  addStreamingListener(listener: StreamingListener): void {
    if (typeof listener !== 'object' || listener === null) {
      throw new SetupError(`addStreamingListener: pass an object with methods such as onBatchCompleted.`);
    }
    checkListener(listener);
    this.listeners.add(listener);
  }

  /** It is told of no later event. */
  removeStreamingListener(listener: StreamingListener): void {
    this.listeners.delete(listener);
  }

  /** Whether the job has yet to start, is running, or has stopped. */
  getState(): ContextState {
    return this.phase;
  }

  /** Resolves once the job has recovered its state and is running. If it rejects, the context has stopped. */
  start(): Promise<void> {
    if (this.phase === 'STOPPED') {
      return Promise.reject(
        new SetupError('This context has stopped, and cannot start again. Make a new one.'),
      );
    }
    if (this.system) this.logger.warn('start() was called on a job that has started.');
    // Code ported from Spark awaits only the termination, which has the same error.
    return handled(this.launch());
  }

  /**
   * Resolves when the job has stopped and holds nothing open. It works in any state, and never rejects. Called from
   * an output, which the stop would wait for, it resolves at once.
   */
  async stop(options: StopOptions = {}): Promise<void> {
    if (typeof options !== 'object')
      this.logger.warn(`stop() ignores ${preview(options)}. Pass { graceful }.`);
    const graceful = options?.graceful ?? true;
    if (this.system) void this.system.stop(graceful);
    else this.terminate();
    if (runningOutput.value !== this.builder) await this.termination.promise.catch(() => {});
  }

  /** Resolves when the job has stopped, and rejects if it failed. */
  awaitTermination(): Promise<void> {
    // A promise of the caller's own, so that a failure which nobody handles is not lost.
    return this.termination.promise.then();
  }

  /** As `awaitTermination`, but gives false if the job is still running after `timeout`. */
  async awaitTerminationOrTimeout(timeout: Duration): Promise<boolean> {
    const timeoutMs = timeout === 0 ? 0 : parseDuration(timeout, 'the timeout');
    if (!(await settlesWithin(this.termination.promise, timeoutMs))) return false;
    await this.termination.promise;
    return true;
  }

  /** @internal Ends a context that has not started, or whose system has ended. */
  terminate(...error: [unknown?]): void {
    this.phase = 'STOPPED';
    this.builder.close();
    active.delete(this);
    if (error.length > 0) this.termination.reject(error[0]);
    else this.termination.resolve();
  }

  /** @internal In a worker thread: has `work` run the job's worker, while `stop` goes to the main thread. */
  async serve(stop: (graceful: boolean) => void, work: (setup: JobSetup) => Promise<void>): Promise<void> {
    this.system = { started: Promise.resolve(), stop: (graceful) => Promise.resolve(stop(graceful)) };
    this.phase = 'ACTIVE';
    await work(this.setup());
    this.terminate();
  }

  /** @internal Ends the declaring, and gives what was declared. Call it once. */
  buildGraph(): JobSetup['graph'] {
    this.builder.close();
    if (this.remembered) addHistories(this.builder, this.remembered.site, this.remembered.keepMs);
    return this.builder.build();
  }

  private setup(): JobSetup {
    const { logger } = this;
    const [graph, settings] = [this.buildGraph(), settingsOf(this.options)];
    const { program, adapt = (setup) => setup } = this.launcher;
    if (settings.threads && !program) {
      throw new SetupError(
        'Threads need a module from which to load the job. Use defineJob and createActorSystem.',
      );
    }
    if (settings.role !== 'all' && !settings.nats) {
      throw new SetupError(
        `The role ${settings.role} is for a process of a cluster. Add --nats URL, or leave it out.`,
      );
    }
    const { clock = systemClock } = this.options;
    return adapt({ graph, settings, clock, logger, program, notify: notifier(this.listeners, logger) });
  }

  private get logger(): Logger {
    return this.options.logger ?? stderrLogger;
  }

  private async launch(): Promise<void> {
    try {
      if (!this.system) {
        const setup = this.setup();
        const system = (this.system = new System(setup, monitorOf(setup)));
        this.phase = 'ACTIVE';
        active.add(this);
        system.ended.then(
          () => this.terminate(),
          (error) => this.terminate(error),
        );
      }
      await this.system.started;
    } catch (error) {
      this.terminate(error);
      throw error;
    }
  }
}
