// Starts a declared job's actors in this process, stops them, and tells how the job ended.
import type { JobSetup } from '../actors/runtime/runtime.js';
import { System } from '../actors/system.js';
import type { GraphBuilder } from '../api/graph-builder.js';
import { addHistories } from '../api/history.js';
import { settlesWithin, systemClock } from '../core/clock.js';
import { deferred, handled } from '../core/deferred.js';
import { parseDuration, type Duration } from '../core/duration.js';
import { SetupError } from '../core/errors.js';
import { stderrLogger, type Logger } from '../core/logger.js';
import { preview } from '../core/preview.js';
import type { Site } from '../core/site.js';
import { runningOutput } from '../execution/outputs.js';
import type { StreamingListener } from '../monitoring/reports/listener.js';
import { notifier } from './listeners.js';
import { monitorOf } from './monitor.js';
import { settingsOf, type JobOptions } from './options.js';

/** Where a context is in its life. One that has stopped cannot start again. */
export type ContextState = 'INITIALIZED' | 'ACTIVE' | 'STOPPED';

/** @internal `StreamingContext` documents the methods that it passes on. */
export class LifeCycle {
  phase: ContextState = 'INITIALIZED';
  /** What `createActorSystem` knows beyond the options. */
  launcher: Pick<JobSetup, 'program'> & {
    readonly checkpoint?: string;
    readonly adapt?: (setup: JobSetup) => JobSetup;
  } = {};
  readonly listeners = new Set<StreamingListener>();
  private system: (Pick<System, 'started' | 'stop'> & Partial<Pick<System, 'lookUp'>>) | undefined;
  private remembered: { site: Site; keepMs: number } | undefined;
  private readonly termination = deferred();

  constructor(
    private readonly builder: GraphBuilder,
    private options: JobOptions,
    private readonly onActive: (isActive: boolean) => void,
  ) {}

  setCheckpoint(dir: string): void {
    const options = { ...this.options, checkpoint: this.launcher.checkpoint ?? dir ?? '' };
    settingsOf(options);
    this.options = options;
  }

  /** The longest duration counts. */
  remember(site: Site, keepMs: number): void {
    if (keepMs > (this.remembered?.keepMs ?? 0)) this.remembered = { site, keepMs };
  }

  async lookUp(name: string, key: unknown): Promise<unknown> {
    if (this.system?.lookUp) return this.system.lookUp(name, key);
    throw new SetupError('State can be read only after start(), and not from a worker thread.');
  }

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

  async stop(options: { readonly graceful?: boolean }): Promise<void> {
    if (typeof options !== 'object')
      this.logger.warn(`stop() ignores ${preview(options)}. Pass { graceful }.`);
    const graceful = options?.graceful ?? true;
    if (this.system) void this.system.stop(graceful);
    else this.terminate();
    if (runningOutput.value !== this.builder) await this.termination.promise.catch(() => {});
  }

  awaitTermination(): Promise<void> {
    // A promise of the caller's own, so that a failure which nobody handles is not lost.
    return this.termination.promise.then();
  }

  async awaitTerminationOrTimeout(timeout: Duration): Promise<boolean> {
    const timeoutMs = timeout === 0 ? 0 : parseDuration(timeout, 'the timeout');
    if (!(await settlesWithin(this.termination.promise, timeoutMs))) return false;
    await this.termination.promise;
    return true;
  }

  /** Ends a context that has not started, or whose system has ended. */
  terminate(...error: [unknown?]): void {
    this.phase = 'STOPPED';
    this.builder.close();
    this.onActive(false);
    if (error.length > 0) this.termination.reject(error[0]);
    else this.termination.resolve();
  }

  /** In a worker thread: has `work` run the job's worker, while `stop` goes to the main thread. */
  async serve(stop: (graceful: boolean) => void, work: (setup: JobSetup) => Promise<void>): Promise<void> {
    this.system = { started: Promise.resolve(), stop: (graceful) => Promise.resolve(stop(graceful)) };
    this.phase = 'ACTIVE';
    await work(this.setup());
    this.terminate();
  }

  /** Closes the graph to changes, and returns it. Call it once. */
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
        this.onActive(true);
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
