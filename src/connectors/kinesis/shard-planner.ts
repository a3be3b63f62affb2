// Chooses each batch's ranges. A shard is read only once its parents have ended in a committed batch, so one key's
// records keep their order through splits and merges.
import { InputGoneError, SetupError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import type { PlanRequest, SourcePlan, Split } from '../spi/source.js';
import { allocateRecords, type ShardAllocation } from './batch-budget.js';
import type { StoredRecord, KinesisApi, Shard, StreamDescription } from './kinesis-api.js';
import { describeUnread, QUIET_STEP_MS, SHARD_PREFIX, SKIP_REMEDY, STREAM } from './positions.js';
import type { KinesisPosition, ShardPosition, ShardRange, StreamPosition } from './positions.js';
import { ShardTail } from './shard-tail.js';

const RELIST_MS = 10_000;
/** How far the service's clock may be ahead of ours, without a drain's stopping short. */
const CLOCK_SKEW_MS = 5000;
/** A message names no more shards than this. */
const MAX_NAMED = 4;

type Plan = SourcePlan<KinesisPosition, ShardRange>;
type Advance = [name: string, position: KinesisPosition | undefined][];
type Shards = ReadonlyMap<string, ShardPosition>;

export class ShardPlanner {
  readonly #tails = new Map<string, ShardTail>();
  #stream: StreamDescription | undefined;
  #listedAt = -Infinity;
  #isListing = false;
  #isMissing = false;
  #error: Error | undefined;

  constructor(
    private readonly api: KinesisApi,
    private readonly logger: Logger,
    private readonly startedAt: number,
  ) {}

  async list(): Promise<void> {
    this.#isListing = true;
    this.#stream = await this.api.describe();
    this.#listedAt = performance.now();
    this.#isListing = false;
  }

  /** It makes no call, so a slow service holds up no batch. */
  plan(request: PlanRequest<KinesisPosition>): Plan {
    const error = this.#error ?? [...this.#tails.values()].find((tail) => tail.error)?.error;
    if (error) throw error;
    const known = request.positions.get(STREAM) as StreamPosition | undefined;
    const shards = new Map<string, ShardPosition>();
    for (const [name, position] of request.positions)
      if (name.startsWith(SHARD_PREFIX))
        shards.set(name.slice(SHARD_PREFIX.length), position as ShardPosition);
    const stream = this.#stream;
    this.#relistAfter(RELIST_MS);
    if (!known) return this.#begin(stream);
    if (known.name !== this.api.settings.stream || known.createdAt !== stream?.createdAt)
      return this.#replace(known, shards, stream);
    this.#isMissing = false;
    return this.#planRanges(request, known, shards, stream);
  }

  /** A range's records, if they are still at hand. */
  find(range: ShardRange): StoredRecord[] | undefined {
    return this.#tails.get(range.shard)?.find(range);
  }

  stop(): void {
    for (const shard of this.#tails.keys()) this.#drop(shard);
  }

  #relistAfter(ageMs: number): void {
    if (this.#isListing || performance.now() - this.#listedAt < ageMs) return;
    this.list().catch((error: Error) => (this.#error = error));
  }

  /** `'latest'` is stored as a time, so that a crash before a shard's first record loses nothing. */
  #begin(stream: StreamDescription | undefined): Plan {
    const { stream: name, startAt } = this.api.settings;
    if (!stream) throw new SetupError(`there is no stream ${name}. Check its name and the region.`);
    const since = startAt === 'earliest' ? {} : { since: startAt === 'latest' ? this.startedAt : startAt };
    const position = { name, createdAt: stream.createdAt, ...since };
    return { splits: [], advance: [[STREAM, position]], caughtUp: false, waiting: firstShardsOf(stream) };
  }

  #replace(known: StreamPosition, shards: Shards, stream: StreamDescription | undefined): Plan {
    const { stream: name } = this.api.settings;
    if (known.name !== name) {
      throw new SetupError(
        `the checkpoint is of the stream ${known.name}, not ${name}. Give this source a new name.`,
      );
    }
    const unread = [...shards].filter(([, { ended }]) => !ended);
    const what = `the stream ${name} was deleted${stream ? ' and made again' : ''}`;
    const isNews = shards.size > 0 && (stream !== undefined || !this.#isMissing);
    if (isNews || this.api.settings.onGone === 'fail') this.#reportGone(what, unread);
    this.stop();
    this.#isMissing = !stream;
    // The positions stay, since it may only be out of sight, as from a process with the wrong region.
    if (!stream) return { splits: [], advance: [], caughtUp: true };
    const advance: Advance = [...shards.keys()].map((shard) => [SHARD_PREFIX + shard, undefined]);
    advance.push([STREAM, { name, createdAt: stream.createdAt }]);
    return { splits: [], advance, caughtUp: false, waiting: firstShardsOf(stream) };
  }

  #planRanges(
    request: PlanRequest<KinesisPosition>,
    known: StreamPosition,
    shards: Shards,
    stream: StreamDescription,
  ): Plan {
    const advance = this.#forgetUnlisted(shards, stream);
    const { readable, parents, childless, hasWaiting } = lineage(stream.shards, shards);
    const isComplete = childless.length === 0;
    if (!isComplete) this.#relistAfter(this.api.settings.pollMs);
    const ids = new Set(readable.map(({ id }) => id));
    for (const shard of this.#tails.keys()) if (!ids.has(shard)) this.#drop(shard);

    const positions = readable.map((shard) => shards.get(shard.id) ?? this.#firstOf(shard, shards, known));
    const tails = readable.map(({ id }, i) => this.#tailAt(id, positions[i], known));
    // Room for the batch under way, and for the next.
    for (const tail of tails) tail.fill((2 * request.maxBytes) / tails.length);
    const queues = tails.map(({ entries }) => entries);
    const allocations = allocateRecords(queues, request.maxRecords, request.maxBytes);
    const caughtUp =
      isComplete && !hasWaiting && tails.every((tail, i) => tail.isCaughtUp(allocations[i].entries));

    const ages = tails.flatMap((tail, i) => tail.backlogMs(allocations[i].entries) ?? []);
    const backlogMs = ages.length > 0 ? ages.reduce((a, b) => Math.max(a, b)) : undefined;
    // A closed shard stands in for its children until their turn: their records are newer than its own, and to name
    // them would hold a watermark still for as long as its backlog lasts.
    const busy = readable.filter(({ id }, i) => parents.has(id) || !tails[i].isQuiet(allocations[i].entries));
    const waiting = [...busy, ...childless].map(({ id }) => id);

    const splits: Split<ShardRange>[] = [];
    for (const [i, { id }] of readable.entries()) {
      if (allocations[i].entries > 0) splits.push(splitOf(id, queues[i], allocations[i]));
      const position = this.#after(id, positions[i], tails[i], allocations[i].entries);
      if (position !== shards.get(id)) advance.push([SHARD_PREFIX + id, position]);
    }
    const bytes = allocations.reduce((sum, allocation) => sum + allocation.bytes, 0);
    return { splits, advance, caughtUp, bytes, backlogMs, waiting };
  }

  /** A closed shard leaves the listing once all of its records have expired. */
  #forgetUnlisted(shards: Shards, stream: StreamDescription): Advance {
    const listed = new Set(stream.shards.map(({ id }) => id));
    const unlisted = [...shards].filter(([shard]) => !listed.has(shard));
    const unread = unlisted.filter(([, { ended }]) => !ended);
    if (unread.length > 0) this.#reportGone('a closed shard expired before its end was read', unread);
    return unlisted.map(([shard]) => [SHARD_PREFIX + shard, undefined]);
  }

  /** A child's records are newer than all of its parents'. */
  #firstOf({ parents }: Shard, shards: Shards, { since, createdAt }: StreamPosition): ShardPosition {
    const times = parents.flatMap((parent) => shards.get(parent)?.readTo ?? []);
    if (since !== undefined && !parents.some((parent) => shards.has(parent))) times.push(since, createdAt);
    return times.length > 0 ? { readTo: Math.max(...times) } : {};
  }

  #tailAt(shard: string, position: ShardPosition, { since }: StreamPosition): ShardTail {
    let tail = this.#tails.get(shard);
    if (tail?.moveTo(position)) return tail;
    tail?.stop();
    const retentionMs = (): number => this.#stream?.retentionMs ?? Infinity;
    const drainTo = this.startedAt + CLOCK_SKEW_MS;
    tail = new ShardTail(this.api, shard, position, { since, drainTo, retentionMs });
    this.#tails.set(shard, tail);
    return tail;
  }

  /** The position once `taken` entries are read: the same object, if there is nothing new to store. */
  #after(shard: string, before: ShardPosition, tail: ShardTail, taken: number): ShardPosition {
    let position = before;
    if (taken > 0) {
      const { sequence, arrivedAt } = tail.entries[taken - 1];
      position = { sequence, arrivedAt, readTo: arrivedAt };
    }
    if (taken < tail.entries.length) return position;
    if (tail.beyond === 'end') return { ...position, ended: true };
    if (tail.beyond === 'gap' && taken === 0) {
      this.#reportGone('retention has overtaken the job', [[shard, position]]);
      this.#drop(shard);
      return position.sequence === undefined ? {} : { sequence: position.sequence };
    }
    const { quietAt, emptyUntil } = tail;
    const hasMoved = (time = 0, stored = 0): boolean => time - stored >= QUIET_STEP_MS;
    // Within a step of the last record it would save no call.
    const storedUntil = position.emptyUntil ?? position.arrivedAt;
    if (quietAt === undefined) return position;
    if (!hasMoved(quietAt, position.readTo) && !hasMoved(emptyUntil, storedUntil)) return position;
    return { ...position, readTo: quietAt, ...(emptyUntil !== undefined && { emptyUntil }) };
  }

  #reportGone(what: string, unread: readonly [string, ShardPosition][]): void {
    const named = unread.slice(0, MAX_NAMED).map(([shard, position]) => describeUnread(shard, position));
    if (unread.length > MAX_NAMED) named.push(`${unread.length - MAX_NAMED} more shards`);
    const message = `${what}, so records may be gone from ${named.join(', ') || 'all of its shards'}.`;
    if (this.api.settings.onGone === 'fail') throw new InputGoneError(`${message} ${SKIP_REMEDY}`);
    this.logger.warn(`${message} The job goes on with what is there.`);
  }

  #drop(shard: string): void {
    this.#tails.get(shard)?.stop();
    this.#tails.delete(shard);
  }
}

interface Lineage {
  /** The shards whose turn it is. */
  readonly readable: readonly Shard[];
  /** Others wait for their parents, which may seem quiet before they end. */
  readonly hasWaiting: boolean;
  /** The ids of those that have children. */
  readonly parents: ReadonlySet<string>;
  /** They have ended, and the listing is too old to show their children. */
  readonly childless: readonly Shard[];
}

function lineage(listed: readonly Shard[], shards: Shards): Lineage {
  const unended = new Set(listed.map(({ id }) => id).filter((id) => !shards.get(id)?.ended));
  const parents = new Set(listed.flatMap((shard) => shard.parents));
  const readable = listed.filter(
    ({ id, parents }) => unended.has(id) && !parents.some((p) => unended.has(p)),
  );
  return {
    readable,
    hasWaiting: readable.length < unended.size,
    parents,
    childless: listed.filter(({ id }) => !unended.has(id) && !parents.has(id)),
  };
}

function firstShardsOf({ shards }: StreamDescription): string[] {
  return lineage(shards, new Map()).readable.map(({ id }) => id);
}

function splitOf(
  shard: string,
  entries: readonly StoredRecord[],
  allocation: ShardAllocation,
): Split<ShardRange> {
  const count = allocation.entries;
  const range = { shard, first: entries[0].sequence, last: entries[count - 1].sequence, count };
  // A worker that keeps a shard can keep its iterator too.
  return { range, records: allocation.messages, affinity: Number(/\d{0,9}$/.exec(shard)![0]), shard };
}
