// How a watermark follows its sources. Pure: every worker computes the same from the same maxEventTimes and plan.
import type { EventTimePlan, ShardProgress, MaxEventTime, Watermark } from '../state/event-time.js';
import type { WatermarkInput } from './watermark-inputs.js';

/** The shard of a source that has only one, and of whatever a source's finished shards have left. */
export const WHOLE = '';

/** Stands for input that waits behind a shuffle. It never gives a record, so it holds a watermark where it is. */
const BACKLOG = 'its backlog';

export const NO_WATERMARK: Watermark = { time: -Infinity, late: 0, feeds: [] };

interface Advance {
  readonly feeds: readonly WatermarkInput[];
  readonly maxEventTimes: readonly MaxEventTime[];
  readonly waiting: EventTimePlan['waiting'];
  /** Quiet is counted in batches, so downtime makes no source idle. */
  readonly intervalMs: number;
}

interface Shard {
  greatest: number;
  quietMs: number;
  isActive: boolean;
}

export function advance(was: Watermark, batch: Advance): Watermark {
  const stored = new Map(was.feeds);
  const all = batch.feeds.map((feed) => ({ feed, shards: shardsOf(feed, stored.get(feed.id), batch) }));
  let [least, most, heldBy] = [Infinity, -Infinity, undefined as string | undefined];
  for (const { feed, shards } of all) {
    for (const [name, { greatest, isActive }] of shards) {
      const time = greatest - feed.latenessMs;
      most = Math.max(most, time);
      if (isActive && time < least)
        [least, heldBy] = [time, name === WHOLE ? feed.label : `${feed.label} (${name})`];
    }
  }
  // Otherwise it would depend on which of them happened to go idle last.
  const time = Math.max(was.time, heldBy === undefined ? most : least);
  const feeds = all.map(({ feed, shards }) => {
    // An idle shard that the watermark has passed has nothing left to say.
    const kept = [...shards].filter(
      ([, { greatest, quietMs }]) => quietMs < feed.idleMs || greatest - feed.latenessMs > time,
    );
    return [
      feed.id,
      kept.map(([name, { greatest, quietMs }]): ShardProgress => [name, greatest, quietMs]),
    ] as const;
  });
  return { time, late: was.late, feeds, heldBy };
}

function shardsOf(
  feed: WatermarkInput,
  stored: readonly ShardProgress[] | undefined,
  batch: Advance,
): Map<string, Shard> {
  const shards = new Map<string, Shard>();
  const touch = (name: string, greatest: number): void => {
    const known = shards.get(name)?.greatest ?? -Infinity;
    shards.set(name, { greatest: Math.max(known, greatest), quietMs: 0, isActive: true });
  };
  const waiting = waitingIn(feed, batch.waiting);
  // A source that has given nothing yet holds the watermark too, until it is idle.
  for (const [name, greatest, before] of stored ?? [[WHOLE, -Infinity, 0]]) {
    const quietMs = waiting === 'all' ? before : Math.min(feed.idleMs, before + batch.intervalMs);
    shards.set(name, { greatest, quietMs, isActive: waiting === 'all' || quietMs < feed.idleMs });
  }
  for (const [id, name, greatest] of batch.maxEventTimes) if (id === feed.id) touch(name, greatest);
  for (const name of waiting === 'all' ? [] : waiting) touch(name, -Infinity);
  if (shards.size === 0 && waiting === 'all')
    shards.set(WHOLE, { greatest: -Infinity, quietMs: feed.idleMs, isActive: true });

  if (feed.shardsFinish && waiting !== 'all') {
    const unfinished = new Set([WHOLE, ...waiting]);
    for (const [name, { greatest }] of [...shards].filter(([name]) => !unfinished.has(name))) {
      shards.delete(name);
      touch(WHOLE, greatest);
    }
  }
  const whole = shards.get(WHOLE);
  if (whole && shards.size > 1) {
    if (whole.greatest === -Infinity) shards.delete(WHOLE);
    else if (feed.shardsFinish) whole.isActive = false;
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
  // Past a shuffle nothing tells whose a record is, so the shard with a backlog may be any distance behind.
  const isMixed = sources.length > 1 || (shards !== 'all' && shards.some((name) => name !== WHOLE));
  return [isMixed ? BACKLOG : WHOLE];
}
