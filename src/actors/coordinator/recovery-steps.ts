// Starts an epoch: fences the earlier ones, has every worker drop what is uncommitted, and shares out the work.
import type { ClusterView, Member } from '../../transport/cluster-view.js';
import { scopes } from '../../state/ledger.js';
import { balance, host } from '../../plan/layout.js';
import type { Epoch } from '../../storage/storage.js';
import { workersIn, type Assignment } from '../messages/assignment.js';
import { subjects } from '../messages/protocol.js';
import type { Runtime } from '../runtime/runtime.js';
import { receiverHosts, workersOf, workforce, type Context } from './decisions.js';
import { installShared } from './shared.js';
import { namesToDrop, unfinishedPlan } from './compatibility-check.js';
import type { LeaderTerm } from './leader-term.js';
import { Upgrade } from './upgrade-steps.js';

export async function recover(
  { runtime, batchLog, cluster, warnings }: Context,
  signal: AbortSignal,
): Promise<LeaderTerm> {
  const epoch = await batchLog.claim(signal);
  const drops = await namesToDrop(runtime, epoch, warnings);
  const assignment = await assignPartitions(runtime, epoch, workforce(cluster), signal);
  await new Upgrade(runtime, epoch, assignment, signal).run(drops);
  const sourceHosts = await Promise.all(
    runtime.graph.sources.map((_, index) => placeSource(runtime, epoch, cluster, index, signal)),
  );
  const term = {
    epoch,
    assignment,
    sourceHosts,
    asked: receiverHosts(cluster),
    sent: new Map(),
    installed: new Map(),
    hasClearedLetters: false,
  };
  installShared(runtime, term);
  return term;
}

async function assignPartitions(
  { messenger, settings }: Runtime,
  epoch: Epoch,
  members: readonly Member[],
  signal: AbortSignal,
): Promise<Assignment> {
  const { lastCommit, number } = epoch;
  const openPlan = unfinishedPlan(epoch);
  const keyGroups = (openPlan ?? lastCommit)?.layout.length ?? settings.keyGroups;
  const everyone = workersOf(members);
  const workers = everyone.slice(0, keyGroups);
  const holdings = await Promise.all(
    everyone.map((worker) =>
      messenger.request(subjects.worker(worker), { type: 'worker.halt', epoch: number }, signal),
    ),
  );
  // Each group goes to the worker with its newest copy, as far as evenness allows.
  const owners = Array.from<string | undefined>({ length: keyGroups });
  for (const i of [...everyone.keys()].sort((a, b) => holdings[a].batch - holdings[b].batch)) {
    for (const group of holdings[i].groups) if (group < keyGroups) owners[group] = everyone[i];
  }
  const layout = openPlan?.layout ?? balance(owners, workers);
  const assignment = { epoch: number, layout, hosts: openPlan ? host(layout, owners, workers) : workers };
  const call = {
    type: 'worker.assign',
    epoch: number,
    assignment,
    restorePoint: epoch.restorePoint(),
    lastBatch: lastCommit?.batch ?? 0,
  } as const;
  await Promise.all(
    workersIn(assignment).map((worker) => messenger.request(subjects.worker(worker), call, signal)),
  );
  return assignment;
}

/** A source with offsets is planned beside the coordinator. A receiver stays where it runs, if it does. */
async function placeSource(
  { messenger, graph, settings }: Runtime,
  { ledger, number: epoch }: Epoch,
  cluster: ClusterView,
  index: number,
  signal: AbortSignal,
): Promise<string> {
  const { name, input } = graph.sources[index];
  const at = (host: string): string => subjects.source(host, index);
  let chosen = messenger.host;
  if ('receiver' in input) {
    const everyone = receiverHosts(cluster);
    const runs = await Promise.all(
      everyone.map((host) => messenger.request(at(host), { type: 'source.locate', epoch }, signal)),
    );
    const running = everyone.filter((_, i) => runs[i]);
    const candidates = workforce(cluster).map(({ host }) => host);
    chosen = candidates.find((host) => running.includes(host)) ?? candidates[index % candidates.length];
    const others = running.filter((host) => host !== chosen);
    await Promise.all(
      others.map((host) => messenger.request(at(host), { type: 'source.release', epoch }, signal)),
    );
  }
  const positions = [...ledger.scope(scopes.positions(name))];
  await messenger.request(
    at(chosen),
    { type: 'source.reset', epoch, positions, drain: settings.drain },
    signal,
  );
  return chosen;
}
