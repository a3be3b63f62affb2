// One process's part in watching a job: it answers for its own actors, and gathers the other processes' answers.
import { hostname } from 'node:os';
import type { Actor, AnyActor, AnyMachineSnapshot } from 'xstate';
import { busyStage } from '../../monitoring/reports/activity.js';
import type { Notify, ReceiverInfo } from '../../monitoring/reports/listener.js';
import type {
  Observation,
  ProcessReport,
  SourceReport,
  WorkerReport,
} from '../../monitoring/reports/observation.js';
import type { Fault } from '../../monitoring/reports/status.js';
import type { coordinatorMachine } from '../coordinator/coordinator.js';
import { subjects, type Request } from '../messages/protocol.js';
import { statesOf } from '../runtime/actor-states.js';
import type { Runtime } from '../runtime/runtime.js';
import { Correspondents } from './report-poller.js';
import { jobReport } from './job-report.js';
import { noteLosses } from './lost-processes.js';
import { StopOrder } from './stop-request.js';

interface Reported {
  readonly runtime: Runtime;
  readonly coordinator: Actor<typeof coordinatorMachine>;
  /** In the graph's order. */
  readonly sources: readonly AnyActor[];
  readonly sourceFaults: ReadonlyMap<string, Fault>;
  readonly workers: readonly string[];
  readonly activity: Int32Array;
  /** Called on the coordinator's process. */
  readonly stopEverywhere: () => void;
}

const PATIENCE_MS = { worker: 150, process: 300 };
/** A receiver that has connected again may have nothing to say, so only its silence about errors clears it. */
const RECONNECTING_MS = 3000;

/** `notify`, which also keeps each source's last error in `faults`. */
export function notingFaults(notify: Notify, faults: Map<string, Fault>): Notify {
  return (event, info) => {
    const { name, lastErrorMessage: message, lastErrorTime: time } = info as ReceiverInfo;
    if (event === 'onReceiverError') faults.set(name, { time: time!, message: message! });
    notify(event, info);
  };
}

export class Reporter {
  private readonly workers = new Correspondents<WorkerReport>(PATIENCE_MS.worker);
  private readonly processes = new Correspondents<ProcessReport>(PATIENCE_MS.process);
  private readonly stopOrder: StopOrder;
  private isStopping = false;

  constructor(private readonly own: Reported) {
    const { messenger } = own.runtime;
    this.stopOrder = new StopOrder(messenger, own.coordinator);
    noteLosses(own.coordinator, this.processes);
    messenger.bus.subscribe(
      subjects.report(messenger.host),
      (request: Request<'process.report' | 'job.stop'>) => {
        if (request.type === 'job.stop') return messenger.answer(request, this.obeyStop());
        this.describe(request.after).then(
          (report) => messenger.answer(request, report),
          (error: unknown) => messenger.reject(request, error),
        );
      },
    );
  }

  async observe(after: number): Promise<Pick<Observation, 'host' | 'job' | 'processes'>> {
    const { messenger } = this.own.runtime;
    const { members, leader } = this.own.coordinator.getSnapshot().context.cluster;
    const heard = await this.processes.poll(
      members.map(({ host }) => host),
      (host, signal) => messenger.request(subjects.report(host), { type: 'process.report', after }, signal),
    );
    return {
      host: messenger.host,
      job: heard.find(({ host }) => host === leader)?.report?.job,
      processes: heard.map((one) => ({ ...one, report: one.report && { ...one.report, job: undefined } })),
    };
  }

  askToStop(): void {
    this.stopOrder.give();
  }

  /** An order may come many times. */
  private obeyStop(): void {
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
      job: jobReport(coordinator.getSnapshot(), after),
    };
  }

  private describeSource(name: string, actor: AnyActor): SourceReport[] {
    const snapshot = actor.getSnapshot() as AnyMachineSnapshot;
    if (!snapshot.matches('active')) return [];
    const lastError = this.own.sourceFaults.get(name);
    const hasJustFailed = this.own.runtime.clock.now() - (lastError?.time ?? -Infinity) < RECONNECTING_MS;
    const isDown = snapshot.hasTag('down') || (snapshot.hasTag('connecting') && hasJustFailed);
    const [{ state }] = statesOf(name, actor);
    return [{ name, state, isDown, isPlanning: snapshot.hasTag('planning'), lastError }];
  }
}
