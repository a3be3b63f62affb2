// What follows when a worker finds its input gone. One process may lack a mount, so it counts as gone only if no
// process can read it.
import { InputGoneError, messageOf, SourceError } from '../../core/errors.js';
import type { PlannedSplit } from '../../state/log-entries.js';
import { SplitError, toFailure } from '../messages/failure.js';
import { subjects } from '../messages/protocol.js';
import type { CoordinatorContext } from './decisions.js';

/** About six seconds of back-off, in which a network file system may come to show a new file. */
const ATTEMPTS_BEFORE_EVICTION = 5;

/**
 * Resolves if the input is gone and may be skipped. Otherwise it throws: an `InputGoneError` if it is gone, or a
 * `SplitError` that has the batch run again. A process that keeps missing what another can read is evicted.
 */
export async function confirmGone(context: CoordinatorContext, signal: AbortSignal): Promise<void> {
  const { runtime, cluster, failures } = context;
  const missing = context.error as SplitError;
  const hosts = cluster.members.map(({ host }) => host);
  const retry = (reason: string): SplitError =>
    new SplitError(`${missing.message} ${reason}`, { ...missing.split, remedy: 'retry' });
  const readersAmong = (candidates: readonly string[]): Promise<string[]> =>
    probe(context, candidates, signal).catch((error: unknown) => {
      throw retry(`It is not taken as gone, since another process could not look: ${messageOf(error)}`);
    });

  const readers = hosts.length > 1 ? await readersAmong(hosts) : [];
  // Input that is deleted during the first round would make those that looked last seem at fault.
  if (readers.length === 0 || (await readersAmong(readers)).length === 0) {
    if (missing.split.remedy === 'fail') throw new InputGoneError(missing.message);
    return;
  }
  if (failures >= ATTEMPTS_BEFORE_EVICTION) {
    const reason =
      'This process cannot read input that another process of the job can, so it leaves, and the job goes on ' +
      `without it. Give it the same files, mounts and addresses as the others. It was told: ${missing.message}`;
    const notice = { type: 'process.evicted', failure: toFailure(new SourceError(reason)) } as const;
    for (const host of hosts.filter((host) => !readers.includes(host)))
      void runtime.messenger.tell(subjects.coordinator(host), notice);
  }
  throw retry('Another process can read it, so it is not gone. A process that keeps missing it must leave.');
}

/** Takes input that has gone out of the open plan, so that no rerun waits for it or reads other bytes. */
export async function amendPlan(context: CoordinatorContext): Promise<void> {
  const { epoch } = context.term!;
  const plan = epoch.openPlan!;
  const gone = missingSplit(context);
  await epoch.appendPlan({ ...plan, splits: plan.splits.filter((split) => split !== gone) });
  context.runtime.logger.warn(`${messageOf(context.error)} The batch at ${plan.time} ms goes on without it.`);
}

/** Those of `hosts` that can read the split. */
async function probe(
  context: CoordinatorContext,
  hosts: readonly string[],
  signal: AbortSignal,
): Promise<string[]> {
  const { messenger, graph } = context.runtime;
  const { source, range } = missingSplit(context);
  const index = graph.sources.findIndex(({ name }) => name === source);
  const answers = await Promise.all(
    hosts.map((host) =>
      messenger.request(subjects.probe(host, index), { type: 'source.probe', range }, signal),
    ),
  );
  return hosts.filter((_, i) => answers[i]);
}

function missingSplit({ term, error }: CoordinatorContext): PlannedSplit {
  const { source, index } = (error as SplitError).split;
  return term!.epoch.openPlan!.splits.find((split) => split.source === source && split.index === index)!;
}
