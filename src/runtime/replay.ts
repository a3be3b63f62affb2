// Runs a job on a recording: its sources give what was recorded, in the recorded batches, on a manual clock.
import type { JobSetup, Settings } from '../actors/runtime/runtime.js';
import { handled } from '../core/deferred.js';
import { commonDivisor, formatDuration } from '../core/duration.js';
import { stderrLogger, type Logger } from '../core/logger.js';
import { ManualClock } from '../core/manual-clock.js';
import { preview } from '../core/preview.js';
import type { Source } from '../connectors/spi/source.js';
import type { Output, OutputNode, SourceNode } from '../plan/node.js';
import type { RecordingFrame } from '../storage/recording/frames.js';
import { Recording, type RecordedBatch } from '../storage/recording/recording.js';
import { createActorSystem, type ActorSystem } from './actor-system.js';
import type { Job } from './job.js';

interface ReplayOptions {
  readonly args?: readonly string[];
  readonly logger?: Logger;
  /** With `false`, the job's outputs are not called. */
  readonly runOutputs?: boolean;
  /** May change the graph's outputs. */
  readonly prepare?: (setup: JobSetup) => void;
}

/** The system stops by itself after the last batch. */
export async function replaySystem(
  job: Job,
  path: string,
  { args, logger = job?.options?.logger ?? stderrLogger, runOutputs, prepare }: ReplayOptions,
): Promise<ActorSystem> {
  const recording = await Recording.open(path);
  try {
    const { batches } = recording;
    const clock = new ManualClock(batches[0].time - 1);
    const system = createActorSystem(job, { args, logger, clock, batchInterval: intervalOf(batches) });
    const { context } = system;
    const byTime = new Map(batches.map((batch) => [batch.time, batch]));
    let next = 0;
    const after = (time: number): RecordedBatch | undefined => {
      while (batches[next]?.time <= time) next++;
      return batches[next];
    };
    const adapt = (setup: JobSetup): JobSetup => {
      for (const [node, name] of matchSources(setup.graph.sources, recording))
        Object.assign(node, {
          input: { source: recordedSource(recording, byTime, name) },
          maxRate: Infinity,
        });
      if (runOutputs === false)
        for (const node of setup.graph.outputs.filter(isUserOutput)) Object.assign(node, { output: DISCARD });
      prepare?.(setup);
      return {
        ...setup,
        settings: { ...setup.settings, ...ISOLATED },
        script: { after, at: (time) => byTime.get(time) },
      };
    };
    context.lifeCycle.launcher = { ...context.lifeCycle.launcher, adapt };
    const advance = (time: number): unknown =>
      after(time) ? clock.setTime(after(time)!.time) : context.stop({ graceful: false });
    context.addStreamingListener({
      onStreamingStarted: ({ time }) => advance(time),
      onBatchCompleted: ({ batchTime }) => advance(batchTime),
    });
    for (const caveat of caveatsOf(recording)) logger.warn(caveat);
    const closed = handled(system.awaitTermination().finally(() => recording.close()));
    return { ...system, awaitTermination: () => closed };
  } catch (error) {
    await recording.close();
    throw error;
  }
}

/** False for the internal outputs that keep batches for `slice`. */
export function isUserOutput({ site }: OutputNode): boolean {
  return site.operator !== 'remember';
}

const DISCARD: Output = { write: () => undefined };

/** A replay begins with empty state, and touches nothing that the job has stored, nor its cluster. */
const ISOLATED = {
  checkpoint: undefined,
  fromSavepoint: undefined,
  dropState: [],
  nats: undefined,
  record: undefined,
  role: 'all',
  threads: false,
  workers: 1,
  drain: false,
  outputRetries: 0,
} as const satisfies Partial<Settings>;

/** The job may have been restarted with another batch interval, and every recorded time must be a tick. */
function intervalOf(batches: readonly RecordedBatch[]): number {
  return batches.reduce((common, { intervalMs }) => commonDivisor(common, intervalMs), 0);
}

/** Matches sources to recorded ones by name. If equally many are left on both sides, those match by position. */
function matchSources(sources: readonly SourceNode[], { batches, path }: Recording): [SourceNode, string][] {
  const recorded = [...new Set(batches.flatMap((batch) => batch.sources))];
  const unmatched = sources.filter(({ name }) => !recorded.includes(name));
  const spare = recorded.filter((name) => !sources.some((source) => source.name === name));
  if (unmatched.length > 0 && unmatched.length !== spare.length) {
    throw unmatched[0].site.refuse(
      `${path} has input for ${recorded.map(preview).join(', ')}. Give this source one of those as its name.`,
    );
  }
  return sources.map((node) => [node, spare[unmatched.indexOf(node)] ?? node.name]);
}

function recordedSource(
  recording: Recording,
  byTime: ReadonlyMap<number, RecordedBatch>,
  name: string,
): Source<unknown, never, RecordingFrame> {
  return {
    plan({ time }) {
      const { input, sources, shards } = byTime.get(time)!;
      const splits = input.map((range, i) => ({ range, records: 1, shard: shards?.[i] }));
      return { splits: splits.filter(({ range }) => sources[range.source] === name), caughtUp: false };
    },
    async *read(frame) {
      yield await recording.read(frame);
    },
  };
}

function* caveatsOf({ batches, path, isCutShort }: Recording): Generator<string> {
  if (batches[0].batch > 1)
    yield `${path} begins at batch ${batches[0].batch}, and the replay begins with empty state and windows.`;
  const gap = batches.findIndex(({ batch }, i) => batch !== batches[0].batch + i);
  if (gap > 0)
    yield `${path} lacks batches after number ${batches[gap - 1].batch}, so later results may differ.`;
  if (batches.some(({ intervalMs }) => intervalMs !== batches[0].intervalMs))
    yield `${path} has batches of several intervals, so the replay's is ${formatDuration(intervalOf(batches))}.`;
  if (isCutShort) yield `${path} ends in the middle of a batch, which is left out.`;
}
