// What the coordinator knows, and the questions that its guards ask of that. All pure.
import { hostsIn, type ClusterView, type Member } from '../../transport/cluster-view.js';
import { formatDuration } from '../../core/duration.js';
import { scopes } from '../../state/ledger.js';
import type { Budget } from '../../plan/rate.js';
import type { Schedule, WindowMark } from '../../plan/schedule.js';
import type { BatchLog } from '../../storage/storage.js';
import { isDurable, type Runtime } from '../runtime/runtime.js';
import type { Batch, LeaderTerm } from './leader-term.js';
import type { WarningLimiter } from './warning-limiter.js';

export interface CoordinatorContext {
  readonly runtime: Runtime;
  readonly batchLog: BatchLog;
  readonly schedule: Schedule;
  /** By source. */
  readonly budgets: readonly Budget[];
  readonly warnings: WarningLimiter;
  readonly hasCheckedCompatibility: boolean;
  readonly cluster: ClusterView;
  readonly term?: LeaderTerm;
  readonly batch?: Batch;
  /** Ticks before this were missed. */
  readonly resumeAt: number;
  /** Ticks before this are given up, since the job is too far behind. */
  readonly skipTo: number;
  /** `finishing`: the sources have been told to stop, and some hold input still. */
  readonly phase: 'running' | 'stopping' | 'finishing';
  /** The stop is the whole job's: a drain's last batch is committed, or `millrace stop` asked. */
  readonly endsJob: boolean;
  /** How many attempts in a row have failed. */
  readonly failures: number;
  readonly error?: unknown;
}

/** A shorter wait needs no explaining. */
const NOTABLE_WAIT_MS = 3000;
/** A graceful stop waits no longer than this for a tick, if the input is safe in the checkpoint. */
const LONGEST_LAST_WAIT_MS = 30_000;

export function nextBatch({ runtime, schedule, term, resumeAt, skipTo }: CoordinatorContext): {
  time: number;
  catchUp: boolean;
} {
  const { lastCommit, ledger } = term!.epoch;
  const [last, marks] = [lastCommit?.time ?? resumeAt - 1, ledger.scope<WindowMark>(scopes.windows)];
  if (!runtime.script) return schedule.next(last, resumeAt, marks, skipTo);
  const scripted = runtime.script.after(last);
  if (!scripted) return { time: Infinity, catchUp: false };
  // Another job than the recorded one may have a window that fires in a gap.
  const { time } = schedule.next(last, 0, marks, scripted.time);
  return { time, catchUp: scripted.catchUp || time < scripted.time };
}

export function untilNextBatch(context: CoordinatorContext): number {
  return Math.max(0, nextBatch(context).time - context.runtime.clock.now());
}

export function lastTickIsFarOff(context: CoordinatorContext): boolean {
  const { phase, runtime } = context;
  return (
    phase === 'finishing' && isDurable(runtime.settings) && untilNextBatch(context) > LONGEST_LAST_WAIT_MS
  );
}

/** Why nothing will happen for a while, where a user would not expect that. */
export function reasonToWait(context: CoordinatorContext): string | undefined {
  const { phase, runtime, term, batch } = context;
  const waitMs = untilNextBatch(context);
  const wait = formatDuration(Math.ceil(waitMs / 1000) * 1000);
  if (waitMs < NOTABLE_WAIT_MS || lastTickIsFarOff(context)) return undefined;
  if (runtime.clock.now() < (term!.epoch.lastCommit?.time ?? 0)) {
    return `the clock is behind the last batch, so the next is in ${wait}. Check this machine's time.`;
  }
  if (phase === 'finishing') return `input has been received for one more batch, which is in ${wait}.`;
  const isFirstOfDrain = runtime.settings.drain && !batch;
  return isFirstOfDrain
    ? `the first batch is in ${wait}. For less of a wait, lower --batch-interval.`
    : undefined;
}

export function workersOf(members: readonly Member[]): string[] {
  return members.flatMap(({ workers }) => workers);
}

export function staying({ members }: ClusterView): Member[] {
  return members.filter(({ leaving, workers }) => !leaving && workers.length > 0);
}

/** The processes that get work: those that stay or, if all are leaving, all that have workers. */
export function assignableMembers(cluster: ClusterView): Member[] {
  return staying(cluster).length > 0
    ? staying(cluster)
    : cluster.members.filter(({ workers }) => workers.length > 0);
}

/** The processes that a receiver may be running on. */
export function receiverHosts({ members }: ClusterView): string[] {
  return members.filter(({ workers }) => workers.length > 0).map(({ host }) => host);
}

export function leads({ cluster, runtime }: CoordinatorContext): boolean {
  return cluster.leader === runtime.messenger.host && workersOf(cluster.members).length > 0;
}

/** The hosts that the epoch cannot do without. */
function dependencies({ assignment, sourceHosts }: LeaderTerm): string[] {
  return [...assignment.hosts, ...sourceHosts];
}

export function lostDependency({ cluster, term }: CoordinatorContext): boolean {
  const hosts = hostsIn(cluster);
  return dependencies(term!).some((host) => !hosts.includes(host));
}

export function needsRebalance({ cluster, term, phase, runtime }: CoordinatorContext): boolean {
  if (phase !== 'running') return false;
  const { assignment, sourceHosts, searchedHosts } = term!;
  const members = assignableMembers(cluster);
  const wanted = workersOf(members).slice(0, assignment.layout.length);
  const isUnassignable = (host: string): boolean =>
    host !== runtime.messenger.host && !members.some((member) => member.host === host);
  // A process that was taken for dead comes back with its receivers running, though it may get no work.
  const mayReceiveTwice =
    runtime.graph.sources.some(({ input }) => 'receiver' in input) &&
    receiverHosts(cluster).some((host) => !searchedHosts.includes(host));
  return (
    String([...assignment.hosts].sort()) !== String(wanted.sort()) ||
    sourceHosts.some(isUnassignable) ||
    mayReceiveTwice
  );
}

/** The processes that are leaving and have no work left, and so may exit. */
export function decommissioned({ cluster, term }: CoordinatorContext): Member[] {
  const needed = staying(cluster).length > 0 ? dependencies(term!) : [];
  return cluster.members.filter(
    ({ leaving, host, workers }) => leaving && ![host, ...workers].some((h) => needed.includes(h)),
  );
}

/** An active coordinator that is stopping leaves the rest of the input to another, if there is one. */
export function handsOver({ cluster, runtime, phase, endsJob }: CoordinatorContext): boolean {
  const isSuccessor = ({ host, mayLead, leaving }: Member): boolean =>
    host !== runtime.messenger.host && mayLead && !leaving;
  return phase === 'stopping' && !endsJob && cluster.members.some(isSuccessor);
}

/** A process on standby that is stopping waits until its work has moved, unless it has none or no leader can move it. */
export function mayLeaveAtOnce({ cluster, runtime, phase }: CoordinatorContext): boolean {
  const own = cluster.members.find(({ host }) => host === runtime.messenger.host);
  const isLed = cluster.members.some((member) => member !== own && member.host === cluster.leader);
  return phase !== 'running' && !(isLed && own?.workers.length);
}
