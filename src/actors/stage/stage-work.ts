// What one stage does on one worker: runs its head, passes the records through its loop, and sends them on.
import { BLOCK_RECORDS, countOf, type Block } from '../../data/block.js';
import { SourceError, StorageError } from '../../core/errors.js';
import type { EventClock } from '../../state/event-time.js';
import { DeadLetterCollector, rejecter } from '../../data/dead-letters.js';
import { loggerFor } from '../../core/logger.js';
import type { BatchHeader, PlannedSplit } from '../../state/log-entries.js';
import type { Effects } from '../../state/shared-values.js';
import { Pipeline } from '../../execution/pipeline.js';
import { fuse } from '../../operators/fuse.js';
import { Partition, type Chunk, type Operator } from '../../operators/operator.js';
import { groupsByPartition } from '../../plan/layout.js';
import type { OutputNode, SourceNode, WideNode } from '../../plan/node.js';
import { isDue } from '../../plan/schedule.js';
import type { Edge, Stage } from '../../plan/stages.js';
import type { Database } from '../../storage/database.js';
import { StageState } from '../../storage/stage-state.js';
import { workersIn, type Assignment } from '../messages/assignment.js';
import { subjects, type RunHeader, type StageResult } from '../messages/protocol.js';
import type { Runtime } from '../runtime/runtime.js';
import { readSplits } from '../sources/read-splits.js';
import { Exchange } from './exchange.js';
import { Inbox } from './inbox.js';
import { StageMeter } from './stage-meter.js';
import { WatermarkTracker } from './watermark-tracker.js';

/** A collector that keeps no dead letters only suggests `--dead-letters` in errors, and a replay has no such flag. */
function deadLetterCollectorFor(
  { graph, script }: Runtime,
  { time, maxDeadLetterBytes }: RunHeader,
): DeadLetterCollector | undefined {
  if (script && maxDeadLetterBytes === undefined) return undefined;
  return new DeadLetterCollector({ job: graph.name, time, maxBytes: maxDeadLetterBytes });
}

/** It lasts for one epoch. After a failure it may run again only if its stage is an output. */
export class StageWork {
  inbox: Inbox;
  readonly exchange: Exchange;
  private readonly workers: string[];
  private readonly partitions: { index: number; groups: number[] }[];
  private pipeline: Pipeline | undefined;
  private deadLetters: DeadLetterCollector | undefined;
  private readonly state: StageState;
  private readonly meter: StageMeter;
  private readonly watermarks: WatermarkTracker;
  private operator: Operator | undefined;
  /** A retry of an output leaves out the partitions that it has written. */
  private written = new Map<number, unknown>();
  private readonly effects: Effects[] = [];

  constructor(
    private readonly runtime: Runtime,
    readonly stage: Stage,
    private readonly assignment: Assignment,
    database: Database,
    cacheBytes: number,
  ) {
    const { hosts, layout } = assignment;
    this.workers = workersIn(assignment);
    this.partitions = groupsByPartition(layout)
      .map((groups, index) => ({ index, groups }))
      .filter(({ index }) => hosts[index] === runtime.messenger.host);
    this.inbox = this.emptyInbox();
    this.exchange = new Exchange(runtime.messenger, assignment, stage.id);
    this.meter = new StageMeter(runtime.activity, stage.id);
    this.watermarks = new WatermarkTracker(runtime.graph, stage);
    this.state = new StageState(database, stage.head.name ?? '', cacheBytes, runtime.settings.thresholds);
  }

  /** How many end-of-batch markers the stage must receive before it runs. */
  expectedMarkers({ firing }: BatchHeader): number {
    const edges = this.stage.incoming.filter((edge) => isDue(edge.from.head, firing));
    const fromEdges = edges.reduce((sum, edge) => sum + this.endpoints(edge).length, 0);
    return fromEdges + this.watermarks.upstreamStages * this.workers.length;
  }

  async run(header: RunHeader, splits: readonly PlannedSplit[], signal: AbortSignal): Promise<StageResult> {
    const { head, id } = this.stage;
    const [endRun, recordsIn] = [this.meter.begin(), this.inbox.records];
    let recordsOut = 0;
    this.deadLetters = deadLetterCollectorFor(this.runtime, header);
    const eventTime = this.watermarks.clock(header, this.inbox.maxEventTimes);
    try {
      if (head.kind === 'output') await this.write(head, header, signal);
      else
        recordsOut = await this.runtime.graph.shared.track(this.effects, () =>
          this.compute(head, header, splits, eventTime.clock, signal),
        );
      const deltas = [...this.state.drain()];
      const report = {
        stage: id,
        recordsIn,
        recordsOut,
        busyMs: endRun(),
        keysGained: this.state.takeKeyCountChange(),
        eventTime: eventTime.report(),
      };
      const receipts = [...this.written];
      this.inbox.close();
      [this.inbox, this.written] = [this.emptyInbox(), new Map<number, unknown>()];
      const deadLetterReport = this.deadLetters?.areKept ? this.deadLetters.deadLetterReport : undefined;
      this.deadLetters = undefined;
      return { report, deltas, receipts, deadLetterReport, effects: this.effects.splice(0) };
    } catch (error) {
      endRun();
      const isNamed =
        error instanceof StorageError || (head.kind === 'source' && error instanceof SourceError);
      throw isNamed ? error : head.site.failure(error, header.time);
    }
  }

  private emptyInbox(): Inbox {
    return new Inbox(this.runtime, this.stage.head, this.assignment.layout.length);
  }

  private async compute(
    head: SourceNode | WideNode,
    header: BatchHeader,
    splits: readonly PlannedSplit[],
    eventClock: EventClock | undefined,
    signal: AbortSignal,
  ): Promise<number> {
    const { deadLetters, watermarks } = this;
    watermarks.beginBatch(header);
    this.pipeline ??= new Pipeline(
      this.stage,
      (branches) => this.meter.holding(fuse(branches, { keepsDeadLetters: deadLetters?.areKept })),
      watermarks.stepOf,
    );
    const chunks =
      head.kind === 'source'
        ? readSplits(head, splits, this.runtime, signal, deadLetters)
        : this.meter.marked(this.operate(head, header, eventClock, signal));
    const run = {
      header,
      emits: isDue(head, header.firing),
      signal,
      deadLetters,
      afterChunk: watermarks.afterChunk,
    };
    const records = await this.pipeline.run(chunks, run, this.send);
    for (const [downstream, maxEventTimes] of watermarks.maxEventTimes()) {
      for (const worker of this.workers) {
        const subject = subjects.stage(worker, this.assignment.epoch, downstream);
        await this.runtime.messenger.tell(subject, { type: 'stage.maxEventTimes', maxEventTimes });
      }
    }
    return records;
  }

  private operate(
    head: WideNode,
    header: BatchHeader,
    eventClock: EventClock | undefined,
    signal: AbortSignal,
  ): Iterable<Chunk> | AsyncIterable<Chunk> {
    const { inbox, state, stage, deadLetters } = this;
    if (head.state) state.begin(header.time);
    return (this.operator ??= head.create())({
      site: head.site,
      time: header.time,
      keyGroups: header.layout.length,
      partitionCount: header.partitions,
      partitions: this.partitions.map(
        ({ index, groups }) => new Partition(index, groups, inbox.blocksFor(index, head.parents.length)),
      ),
      state,
      fires: isDue(head, header.firing),
      fresh: header.fresh.includes(head.name ?? ''),
      eventClock,
      wants: (port) => stage.ports[port] !== undefined,
      reject: rejecter(deadLetters, head.site, header.time),
      letters: deadLetters,
      layout: header.layout,
      exchange: (...args) => this.exchange.run(...args),
      signal,
    });
  }

  private async write(
    { name, output, site }: OutputNode,
    header: BatchHeader,
    signal: AbortSignal,
  ): Promise<void> {
    const { time, partitions } = header;
    const mark = {
      job: this.runtime.graph.name,
      output: name,
      time,
      epoch: this.assignment.epoch,
      partitions,
    };
    const logger = loggerFor(site, this.runtime.logger);
    for (const { index: partition } of this.partitions) {
      if (this.written.has(partition)) continue;
      const receipt = await this.runtime.graph.shared.track(this.effects, () =>
        output.write(this.inbox.blocksFor(partition, 1)[0], { ...mark, partition }, { logger }),
      );
      signal.throwIfAborted();
      this.written.set(partition, receipt);
    }
  }

  private readonly send = async (edge: Edge, all: Block[], last: boolean): Promise<void> => {
    const { bus } = this.runtime.messenger;
    const { epoch, hosts } = this.assignment;
    for (const worker of this.endpoints(edge)) {
      const blocks = all.filter((block) => hosts[block.partition] === worker);
      const subject = subjects.stage(worker, epoch, edge.to.id);
      // Several messages keep the size of each bounded, and let the far end decode while this one encodes.
      const messages: Block[][] = last ? [[]] : [];
      let records = 0;
      for (const block of blocks) {
        if (messages.length === 0 || records >= BLOCK_RECORDS) records = (messages.push([]), 0);
        messages.at(-1)!.push(block);
        records += countOf(block);
      }
      for (const some of messages) {
        const message = {
          type: 'stage.blocks',
          input: edge.input,
          blocks: some,
          last: last && some === messages.at(-1),
        };
        await (edge.route.kind === 'stay'
          ? bus.sendByReference(subject, message)
          : bus.send(subject, message));
      }
    }
  };

  /** The workers at the other end of an edge, whichever way it runs. */
  private endpoints(edge: Edge): string[] {
    return edge.route.kind === 'stay' ? [this.runtime.messenger.host] : this.workers;
  }
}
