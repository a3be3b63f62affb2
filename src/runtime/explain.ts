// What a job would run, found by declaring its streams and starting nothing.
import type { StageOutline } from '../monitoring/reports/status.js';
import type { Route } from '../operators/output-buffer.js';
import type { WindowShape } from '../operators/windows/window-shape.js';
import { outlineStages } from './stage-outlines.js';
import { declareStreams, type Job } from './job.js';
import { StreamingContext } from './streaming-context.js';

export interface ExplainedStage extends StageOutline {
  /** For a source or state: the user chose its name. */
  readonly named?: boolean;
  /** What a source reads, if that is known. */
  readonly origin?: string;
  /** `combine` is by key, after each worker has reduced its own records. `spread` ignores keys. */
  readonly shuffle?: 'key' | 'combine' | 'spread';
  readonly window?: WindowShape;
}

export interface Explanation {
  readonly name: string;
  readonly batchIntervalMs: number;
  readonly stages: readonly ExplainedStage[];
}

const SHUFFLES: Record<Route['kind'], ExplainedStage['shuffle']> = {
  stay: undefined,
  move: 'spread',
  key: 'key',
  combine: 'combine',
};

export async function explainJob(job: Job, args: readonly string[]): Promise<Explanation> {
  const context = new StreamingContext(job.options);
  context.start = () => {
    throw job.site.refuse('its function calls start(). Remove that call: "millrace run" starts the job.');
  };
  await declareStreams(job, context, args);
  const { name, intervalMs, stages, manifest } = context.lifeCycle.buildGraph();
  return {
    name,
    batchIntervalMs: intervalMs,
    stages: outlineStages(stages).map((outline) => {
      const { head } = stages[outline.id];
      return {
        ...outline,
        named: head.name === undefined ? undefined : manifest.get(head.name)?.named,
        ...(head.kind === 'source' && { origin: head.origin }),
        ...(head.kind === 'wide' && { shuffle: SHUFFLES[head.route.kind], window: head.window }),
      };
    }),
  };
}
