// One stage's part in event time, on one worker. A stage with a `withWatermark` sends every worker its maximum event
// times, so that each event-time operator can advance its watermark within the same batch, and all get the same one.
import type { EventClock, MaxEventTime } from '../../state/event-time.js';
import { TimeReader } from '../../operators/time-reader.js';
import type { Step } from '../../operators/narrow.js';
import type { Chunk } from '../../operators/operator.js';
import type { JobGraph } from '../../plan/job-graph.js';
import type { NarrowNode } from '../../plan/node.js';
import { stepsIn, type Stage } from '../../plan/stages.js';
import { advance, NO_WATERMARK, WHOLE } from '../../plan/watermarks.js';
import type { RunHeader, StageReport } from '../messages/protocol.js';

interface Tracked {
  readonly reader: TimeReader;
  readonly step: Step;
  /** The batch's maximum event time in each shard. */
  readonly maxByShard: Map<string, number>;
}

export class WatermarkTracker {
  /** How many stages on each worker send their maximum event times to this one. */
  readonly upstreamStages: number;
  /** By node, for each step of the stage that reads event times. */
  private readonly tracked = new Map<NarrowNode, Tracked>();

  constructor(
    private readonly graph: JobGraph,
    private readonly stage: Stage,
  ) {
    this.upstreamStages = new Set(graph.watermarkInputs.get(stage.id)?.map((input) => input.stage)).size;
    for (const node of stepsIn(stage)) {
      if (!node.timed) continue;
      const reader = new TimeReader(node.timed);
      this.tracked.set(node, { reader, step: node.timed.stepFor(reader), maxByShard: new Map() });
    }
  }

  /** The step that this stage runs for a node. */
  readonly stepOf = (node: NarrowNode): Step => this.tracked.get(node)?.step ?? node.step;

  beginBatch({ eventTime }: RunHeader): void {
    for (const { reader, maxByShard } of this.tracked.values()) {
      reader.beginBatch(eventTime!.now);
      maxByShard.clear();
    }
  }

  /** Credits the times read since the last chunk to this chunk's shard. */
  readonly afterChunk = ({ shard = WHOLE }: Chunk): void => {
    for (const { reader, maxByShard } of this.tracked.values()) {
      const time = reader.takeMaxEventTime();
      if (time > (maxByShard.get(shard) ?? -Infinity)) maxByShard.set(shard, time);
    }
  };

  /** For each downstream stage whose watermark depends on this one. */
  *maxEventTimes(): Generator<[stage: number, MaxEventTime[]]> {
    for (const [downstream, inputs] of this.graph.watermarkInputs) {
      const own = inputs.filter(({ stage }) => stage === this.stage.id);
      if (own.length === 0) continue;
      yield [
        downstream,
        own.flatMap(({ id, node }) =>
          [...this.tracked.get(node)!.maxByShard].map((entry): MaxEventTime => [id, ...entry]),
        ),
      ];
    }
  }

  /** The operator's clock for this batch, if it has one, and what the stage then reports. */
  clock(
    header: RunHeader,
    maxEventTimes: readonly MaxEventTime[],
  ): { clock?: EventClock; report: () => StageReport['eventTime'] } {
    const { graph, stage } = this;
    const inputs = graph.watermarkInputs.get(stage.id);
    if (!inputs) return { report: () => undefined };
    const open = { keys: 0, until: -Infinity };
    if (inputs.length === 0) {
      return {
        clock: { before: header.time, after: header.time, ending: undefined, late: 0, open },
        report: () => undefined,
      };
    }
    const { waiting, ending } = header.eventTime!;
    const was = new Map(header.watermarks).get(stage.head.name!) ?? NO_WATERMARK;
    const watermark = advance(was, { inputs, maxEventTimes, waiting, intervalMs: graph.intervalMs });
    const clock = { before: was.time, after: watermark.time, ending, late: 0, open };
    return { clock, report: () => ({ watermark, late: clock.late, open }) };
  }
}
