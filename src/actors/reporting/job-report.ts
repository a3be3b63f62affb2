import type { SnapshotFrom } from 'xstate';
import type { Watermark } from '../../state/event-time.js';
import { scopes } from '../../state/ledger.js';
import type { BatchInHand, JobReport } from '../../monitoring/reports/observation.js';
import { stateLayoutOf } from '../../plan/node.js';
import type { coordinatorMachine } from '../coordinator/coordinator.js';
import { nextBatch } from '../coordinator/decisions.js';
import { groupsOn, workersIn } from '../messages/assignment.js';

/** Undefined unless the coordinator is the active one. Batches up to `after` are left out. */
export function jobReport(
  coordinator: SnapshotFrom<typeof coordinatorMachine>,
  after: number,
): JobReport | undefined {
  if (!coordinator.matches('active')) return undefined;
  const { journal, term, batch, runtime } = coordinator.context;
  const steps: BatchInHand['step'][] = ['planning', 'writing', 'committing'];
  const step = steps.find((serving) => coordinator.matches({ active: { serving } })) ?? 'computing';
  const inHand = journal.inHand(step, batch);
  const sizes = term?.epoch.ledger.scope<number>(scopes.sizes);
  const watermarks = term?.epoch.ledger.scope<Watermark>(scopes.watermarks);
  const assignment = term?.assignment;
  return {
    host: runtime.messenger.host,
    totals: { ...journal.totals },
    stages: runtime.graph.stages.map(({ head, id }) => ({
      ...journal.stages[id],
      stateKeys: stateLayoutOf(head)?.isQueryable ? sizes && (sizes.get(head.name!) ?? 0) : undefined,
    })),
    batches: journal.batches.slice(journal.batches.findLastIndex(({ time }) => time <= after) + 1),
    recoveringSince: journal.recoveringSince,
    inHand,
    dueAt: inHand?.time ?? (term && nextBatch(coordinator.context).time),
    keyGroups: assignment
      ? workersIn(assignment).map((worker) => [worker, groupsOn(assignment, worker).length])
      : [],
    watermarks:
      watermarks && [...watermarks].map(([name, { time, late, heldBy }]) => [name, { time, late, heldBy }]),
    errors: [...journal.errors],
  };
}
