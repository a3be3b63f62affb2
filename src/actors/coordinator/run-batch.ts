// The steps of a planned batch: compute, write each output, commit.
import { isDeepStrictEqual } from 'node:util';
import { Activity } from '../../monitoring/reports/activity.js';
import { copy } from '../../data/copy.js';
import { messageOf } from '../../core/errors.js';
import type { Watermark } from '../../state/event-time.js';
import { scopes } from '../../state/ledger.js';
import type { LedgerChange } from '../../state/log-entries.js';
import { stateLayoutOf, type Node } from '../../plan/node.js';
import { markAfter, runsIn, type Schedule, type WindowMark } from '../../plan/schedule.js';
import { stageOf } from '../../plan/stages.js';
import { workersIn } from '../messages/assignment.js';
import { isTransient } from '../messages/failure.js';
import { subjects } from '../messages/protocol.js';
import type { Runtime } from '../runtime/runtime.js';
import { lateRecordsIn, logEventTime, watermarkChanges } from './event-time.js';
import { totalOf } from './plan-batch.js';
import { writeDeadLetters } from './write-dead-letters.js';
import { effectChanges, installShared, sharedValues } from './shared.js';
import { advanceIn, type Batch, type LeaderTerm } from './leader-term.js';
import type { WarningLimiter } from './warning-limiter.js';

export interface Running {
  readonly runtime: Runtime;
  readonly term: LeaderTerm;
  readonly schedule: Schedule;
  readonly batch: Batch;
  readonly warnings: WarningLimiter;
}

/** Appends the batch's input to the recording of `--record`. */
export async function record(
  { runtime, term, schedule, batch }: Running,
  signal: AbortSignal,
): Promise<void> {
  const { plan, isLast } = batch;
  const shared = sharedValues(runtime, term.epoch, plan);
  await term.recorder!.record({ runtime, schedule, plan, isLast, shared }, signal);
}

export async function compute(
  { runtime, term, batch, warnings }: Running,
  signal: AbortSignal,
): Promise<Batch> {
  const { messenger, clock, notify } = runtime;
  const { epoch, hosts } = term.assignment;
  const { plan } = batch;
  const { deadLetters: folder, maxBatchBytes } = runtime.settings;
  const watermarks = [...term.epoch.ledger.scope<Watermark>(scopes.watermarks)];
  const header = {
    ...batch.header,
    watermarks,
    maxDeadLetterBytes: folder === undefined ? undefined : maxBatchBytes,
  };
  const processingStartTime = clock.now();
  const info = { ...batch.info, processingStartTime, schedulingDelay: processingStartTime - header.time };
  notify('onBatchSubmitted', batch.info);
  notify('onBatchStarted', info);
  for (const { name, input } of runtime.graph.sources) {
    if (!('source' in input) || !input.source.onBatch) continue;
    const ranges = plan.splits.filter(({ source }) => source === name).map(({ range }) => copy(range));
    input.source.onBatch(header.time, ranges);
  }
  installShared(runtime, term);
  const shared = term.sent.update(sharedValues(runtime, term.epoch, plan));
  const results = await Promise.all(
    workersIn(term.assignment).map((worker) => {
      const splits = plan.splits.filter(({ partition }) => hosts[partition] === worker);
      return messenger.request(
        subjects.worker(worker),
        { type: 'worker.run', epoch, header, splits, shared },
        signal,
      );
    }),
  );
  // If stages run on this thread, outputs see what it did outside the batch. Otherwise that joins at the commit.
  const runsStagesHere = hosts.some((worker) => messenger.bus.sharesThread(subjects.worker(worker)));
  const outside = runsStagesHere ? runtime.graph.shared.outbox.drain(plan.batch, epoch) : [];
  const deadLetters = await writeDeadLetters(runtime, term, warnings, header.time, results);
  const reports = results.flatMap(({ reports }) => reports);
  const computed = {
    ...batch,
    reports,
    effects: [...outside, ...results.flatMap(({ effects }) => effects)],
    receipts: results.map(({ receipt }) => receipt),
  };
  const inputs = runtime.graph.sources.map((node, i) => {
    return { ...info.inputs[i], numRecords: recordsOf(runtime, computed, node, 'recordsOut') };
  });
  const counts = { numRecords: totalOf(inputs), deadLetters, lateRecords: lateRecordsIn(runtime, computed) };
  return { ...computed, info: { ...info, inputs, ...counts } };
}

export async function writeNextOutput(
  { runtime, term, batch }: Running,
  signal: AbortSignal,
): Promise<Batch> {
  const { messenger, clock, notify, graph } = runtime;
  const [id, ...outputsLeft] = batch.outputsLeft;
  const { name, site } = graph.outputs[id];
  const started = {
    batchTime: batch.header.time,
    id,
    name,
    description: site.toString(),
    startTime: clock.now(),
  };
  const ended = (): typeof started & { endTime: number; duration: number } => {
    const endTime = clock.now();
    return { ...started, endTime, duration: endTime - started.startTime };
  };
  notify('onOutputOperationStarted', started);
  const stage = stageOf(graph.stages, graph.outputs[id]);
  runtime.activity[stage] = Activity.Running;
  try {
    const call = {
      type: 'output.run',
      header: batch.header,
      assignment: term.assignment,
      effects: batch.effects,
    } as const;
    const { reports, effects } = await messenger.request(subjects.output(messenger.host, id), call, signal);
    const output = ended();
    notify('onOutputOperationCompleted', output);
    const info = { ...batch.info, outputs: [...batch.info.outputs, output] };
    return {
      ...batch,
      outputsLeft,
      info,
      reports: [...batch.reports, ...reports],
      effects: [...batch.effects, ...effects],
    };
  } catch (error) {
    if (!signal.aborted && !isTransient(error)) {
      notify('onOutputOperationCompleted', { ...ended(), failureReason: messageOf(error) });
    }
    throw error;
  } finally {
    runtime.activity[stage] = Activity.Idle;
  }
}

export async function commit(running: Running, signal: AbortSignal): Promise<Batch> {
  const { runtime, term, batch } = running;
  const { messenger, graph, clock } = runtime;
  const { epoch, layout } = term.assignment;
  const { plan, info } = batch;
  const effects = [...graph.shared.outbox.drain(plan.batch, epoch), ...batch.effects];
  const changes = [
    ...plan.changes,
    ...effectChanges(runtime, term.epoch, effects),
    ...manifestChanges(running),
    ...windowChanges(running),
    ...sizeChanges(running),
    ...watermarkChanges(runtime, term, batch),
  ];
  await term.epoch.appendCommit(
    { batch: plan.batch, time: plan.time, epoch, layout, changes },
    batch.receipts,
  );
  logEventTime(runtime, batch, running.warnings);
  installShared(runtime, term);
  graph.sources.forEach(({ name }, index) => {
    const advance = advanceIn(plan, name);
    if (advance.length === 0) return;
    void messenger.tell(subjects.source(term.sourceHosts[index], index), {
      type: 'source.committed',
      epoch,
      advance,
    });
  });
  const call = {
    type: 'writer.committed',
    batch: plan.batch,
    epoch,
    snapshotRound: term.epoch.snapshotRound,
  } as const;
  await Promise.all(
    workersIn(term.assignment).map((worker) => messenger.request(subjects.writer(worker), call, signal)),
  );
  const processingEndTime = clock.now();
  const processingDelay = processingEndTime - info.processingStartTime!;
  const totalDelay = processingDelay + info.schedulingDelay!;
  return { ...batch, info: { ...info, processingEndTime, processingDelay, totalDelay } };
}

/** Has every source stop taking input, and says whether any holds some that no batch has taken. */
export async function finishSources(
  { messenger }: Runtime,
  { sourceHosts, epoch }: LeaderTerm,
  signal: AbortSignal,
): Promise<boolean> {
  const holding = await Promise.all(
    sourceHosts.map((host, index) =>
      messenger.request(subjects.source(host, index), { type: 'source.finish', epoch: epoch.number }, signal),
    ),
  );
  return holding.includes(true);
}

/** An operator enters the manifest when it has run, so its initial state applies until then. */
function manifestChanges({ runtime: { graph }, term, batch }: Running): LedgerChange[] {
  const stored = term.epoch.ledger.scope(scopes.manifest);
  return graph.stages.flatMap(({ head }): LedgerChange[] => {
    const entry = head.kind === 'output' ? undefined : graph.manifest.get(head.name ?? '');
    if (!entry || !runsIn(head, batch.header.firing)) return [];
    const was = stored.get(head.name!);
    return was === entry || isDeepStrictEqual(was, entry) ? [] : [[scopes.manifest, head.name!, entry]];
  });
}

function windowChanges({ runtime, term, schedule, batch }: Running): LedgerChange[] {
  const marks = term.epoch.ledger.scope<WindowMark>(scopes.windows);
  return schedule.windows.flatMap((node): LedgerChange[] => {
    const was = marks.get(node.name);
    const mark = markAfter(node, was, {
      time: batch.plan.time,
      catchUp: batch.plan.catchUp,
      hadInput: recordsOf(runtime, batch, node, 'recordsIn') > 0,
      fired: batch.header.firing.includes(node.name),
    });
    return mark?.fedAt === was?.fedAt && mark?.unshown === was?.unshown
      ? []
      : [[scopes.windows, node.name, mark]];
  });
}

function sizeChanges({ runtime, term, batch }: Running): LedgerChange[] {
  const sizes = term.epoch.ledger.scope<number>(scopes.sizes);
  return runtime.graph.stages.flatMap(({ head }): LedgerChange[] => {
    const gain = stateLayoutOf(head)?.isQueryable && recordsOf(runtime, batch, head, 'keysGained');
    return gain ? [[scopes.sizes, head.name!, (sizes.get(head.name!) ?? 0) + gain]] : [];
  });
}

function recordsOf(
  { graph }: Runtime,
  { reports }: Batch,
  node: Node,
  which: 'recordsIn' | 'recordsOut' | 'keysGained',
): number {
  return reports.reduce(
    (sum, report) => sum + (graph.stages[report.stage].head === node ? report[which] : 0),
    0,
  );
}
