// How a watermark follows its sources. It is pure, so every worker gets the same watermark from the same
// maximum event times and plan.
import type { EventTimePlan, ShardProgress, MaxEventTime, Watermark } from '../state/event-time.js';
import type { WatermarkInput } from './watermark-inputs.js';

/** The shard of a source that has only one, and the one into which a source's finished shards are merged. */
export const WHOLE = '';

/** Stands for input that waits behind a shuffle. It never gives a record, so it holds a watermark where it is. */
const BACKLOG = 'its backlog';

export const NO_WATERMARK: Watermark = { time: -Infinity, late: 0, feeds: [] };

interface BatchProgress {
  readonly inputs: readonly WatermarkInput[];
  readonly maxEventTimes: readonly MaxEventTime[];
  readonly waiting: EventTimePlan['waiting'];
  /** A shard's quiet period is counted in batches, so downtime makes no source idle. */
  readonly intervalMs: number;
}

interface Shard {
  maxEventTime: number;
  quietMs: number;
  isActive: boolean;
}

export function advance(was: Watermark, batch: BatchProgress): Watermark {
  const stored = new Map(was.feeds);
  const all = batch.inputs.map((input) => ({ input, shards: shardsOf(input, stored.get(input.id), batch) }));
  let [least, most, heldBy] = [Infinity, -Infinity, undefined as string | undefined];
  for (const { input, shards } of all) {
    for (const [name, { maxEventTime, isActive }] of shards) {
      const time = maxEventTime - input.latenessMs;
      most = Math.max(most, time);
      if (isActive && time < least)
        [least, heldBy] = [time, name === WHOLE ? input.label : `${input.label} (${name})`];
    }
  }
  // When all shards are idle the furthest counts, or the result would depend on which of them went idle last.
  const time = Math.max(was.time, heldBy === undefined ? most : least);
  const feeds = all.map(({ input, shards }) => {
    // An idle shard that the watermark has passed cannot affect it, and is dropped.
    const kept = [...shards].filter(
      ([, { maxEventTime, quietMs }]) => quietMs < input.idleMs || maxEventTime - input.latenessMs > time,
    );
    return [
      input.id,
      kept.map(([name, { maxEventTime, quietMs }]): ShardProgress => [name, maxEventTime, quietMs]),
    ] as const;
  });
  return { time, late: was.late, feeds, heldBy };
}

function shardsOf(
  input: WatermarkInput,
  stored: readonly ShardProgress[] | undefined,
  batch: BatchProgress,
): Map<string, Shard> {
  const shards = new Map<string, Shard>();
  const markActive = (name: string, maxEventTime: number): void => {
    const known = shards.get(name)?.maxEventTime ?? -Infinity;
    shards.set(name, { maxEventTime: Math.max(known, maxEventTime), quietMs: 0, isActive: true });
  };
  const waiting = waitingIn(input, batch.waiting);
  // A source that has given nothing yet holds the watermark back too, until it is idle.
  for (const [name, maxEventTime, before] of stored ?? [[WHOLE, -Infinity, 0]]) {
    const quietMs = waiting === 'all' ? before : Math.min(input.idleMs, before + batch.intervalMs);
    shards.set(name, { maxEventTime, quietMs, isActive: waiting === 'all' || quietMs < input.idleMs });
  }
  for (const [id, name, maxEventTime] of batch.maxEventTimes)
    if (id === input.id) markActive(name, maxEventTime);
  for (const name of waiting === 'all' ? [] : waiting) markActive(name, -Infinity);
  if (shards.size === 0 && waiting === 'all')
    shards.set(WHOLE, { maxEventTime: -Infinity, quietMs: input.idleMs, isActive: true });

  if (input.shardsFinish && waiting !== 'all') {
    const unfinished = new Set([WHOLE, ...waiting]);
    for (const [name, { maxEventTime }] of [...shards].filter(([name]) => !unfinished.has(name))) {
      shards.delete(name);
      markActive(WHOLE, maxEventTime);
    }
  }
  const whole = shards.get(WHOLE);
  if (whole && shards.size > 1) {
    if (whole.maxEventTime === -Infinity) shards.delete(WHOLE);
    else if (input.shardsFinish) whole.isActive = false;
  }
  return shards;
}

function waitingIn(
  { sources, isAtSource, inOrder }: WatermarkInput,
  waiting: EventTimePlan['waiting'],
): readonly string[] | 'all' {
  const own = waiting.filter(([source]) => sources.includes(source));
  if (own.length === 0) return [];
  if (inOrder) return [WHOLE];
  const [[, shards]] = own;
  if (isAtSource) return shards;
  // After a shuffle a record's shard is unknown, so the shard with a backlog may be any distance behind.
  const isMixed = sources.length > 1 || (shards !== 'all' && shards.some((name) => name !== WHOLE));
  return [isMixed ? BACKLOG : WHOLE];
}
