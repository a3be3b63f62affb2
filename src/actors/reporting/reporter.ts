// One process's part in watching a job: it answers for its own actors, and gathers the other processes' answers.
// It knows the job from the events that it is given. Of an actor it sees only the name and tags of the current state.
import { hostname } from 'node:os';
import type { AnyActor, AnyMachineSnapshot } from 'xstate';
import { busyStage } from '../../monitoring/reports/activity.js';
import type { ReceiverInfo } from '../../monitoring/reports/listener.js';
import type {
  JobReport,
  Observation,
  ProcessReport,
  SourceReport,
  WorkerReport,
} from '../../monitoring/reports/observation.js';
import type { Fault } from '../../monitoring/reports/status.js';
import type { ClusterView } from '../../transport/cluster-view.js';
import type { CoordinatorEvent } from '../coordinator/events.js';
import { subjects, type Request } from '../messages/protocol.js';
import { statesOf } from '../runtime/actor-states.js';
import type { Runtime } from '../runtime/runtime.js';
import { JobHistory } from './job-history.js';
import { LostProcesses } from './lost-processes.js';
import { ReportPoller } from './report-poller.js';
import { StopRequest } from './stop-request.js';

interface Reported {
  readonly runtime: Runtime;
  readonly coordinator: AnyActor;
  /** In the graph's order. */
  readonly sources: readonly AnyActor[];
  readonly workers: readonly string[];
  readonly activity: Int32Array;
  /** Called on the coordinator's process. */
  readonly stopEverywhere: () => void;
}

/** How long a poll waits before it goes by the last answers. */
const POLL_WAIT_MS = { worker: 150, process: 300 };
/** A receiver that has connected again may have nothing to say, so only its silence about errors clears it. */
const RECONNECTING_MS = 3000;

export class Reporter {
  private readonly workers = new ReportPoller<WorkerReport>(POLL_WAIT_MS.worker);
  private readonly processes = new ReportPoller<ProcessReport>(POLL_WAIT_MS.process);
  private readonly history: JobHistory;
  private readonly lostProcesses = new LostProcesses();
  /** By source, its last error. */
  private readonly sourceErrors = new Map<string, Fault>();
  private readonly stopRequest: StopRequest;
  private readonly closing = new AbortController();
  private cluster: ClusterView = { members: [], leader: undefined };
  private isJobEnding = false;
  private isStopping = false;

  constructor(private readonly own: Reported) {
    const { messenger, graph, clock } = own.runtime;
    this.history = new JobHistory(graph, clock);
    this.stopRequest = new StopRequest(messenger, () => this.cluster.leader, this.closing.signal);
    messenger.bus.subscribe(
      subjects.report(messenger.host),
      (request: Request<'process.report' | 'job.stop'>) => {
        if (request.type === 'job.stop') return messenger.answer(request, this.acceptStop());
        this.describe(request.after).then(
          (report) => messenger.answer(request, report),
          (error: unknown) => messenger.reject(request, error),
        );
      },
    );
  }

  onCoordinatorEvent(event: CoordinatorEvent): void {
    if (event.type === 'job.ending') this.isJobEnding = true;
    else this.history.apply(event);
  }

  onClusterChanged(cluster: ClusterView): void {
    this.cluster = cluster;
    if (this.isJobEnding) return;
    for (const host of this.lostProcesses.update(cluster)) {
      const report = this.processes.lastReportOf(host);
      const name = report ? `${report.pid} on ${report.machine}` : host;
      this.history.addError(`the process ${name} was lost, and its work is shared out anew.`);
    }
  }

  onSourceError({ name, lastErrorTime, lastErrorMessage }: ReceiverInfo): void {
    this.sourceErrors.set(name, { time: lastErrorTime!, message: lastErrorMessage! });
  }

  /** Undefined unless this process's coordinator is the active one. Batches up to `after` are left out. */
  jobReport(after: number): JobReport | undefined {
    return this.history.report(this.own.runtime.messenger.host, after);
  }

  async observe(after: number): Promise<Pick<Observation, 'host' | 'job' | 'processes'>> {
    const { messenger } = this.own.runtime;
    const { members, leader } = this.cluster;
    const answers = await this.processes.poll(
      members.map(({ host }) => host),
      (host, signal) => messenger.request(subjects.report(host), { type: 'process.report', after }, signal),
    );
    return {
      host: messenger.host,
      job: answers.find(({ host }) => host === leader)?.report?.job,
      processes: answers.map((one) => ({ ...one, report: one.report && { ...one.report, job: undefined } })),
    };
  }

  askToStop(): void {
    this.stopRequest.send();
  }

  /** Gives up a stop request that has not been accepted. */
  close(): void {
    this.closing.abort();
  }

  /** The request may come many times. */
  private acceptStop(): void {
    if (!this.isStopping) this.own.stopEverywhere();
    this.isStopping = true;
  }

  private async describe(after: number): Promise<ProcessReport> {
    const { runtime, coordinator, sources, activity } = this.own;
    const { messenger, graph } = runtime;
    const workers = await this.workers.poll(this.own.workers, (host, signal) =>
      messenger.request(subjects.report(host), { type: 'worker.report' }, signal),
    );
    return {
      machine: hostname(),
      pid: process.pid,
      memoryBytes: process.memoryUsage.rss(),
      actors: [
        ...statesOf('coordinator', coordinator).map(({ name, state }) => ({
          name: name.replace(/(?<=^output )\d+$/, (index) => graph.outputs[Number(index)].name),
          state,
        })),
        ...graph.sources.flatMap(({ name }, i) => statesOf(`source ${name}`, sources[i])),
      ],
      sources: graph.sources.flatMap(({ name }, i) => this.describeSource(name, sources[i])),
      workers,
      busyStage: busyStage(activity, graph.stages.length),
      job: this.jobReport(after),
    };
  }

  private describeSource(name: string, actor: AnyActor): SourceReport[] {
    const snapshot = actor.getSnapshot() as AnyMachineSnapshot;
    if (!snapshot.matches('active')) return [];
    const lastError = this.sourceErrors.get(name);
    const hasJustFailed = this.own.runtime.clock.now() - (lastError?.time ?? -Infinity) < RECONNECTING_MS;
    const isDown = snapshot.hasTag('down') || (snapshot.hasTag('connecting') && hasJustFailed);
    const [{ state }] = statesOf(name, actor);
    return [{ name, state, isDown, isPlanning: snapshot.hasTag('planning'), lastError }];
  }
}
