// Recent batches and errors, for whoever watches the job. The reporter owns it, and feeds it the events that this
// process's coordinator emits. Nothing here is durable.
import type { Clock } from '../../core/clock.js';
import { messageOf } from '../../core/errors.js';
import {
  KEPT_BATCHES,
  type BatchRecord,
  type JobReport,
  type RunningBatch,
} from '../../monitoring/reports/observation.js';
import type { BatchDetail, Fault } from '../../monitoring/reports/status.js';
import type { JobGraph } from '../../plan/job-graph.js';
import { stateLayoutOf } from '../../plan/node.js';
import { stageOf } from '../../plan/stages.js';
import type { CoordinatorEvent, TermProgress } from '../coordinator/events.js';
import type { Batch } from '../coordinator/leader-term.js';
import { groupsOn, workersIn } from '../messages/assignment.js';

const KEPT_ERRORS = 20;
const MAX_ERROR_LENGTH = 2000;

export class JobHistory {
  private readonly totals;
  private readonly stages;
  private readonly batches: BatchRecord[] = [];
  /** Newest first. */
  private readonly errors: Fault[] = [];
  private recoveringSince: number | undefined;
  private isLeader = false;
  private progress: TermProgress | undefined;
  private step: RunningBatch['step'] = 'computing';
  /** The last batch that was planned, which may be an earlier one than the running batch. */
  private latest: Batch | undefined;
  private last: { time: number; since: number } | undefined;
  private open:
    { time: number; since: number; attemptAt: number; commitAt: number; errors: Fault[] } | undefined;

  constructor(
    private readonly graph: JobGraph,
    private readonly clock: Clock,
  ) {
    this.totals = { since: clock.now(), batches: 0, records: 0, deadLetters: 0, recoveries: 0 };
    this.stages = graph.stages.map(() => ({ recordsIn: 0, recordsOut: 0, busyMs: 0 }));
  }

  apply(event: Exclude<CoordinatorEvent, { type: 'job.ending' }>): void {
    switch (event.type) {
      case 'leadership.changed':
        this.isLeader = event.isLeader;
        return;
      case 'term.interrupted':
        return this.interrupt(event.isFirst);
      case 'term.started':
        this.recoveringSince = undefined;
        return;
      case 'term.progressed':
        this.progress = event.progress;
        return;
      case 'batch.started':
        return this.begin(event.time);
      case 'batch.progressed':
        [this.step, this.latest] = [event.step, event.batch];
        if (event.step === 'committing') this.open!.commitAt = this.clock.now();
        return;
      case 'batch.committed':
        return this.complete(event.batch);
      case 'error.survived':
        return this.addError(event.error);
    }
  }

  /** Undefined unless this process's coordinator is the active one. Batches up to `after` are left out. */
  report(host: string, after: number): JobReport | undefined {
    if (!this.isLeader) return undefined;
    const { assignment, stateKeys, watermarks, nextBatchTime } = this.progress ?? {};
    const runningBatch = this.runningBatch();
    return {
      host,
      totals: { ...this.totals },
      stages: this.graph.stages.map(({ head, id }) => ({
        ...this.stages[id],
        stateKeys: stateLayoutOf(head)?.isQueryable
          ? stateKeys && (stateKeys.get(head.name!) ?? 0)
          : undefined,
      })),
      batches: this.batches.slice(this.batches.findLastIndex(({ time }) => time <= after) + 1),
      recoveringSince: this.recoveringSince,
      runningBatch,
      dueAt: runningBatch?.time ?? nextBatchTime,
      keyGroups: assignment
        ? workersIn(assignment).map((worker) => [worker, groupsOn(assignment, worker).length])
        : [],
      watermarks,
      errors: [...this.errors],
    };
  }

  private interrupt(isFirst: boolean): void {
    // A process on standby has counted nothing.
    if (isFirst && this.totals.batches === 0) this.totals.since = this.clock.now();
    if (this.recoveringSince === undefined && !isFirst) this.totals.recoveries++;
    this.recoveringSince ??= this.clock.now();
  }

  private begin(time: number): void {
    const now = this.clock.now();
    if (this.open?.time === time) this.open.attemptAt = now;
    else this.open = { time, since: now, attemptAt: now, commitAt: now, errors: [] };
  }

  addError(error: unknown): void {
    const fault = { time: this.clock.now(), message: messageOf(error).slice(0, MAX_ERROR_LENGTH) };
    for (const faults of [this.errors, this.open?.errors ?? []]) {
      if (faults.unshift(fault) > KEPT_ERRORS) faults.pop();
    }
  }

  private complete(batch: Batch): void {
    const { info, cuts } = batch;
    const { time, since, attemptAt, commitAt, errors } = this.open!;
    const last = this.last ?? { time, since };
    // A batch that starts late has gathered input for that much longer.
    const sinceLastMs = Math.max(this.graph.intervalMs, time - last.time, since - last.since);
    this.last = { time, since };
    const record: BatchRecord = {
      time,
      state: 'committed',
      records: info.numRecords,
      recordsPerSecond: (1000 * info.numRecords) / sinceLastMs,
      schedulingDelayMs: info.schedulingDelay!,
      processingMs: info.processingDelay!,
      totalDelayMs: info.totalDelay!,
      deadLetters: info.deadLetters ?? 0,
      lateRecords: info.lateRecords,
      errorCount: errors.length,
      errors,
      ...this.workOf(batch),
      spentMs: info.processingEndTime! - attemptAt,
      commitMs: info.processingEndTime! - commitAt,
      inputs: info.inputs.map((input, i) => ({
        records: input.numRecords,
        bytes: input.bytes,
        lag: { bytes: input.backlogBytes, records: input.backlogRecords, ms: input.backlogMs },
        isFull: cuts?.[i].isFull ?? false,
        isPushed: 'receiver' in this.graph.sources[i].input,
      })),
    };
    this.open = undefined;
    if (this.batches.push(record) > KEPT_BATCHES) this.batches.shift();
    this.totals.batches++;
    this.totals.records += record.records;
    this.totals.deadLetters += record.deadLetters;
    for (const { id, recordsIn, recordsOut, busyMs } of record.stages) {
      this.stages[id].recordsIn += recordsIn;
      this.stages[id].recordsOut += recordsOut;
      this.stages[id].busyMs += busyMs;
    }
  }

  private runningBatch(): RunningBatch | undefined {
    const { step, latest } = this;
    if (!this.open) return undefined;
    const { time, since, attemptAt, errors } = this.open;
    const running = { time, since, rerunSince: attemptAt > since ? attemptAt : undefined, step };
    if (latest?.plan.time !== time) return { ...running, detail: { stages: [], outputs: [], errors } };
    const { stages, outputs } = this.workOf(latest);
    const writing = step === 'writing' ? this.graph.outputs[latest.outputsLeft[0]] : undefined;
    const begun = writing ? [{ stage: stageOf(this.graph.stages, writing), name: writing.name }] : [];
    const detail = { records: latest.info.numRecords, stages, outputs: [...outputs, ...begun], errors };
    return { ...running, stage: begun[0]?.stage, detail };
  }

  private workOf({ reports, info, cuts }: Batch): Pick<BatchDetail, 'stages' | 'outputs'> {
    const { sources, outputs: nodes } = this.graph;
    const stages: {
      id: number;
      recordsIn: number;
      recordsOut: number;
      busyMs: number;
      lateRecords?: number;
    }[] = [];
    for (const { stage: id, recordsIn, recordsOut, busyMs, eventTime } of reports) {
      const stage = (stages[id] ??= { id, recordsIn: 0, recordsOut: 0, busyMs: 0 });
      stage.recordsIn += recordsIn;
      stage.recordsOut += recordsOut;
      stage.busyMs = Math.max(stage.busyMs, busyMs);
      if (eventTime) stage.lateRecords = (stage.lateRecords ?? 0) + eventTime.late;
    }
    cuts?.forEach(({ spentMs }, i) => {
      const stage = stages[stageOf(this.graph.stages, sources[i])];
      if (stage) stage.busyMs += spentMs;
    });
    const outputs = info.outputs.map(({ id, name, duration }) => {
      const stage = stages[stageOf(this.graph.stages, nodes[id])];
      stage.busyMs = Math.max(stage.busyMs, duration!);
      return { stage: stage.id, name, durationMs: duration };
    });
    return { stages: stages.filter(Boolean), outputs };
  }
}
