// One stage's part in event time, on one worker. A stage with a `withWatermark` tells every worker what it has seen,
// so that each event-time operator can move its watermark within the same batch, and all do so alike.
import type { EventClock, MaxEventTime } from '../../state/event-time.js';
import type { TimeReader } from '../../operators/time-reader.js';
import type { Chunk } from '../../operators/operator.js';
import type { JobGraph } from '../../plan/job-graph.js';
import { stepsIn, type Stage } from '../../plan/stages.js';
import { advance, NO_WATERMARK, WHOLE } from '../../plan/watermarks.js';
import type { RunHeader, StageReport } from '../messages/protocol.js';

export class WatermarkTracker {
  /** How many stages of each worker tell this one of their maxEventTimes. */
  readonly upstreamStages: number;
  /** For each reader in its loop: the batch's greatest time, by shard. */
  private readonly seen: Map<TimeReader, Map<string, number>>;

  constructor(
    private readonly graph: JobGraph,
    private readonly stage: Stage,
  ) {
    this.upstreamStages = new Set(graph.watermarkInputs.get(stage.id)?.map((feed) => feed.stage)).size;
    this.seen = new Map(
      stepsIn(stage).flatMap(({ reader }) => (reader ? [[reader, new Map<string, number>()]] : [])),
    );
  }

  begin({ eventTime }: RunHeader): void {
    for (const [reader, shards] of this.seen) {
      [reader.now, reader.greatest] = [eventTime!.now, -Infinity];
      shards.clear();
    }
  }

  /** To be called as soon as the loop has run on a chunk. */
  readonly afterChunk = ({ shard = WHOLE }: Chunk): void => {
    for (const [reader, shards] of this.seen) {
      if (reader.greatest > (shards.get(shard) ?? -Infinity)) shards.set(shard, reader.greatest);
      reader.greatest = -Infinity;
    }
  };

  /** For each stage that follows this one's watermarks. */
  *maxEventTimes(): Generator<[stage: number, MaxEventTime[]]> {
    for (const [follower, feeds] of this.graph.watermarkInputs) {
      const own = feeds.filter(({ stage }) => stage === this.stage.id);
      if (own.length === 0) continue;
      yield [
        follower,
        own.flatMap(({ id, reader }) =>
          [...this.seen.get(reader)!].map((seen): MaxEventTime => [id, ...seen]),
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
    const feeds = graph.watermarkInputs.get(stage.id);
    if (!feeds) return { report: () => undefined };
    const open = { keys: 0, until: -Infinity };
    if (feeds.length === 0) {
      return {
        clock: { before: header.time, after: header.time, ending: undefined, late: 0, open },
        report: () => undefined,
      };
    }
    const { waiting, ending } = header.eventTime!;
    const was = new Map(header.watermarks).get(stage.head.name!) ?? NO_WATERMARK;
    const watermark = advance(was, { feeds, maxEventTimes, waiting, intervalMs: graph.intervalMs });
    const clock = { before: was.time, after: watermark.time, ending, late: 0, open };
    return { clock, report: () => ({ watermark, late: clock.late, open }) };
  }
}
