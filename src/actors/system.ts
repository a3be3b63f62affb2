// Starts one process's actors, supervises them, and releases everything when the job ends, however it ends.
import { waitFor, type Actor, type AnyActor } from 'xstate';
import { newActivity, rowOf } from '../monitoring/reports/activity.js';
import { settlesWithin } from '../core/clock.js';
import { hostsIn, type ClusterView } from '../transport/cluster-view.js';
import { deferred, handled } from '../core/deferred.js';
import { formatDuration } from '../core/duration.js';
import type { JobReport, Observable, Observation } from '../monitoring/reports/observation.js';
import type { Notify, ReceiverInfo } from '../monitoring/reports/listener.js';
import { DeadLetterFolder } from '../storage/dead-letter-folder.js';
import { checkRecordable } from '../storage/recording/recorder.js';
import { meshOf, PortLink } from '../transport/port-link.js';
import { ThreadBus } from '../transport/thread-bus.js';
import { coordinatorMachine } from './coordinator/coordinator.js';
import { Messenger } from './messages/messenger.js';
import { checkQuery, query } from './messages/queries.js';
import { openPlatform } from './platforms/open-platform.js';
import type { End, Ending, Platform } from './platforms/platform.js';
import { Reporter } from './reporting/reporter.js';
import { closeConnectors } from './runtime/close-connectors.js';
import { isDurable, type JobSetup, type Runtime } from './runtime/runtime.js';
import { spawn } from './runtime/spawn.js';
import { ON_STOP_TIMEOUT_MS } from './sources/connection.js';
import { plannerMachine } from './sources/planner.js';
import { receiverMachine } from './sources/receiver.js';
import { WorkerThread } from './threads/main-end.js';
import { workerMachine } from './worker/worker.js';

/** How long a receiver may take, after its `onStop`, to write what it holds. */
const FLUSH_TIMEOUT_MS = 1000;

/** Starts to watch a job before it opens anything, and gives the function that ends that once all is released. */
export type Monitor = (job: Observable) => Promise<() => Promise<void>>;

export class System implements Observable {
  readonly activity: Int32Array;
  /** Resolves once the job is running, or has been stopped. */
  readonly started: Promise<void>;
  /** Settles once everything is released. It rejects if the job failed. */
  readonly ended: Promise<void>;
  private readonly ready = deferred();
  /** Settles when the actors are to be stopped. */
  private readonly outcome = deferred();
  private readonly stopping = new AbortController();
  private readonly actors: AnyActor[] = [];
  private readonly receivers: Actor<typeof receiverMachine>[] = [];
  /** Each closes a receiver's connection and drops its buffer, which an actor that crashed or hangs has not done. */
  private readonly receiverCleanups: (() => Promise<void>)[] = [];
  private readonly threads: WorkerThread[] = [];
  private portLink: PortLink | undefined;
  private running:
    | {
        platform: Platform;
        messenger: Messenger;
        coordinator: Actor<typeof coordinatorMachine>;
        reporter: Reporter;
      }
    | undefined;
  private cluster: ClusterView = { members: [], leader: undefined };
  private isReady = false;
  private hasEnded = false;
  private ending: Ending | undefined;

  constructor(
    private readonly setup: JobSetup,
    monitor: Monitor,
  ) {
    this.activity = newActivity(setup.settings.workers, setup.graph.stages.length);
    this.ended = handled(monitor(this).then((close) => this.run().finally(close)));
    this.started = handled(Promise.race([this.ready.promise, this.ended]));
  }

  /** It never rejects. A graceful stop that passes its deadline becomes an immediate one. */
  async stop(graceful: boolean, everywhere = false): Promise<void> {
    const { settings, logger } = this.setup;
    this.stopping.abort();
    if (graceful && this.running) {
      const { coordinator, platform } = this.running;
      if (coordinator.getSnapshot().status === 'active') coordinator.send({ type: 'stop', everywhere });
      if (everywhere) this.ending ??= {};
      else platform.leave();
      if (!(await settlesWithin(this.outcome.promise, settings.stopTimeoutMs))) {
        const rest = isDurable(settings)
          ? 'A restart takes up the rest.'
          : 'With no checkpoint, the rest is lost.';
        logger.warn(
          `the job did not finish within ${formatDuration(settings.stopTimeoutMs)}, so it stops now. ${rest}`,
        );
      }
    }
    this.end();
    await this.ended.catch(() => {});
  }

  /** A key's committed state. */
  async lookUp(name: string, key: unknown): Promise<unknown> {
    checkQuery(this.setup.graph, name, key);
    await this.started;
    return query(
      () =>
        this.hasEnded || !this.running
          ? undefined
          : { messenger: this.running.messenger, leader: this.cluster.leader },
      { name, key },
    );
  }

  report(): JobReport | undefined {
    return this.running?.reporter.jobReport(-Infinity);
  }

  async observe(after: number): Promise<Observation> {
    const seen = this.hasEnded ? undefined : await this.running?.reporter.observe(after);
    const isStopping = this.stopping.signal.aborted || this.hasEnded;
    const phase = isStopping ? 'stopping' : this.isReady ? 'running' : 'starting';
    return { host: '', processes: [], ...seen, phase, time: this.setup.clock.now() };
  }

  stopEverywhere(): void {
    if (this.running && !this.hasEnded) this.running.reporter.askToStop();
    else void this.stop(true);
  }

  private readonly end: End = (error) => (error ? this.outcome.reject(error) : this.outcome.resolve());

  private async run(): Promise<void> {
    const { setup, stopping } = this;
    const { record, role, deadLetters } = setup.settings;
    if (record !== undefined && role !== 'worker') await checkRecordable(record);
    if (deadLetters !== undefined && role !== 'worker' && !setup.script)
      await new DeadLetterFolder(deadLetters, setup.graph.name).check();
    for (const { head } of setup.graph.stages) if (head.kind === 'wide') await head.check?.();
    const platform = await openPlatform(setup, this.end, stopping.signal);
    try {
      if (!stopping.signal.aborted && setup.settings.threads) {
        await Promise.race([this.startThreads(platform), this.outcome.promise]);
      }
      if (!stopping.signal.aborted) this.startActors(platform);
      await this.outcome.promise;
    } finally {
      this.hasEnded = true;
      this.running?.reporter.close();
      await this.stopActors();
      await Promise.all([closeConnectors(setup), ...this.threads.map((thread) => thread.close())]);
      this.portLink?.close();
      await platform.close(this.ending);
    }
  }

  private startThreads({ host, workers, folder }: Platform): Promise<unknown> {
    const [own, ...theirs] = meshOf([host, ...workers.map((worker) => worker.host)]);
    this.portLink = new PortLink(own);
    const controls = { end: this.end, stop: (graceful: boolean) => void this.stop(graceful) };
    for (const [i, worker] of workers.entries()) {
      const place = { ports: theirs[i], folder, activity: this.activityOf(i + 1) };
      this.threads.push(new WorkerThread(this.setup, worker, place, controls));
    }
    return Promise.all(this.threads.map(({ ready }) => ready));
  }

  private activityOf(row: number): Int32Array {
    return rowOf(this.activity, row, this.setup.graph.stages.length);
  }

  private startActors(platform: Platform): void {
    const { setup, end, portLink } = this;
    const { access, batchLog, folder } = platform;
    const { clock, settings, graph } = setup;
    const bus = new ThreadBus(settings.wire, [...(portLink ? [portLink] : []), ...access.links]);
    const notify: Notify = (event, info) => {
      if (event === 'onReceiverError') this.running?.reporter.onSourceError(info as ReceiverInfo);
      setup.notify(event, info);
    };
    const runtimeAt = (host: string, row: number): Runtime => ({
      ...setup,
      notify,
      messenger: new Messenger(bus, host),
      blockLog: access.blockLog,
      folder,
      activity: this.activityOf(row),
    });
    const runtime = runtimeAt(platform.host, 0);

    for (const [i, { host, database }] of settings.threads ? [] : platform.workers.entries()) {
      const input = { runtime: runtimeAt(host, i + 1), stateLog: access.stateLog(database) };
      this.actors.push(spawn(workerMachine, input, clock, end));
    }
    const addCleanup = (cleanup: () => Promise<void>): void => void this.receiverCleanups.push(cleanup);
    const sources = graph.sources.map(({ input }, index) => {
      if ('source' in input) this.actors.push(spawn(plannerMachine, { runtime, index }, clock, end));
      else this.receivers.push(spawn(receiverMachine, { runtime, index, addCleanup }, clock, end));
      return ('source' in input ? this.actors : this.receivers).at(-1)!;
    });
    const coordinator = spawn(coordinatorMachine, { runtime, batchLog }, clock, end);
    this.actors.push(coordinator);
    const reporter = new Reporter({
      runtime,
      coordinator,
      sources,
      workers: platform.workers.map(({ host }) => host),
      activity: this.activity,
      stopEverywhere: () => {
        setup.logger.info('stopping, as asked through /api/stop.');
        void this.stop(true, true);
      },
    });
    this.running = { platform, messenger: runtime.messenger, coordinator, reporter };
    coordinator.on('*', (event) => reporter.onCoordinatorEvent(event));
    this.supervise(coordinator, platform.host);
    platform.join((cluster) => {
      for (const thread of [access, ...this.threads]) thread.keep(hostsIn(cluster));
      if (coordinator.getSnapshot().status !== 'active') return;
      this.cluster = cluster;
      coordinator.send({ type: 'cluster.changed', cluster });
      reporter.onClusterChanged(cluster);
    });
  }

  /** The job has started once the coordinator serves, or stands by as a member. It ends with the coordinator's output. */
  private supervise(coordinator: Actor<typeof coordinatorMachine>, host: string): void {
    const { notify, clock } = this.setup;
    coordinator.subscribe({
      next: (snapshot) => {
        if (snapshot.status === 'done') {
          const { error, endsJob } = snapshot.output;
          if (endsJob) this.ending = { error };
          this.end(error);
        }
        const standsBy =
          snapshot.matches('standby') && this.cluster.members.some((member) => member.host === host);
        if (this.isReady || !(standsBy || snapshot.matches({ active: 'serving' }))) return;
        this.isReady = true;
        notify('onStreamingStarted', { time: clock.now() });
        this.ready.resolve();
      },
      error: () => {},
    });
  }

  /** Receivers go last, so that what they have been given reaches the write-ahead log. */
  private async stopActors(): Promise<void> {
    for (const actor of this.actors) actor.stop();
    const halts = this.receivers
      .filter((receiver) => receiver.getSnapshot().status === 'active')
      .map(
        (receiver) => (
          receiver.send({ type: 'halt' }),
          waitFor(receiver, ({ status }) => status !== 'active')
        ),
      );
    await settlesWithin(Promise.allSettled(halts), ON_STOP_TIMEOUT_MS + FLUSH_TIMEOUT_MS);
    for (const [i, receiver] of this.receivers.entries()) {
      await this.receiverCleanups[i]();
      receiver.stop();
    }
  }
}
