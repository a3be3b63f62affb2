// Asks the sources for the next batch's input, and makes the plan durable.
import { scopes } from '../../state/ledger.js';
import type { BatchInfo, InputInfo } from '../../monitoring/reports/listener.js';
import type { LedgerChange, Plan, PlannedSplit } from '../../state/log-entries.js';
import type { SourcePlan } from '../../connectors/spi/source.js';
import { spread } from '../../plan/layout.js';
import type { Budget } from '../../plan/rate.js';
import { isDue, type Schedule, type WindowMark } from '../../plan/schedule.js';
import { subjects, type SourceCut } from '../messages/protocol.js';
import type { Runtime } from '../runtime/runtime.js';
import { eventTimePlan } from './event-time.js';
import { updateChanges } from './shared.js';
import { ownerChanges } from './compatibility-check.js';
import type { Batch, LeaderTerm } from './leader-term.js';

interface Planning {
  readonly runtime: Runtime;
  readonly term: LeaderTerm;
  readonly schedule: Schedule;
  /** By source. */
  readonly budgets: readonly Budget[];
  readonly time: number;
  readonly catchUp: boolean;
  /** The job is stopping, and takes only what its receivers have been given. */
  readonly stopping: boolean;
}

const NOTHING: SourcePlan<unknown, unknown> = { splits: [], caughtUp: false };

export async function planBatch(planning: Planning, signal: AbortSignal): Promise<Batch> {
  const { runtime, term, schedule, time, catchUp } = planning;
  const { sources } = runtime.graph;
  const { epoch, assignment } = term;
  const partitions = assignment.hosts.length;
  const cuts = await Promise.all(sources.map((_, index) => cut(planning, index, signal)));
  const splits = cuts.flatMap(({ splits }, i) => {
    const partitionOf = spread(splits, partitions);
    return splits.map(({ range, shard }, index): PlannedSplit => {
      const named = runtime.graph.hasEventTime && shard !== undefined && { shard: String(shard) };
      return { source: sources[i].name, index, partition: partitionOf[index], range, ...named };
    });
  });
  const changes = cuts.flatMap(({ advance = [] }, i) =>
    advance.map(([name, position]): LedgerChange => [scopes.positions(sources[i].name), name, position]),
  );
  changes.push(...ownerChanges(runtime, epoch));
  const isLast = runtime.settings.drain && cuts.every(({ caughtUp }) => caughtUp);
  const marks = epoch.ledger.scope<WindowMark>(scopes.windows);
  const fed = new Set(splits.map(({ source }) => source));
  const scripted = runtime.script?.at(time);
  const firing =
    isLast || scripted?.flushes ? schedule.firingLast(time, marks, fed) : schedule.firingAt(time);
  const batch = (epoch.lastCommit?.batch ?? 0) + 1;
  await runtime.graph.shared.outbox.takeUpdates((updates) => {
    changes.push(...updateChanges(scripted?.broadcasts ?? updates));
    return epoch.appendPlan({
      batch,
      time,
      partitions,
      layout: assignment.layout,
      firing,
      splits,
      changes,
      catchUp,
      eventTime: scripted?.eventTime ?? eventTimePlan(runtime, time, cuts, isLast),
    });
  });
  return { ...batchOf(runtime, term, schedule, epoch.openPlan!, cuts), isLast, isTimely: !catchUp, cuts };
}

type Cut = SourceCut & NonNullable<Batch['cuts']>[number];

/** A cut with this share of its budget counts as full, since a source only estimates its records. */
const FULL_SHARE = 0.9;

async function cut(planning: Planning, index: number, signal: AbortSignal): Promise<Cut> {
  const { runtime, term, budgets, time, catchUp, stopping } = planning;
  const isSkipped = catchUp || (stopping && 'source' in runtime.graph.sources[index].input);
  const maxRecords = isSkipped ? 0 : budgets[index].take();
  if (maxRecords === 0) return { ...NOTHING, isAbsent: true, spentMs: 0, isFull: false };
  const partitions = term.assignment.hosts.length;
  const call = {
    type: 'source.cut',
    epoch: term.epoch.number,
    time,
    maxRecords,
    maxBytes: runtime.settings.maxBatchBytes,
    partitions,
  } as const;
  const startMs = performance.now();
  const plan = await runtime.messenger.request(subjects.source(term.sourceHosts[index], index), call, signal);
  return {
    ...plan,
    spentMs: performance.now() - startMs,
    isFull: recordsIn(plan) >= FULL_SHARE * maxRecords,
  };
}

function recordsIn({ splits }: SourcePlan<unknown, unknown>): number {
  return Math.round(splits.reduce((sum, { records }) => sum + (records || 0), 0));
}

/** A logged plan as the present code runs it. That code may have windows and state which the plan predates. */
export function batchOf(
  runtime: Runtime,
  { epoch }: LeaderTerm,
  schedule: Schedule,
  plan: Plan,
  cuts: readonly SourcePlan<unknown, unknown>[] = [],
): Batch {
  const { graph } = runtime;
  const { batch, time, partitions, layout, eventTime = eventTimePlan(runtime, time, [], false) } = plan;
  const firing = [...new Set([...plan.firing, ...schedule.firingAt(time)])];
  const known = epoch.ledger.scope(scopes.manifest);
  const fresh = [...graph.manifest.keys()].filter((name) => !known.has(name));
  const inputs = graph.sources.map(({ name }, i) => inputOf(name, cuts[i] ?? NOTHING));
  const info: BatchInfo = {
    batchTime: time,
    submissionTime: time,
    numRecords: totalOf(inputs),
    inputs,
    outputs: [],
  };
  return {
    plan,
    header: { batch, time, partitions, layout, firing, fresh, eventTime },
    isLast: false,
    isTimely: false,
    info,
    reports: [],
    effects: [],
    receipts: [],
    outputsLeft: [...graph.outputs.keys()].filter((index) => isDue(graph.outputs[index], firing)),
  };
}

function inputOf(name: string, cut: SourcePlan<unknown, unknown>): InputInfo {
  const known = (['bytes', 'backlogBytes', 'backlogRecords', 'backlogMs'] as const)
    .filter((measure) => Number.isFinite(cut[measure]))
    .map((measure) => [measure, cut[measure]] as const);
  return { name, numRecords: recordsIn(cut), ...Object.fromEntries(known) };
}

export function totalOf(inputs: BatchInfo['inputs']): number {
  return inputs.reduce((sum, { numRecords }) => sum + numRecords, 0);
}
