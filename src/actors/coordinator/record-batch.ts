// `--record`. The coordinator reads a batch's input itself, before any user function does, so that a batch which
// fails the job is in the recording too.
import { DeadLetterCollector } from '../../data/dead-letters.js';
import type { Schedule } from '../../plan/schedule.js';
import type { Plan } from '../../state/log-entries.js';
import { Recorder } from '../../storage/recording/recorder.js';
import type { Runtime } from '../runtime/runtime.js';
import { readSplits } from '../sources/read-splits.js';
import { KnownValues } from './known-values.js';

interface BatchToRecord {
  readonly runtime: Runtime;
  readonly schedule: Schedule;
  readonly plan: Plan;
  /** A drain ends with it. */
  readonly isLast: boolean;
  /** The broadcasts, accumulators and models that it begins with. */
  readonly shared: ReadonlyMap<string, unknown>;
}

/** Records the batches of one leader term. */
export class BatchRecorder {
  private readonly recorder: Recorder;
  /** The broadcasts as the recording has them. */
  private readonly recorded = new KnownValues();

  constructor(path: string, epoch: number) {
    this.recorder = new Recorder(path, epoch);
  }

  async record(
    { runtime, schedule, plan, isLast, shared }: BatchToRecord,
    signal: AbortSignal,
  ): Promise<void> {
    const { graph, settings } = runtime;
    const { recorder, recorded } = this;

    // The workers meet the same bad input, and theirs are the dead letters that count.
    const maxBytes = settings.deadLetters === undefined ? undefined : 0;
    const discarded = new DeadLetterCollector({ job: graph.name, time: plan.time, maxBytes });

    const shards: (string | undefined)[] = [];
    async function* input(): AsyncGenerator<Buffer> {
      for (const [index, node] of graph.sources.entries()) {
        const splits = plan.splits.filter(({ source }) => source === node.name);
        for await (const { records, shard } of readSplits(
          node,
          splits,
          { ...runtime, logger: SILENT },
          signal,
          discarded,
        )) {
          signal.throwIfAborted();
          shards.push(shard);
          try {
            yield recorder.frame(index, records);
          } catch (error) {
            throw node.site.failure(error, plan.time);
          }
        }
      }
    }

    const broadcasts = [...shared].filter(([name]) => graph.shared.broadcasts.has(name));
    const end = {
      batch: plan.batch,
      time: plan.time,
      intervalMs: graph.intervalMs,
      catchUp: plan.catchUp,
      flushes: isLast || plan.firing.length > schedule.firingAt(plan.time).length,
      sources: graph.sources.map(({ name }) => name),
      broadcasts: recorded.update(broadcasts),
      ...(plan.eventTime && { eventTime: plan.eventTime, shards }),
    };
    // What a source adds to an accumulator as it reads counts on the workers, and not here as well.
    await graph.shared.track([], () => recorder.write(end, input()));
  }
}

/** The workers read the same input, and say what there is to say of it. */
const SILENT = { info: (): void => {}, warn: (): void => {}, error: (): void => {} };
