// What recovery asks of the workers and the sources. The machine in recovery.ts puts these steps in order.
import type { ClusterView } from '../../transport/cluster-view.js';
import { scopes } from '../../state/ledger.js';
import { balance, host } from '../../plan/layout.js';
import type { Epoch, CachedGroups } from '../../storage/storage.js';
import { workersIn, type Assignment } from '../messages/assignment.js';
import { subjects } from '../messages/protocol.js';
import type { Runtime } from '../runtime/runtime.js';
import { unfinishedPlan } from './compatibility-check.js';
import { receiverHosts, workersOf, assignableMembers } from './decisions.js';
import { KnownValues } from './known-values.js';
import { nextBatchNumber, type LeaderTerm } from './leader-term.js';
import { BatchRecorder } from './record-batch.js';
import { installShared } from './shared.js';

/** Has every worker drop what is uncommitted. It gives, by worker, the key groups that it has a copy of. */
export async function haltWorkers(
  { messenger }: Runtime,
  { number }: Epoch,
  cluster: ClusterView,
  signal: AbortSignal,
): Promise<Map<string, CachedGroups>> {
  const workers = workersOf(assignableMembers(cluster));
  const cachedGroups = await Promise.all(
    workers.map((worker) =>
      messenger.request(subjects.worker(worker), { type: 'worker.halt', epoch: number }, signal),
    ),
  );
  return new Map(workers.map((worker, i) => [worker, cachedGroups[i]]));
}

/** It resolves when each worker has restored the state of its key groups. */
export async function assignPartitions(
  { messenger, settings }: Runtime,
  epoch: Epoch,
  cachedGroups: ReadonlyMap<string, CachedGroups>,
  signal: AbortSignal,
): Promise<Assignment> {
  const { lastCommit, number } = epoch;
  const openPlan = unfinishedPlan(epoch);
  const keyGroups = (openPlan ?? lastCommit)?.layout.length ?? settings.keyGroups;
  const workers = [...cachedGroups.keys()].slice(0, keyGroups);
  // Each group goes to the worker with its newest copy, as far as evenness allows.
  const owners = Array.from<string | undefined>({ length: keyGroups });
  for (const [worker, { groups }] of [...cachedGroups].sort(([, a], [, b]) => a.batch - b.batch)) {
    for (const group of groups) if (group < keyGroups) owners[group] = worker;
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

/** Starts every source at its committed positions. It gives, by source, the host of its actor. */
export function placeSources(
  runtime: Runtime,
  epoch: Epoch,
  cluster: ClusterView,
  signal: AbortSignal,
): Promise<string[]> {
  return Promise.all(
    runtime.graph.sources.map((_, index) => placeSource(runtime, epoch, cluster, index, signal)),
  );
}

export function beginTerm(
  runtime: Runtime,
  epoch: Epoch,
  assignment: Assignment,
  sourceHosts: readonly string[],
  cluster: ClusterView,
): LeaderTerm {
  const { record } = runtime.settings;
  const term = {
    epoch,
    assignment,
    sourceHosts,
    searchedHosts: receiverHosts(cluster),
    firstBatch: nextBatchNumber(epoch),
    recorder: record === undefined ? undefined : new BatchRecorder(record, epoch.number),
    sent: new KnownValues(),
    installed: new KnownValues(),
  };
  installShared(runtime, term);
  return term;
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
    const candidates = assignableMembers(cluster).map(({ host }) => host);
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
