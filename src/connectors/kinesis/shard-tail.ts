// The records that follow a shard's position, fetched in the background. Kinesis tells neither where a shard ends
// nor how many records lie between two numbers, so a range must be fetched before it can be planned.
import { failedWith, INVALID } from './call-errors.js';
import type { StoredRecord, KinesisApi, Page, Start } from './kinesis-api.js';
import { isAfter, mayHaveLost, type ShardPosition, type ShardRange } from './positions.js';
import { LEAST_GAP_MS, MAX_PAGE_RECORDS, QUIET_PAGES, ShardCursor, type Shortcut } from './shard-cursor.js';

/** About what a message costs in memory, beyond its data. */
const OVERHEAD_BYTES = 256;
/** An iterator this near to the end of retention may be stuck behind it. */
const NEAR_HORIZON_MS = 60_000;
/** A poll that found nothing is believed until the next is this late. */
const LATE_POLL_MS = 5000;
/** Kinesis calls its times of arrival approximate, so a start by time is made this much earlier. */
const ARRIVAL_ERROR_MS = 15 * 60_000;
/** An empty page this far from the newest record is one of many: each covers only some minutes of a shard. */
const FAR_BEHIND_MS = 60_000;

export interface TailRules {
  readonly since: number | undefined;
  /** A drain waits for the records that arrived before this. */
  readonly drainTo: number;
  retentionMs(): number;
}

export class ShardTail {
  /** They stay until a position has passed them, so a batch on this thread need not fetch them again. */
  entries: StoredRecord[] = [];
  /** What comes after `entries`: more, the end of a closed shard, or records that have expired. */
  beyond: 'more' | 'end' | 'gap' = 'more';
  /** When a poll last found nothing after `entries`. */
  quietAt: number | undefined;
  error: Error | undefined;

  readonly #cursor: ShardCursor;
  readonly #pollMs: number;
  readonly #quietForMs: number;
  readonly #stopping = new AbortController();
  /** The record before `entries`. */
  #base: string | undefined;
  /** As far as it has fetched. */
  #reached: ShardPosition;
  /** The iterator is new, and has yet to show that nothing expired after `#reached`. */
  #isUnproven = false;
  #fromHorizon = false;
  #isPolling = false;
  /** How many pages in a row were empty, and said that they were the latest. */
  #quietPages = 0;
  /** It is going through empty pages, and is not yet sure that it has reached their end. */
  #isCatchingUp = false;
  /** How far the last page was from the shard's newest record. */
  #behindMs: number | undefined;
  #held = { bytes: 0, mostBytes: 0, bytesEach: 1024 };

  constructor(
    api: KinesisApi,
    shard: string,
    position: ShardPosition,
    private readonly rules: TailRules,
  ) {
    this.#base = position.sequence;
    this.#reached = position;
    // `quietAt` is from before the pause that precedes a poll.
    this.#quietForMs = 2 * api.settings.pollMs + LATE_POLL_MS;
    this.#pollMs = api.settings.pollMs;
    this.#cursor = new ShardCursor(api, shard, () => this.#start());
  }

  /** As in a position that has passed all of `entries`. */
  get emptyUntil(): number | undefined {
    return this.#reached.emptyUntil;
  }

  /** Whether the first `taken` entries are the last that a drain waits for. */
  isCaughtUp(taken: number): boolean {
    const next = this.entries.at(taken);
    const { drainTo } = this.rules;
    if (this.beyond !== 'more') return false;
    if (next) return next.arrivedAt > drainTo;
    // A drain that ended before it was sure would leave the next one the same empty pages.
    return (this.quietAt !== undefined && !this.#isCatchingUp) || (this.#reached.arrivedAt ?? 0) > drainTo;
  }

  /** Whether a recent poll has shown that the shard is open, and has nothing after the first `taken` entries. */
  isQuiet(taken: number): boolean {
    if (this.beyond !== 'more' || taken < this.entries.length) return false;
    return Date.now() - (this.quietAt ?? -Infinity) < this.#quietForMs;
  }

  /** About how old the record after the first `taken` entries is: 0 if there is none, undefined before a poll. */
  backlogMs(taken: number): number | undefined {
    const next = this.entries.at(taken);
    if (next) return Math.max(0, Math.round(Date.now() - next.arrivedAt));
    return this.beyond === 'end' ? 0 : this.#behindMs;
  }

  /** Lets go of what `position` has passed. False if it lies elsewhere, and this tail is of no use. */
  moveTo({ sequence }: ShardPosition): boolean {
    if (sequence === this.#base) return true;
    const passed = this.entries.findIndex((entry) => entry.sequence === sequence) + 1;
    if (passed === 0) return false;
    this.#held.bytes -= costOf(this.entries.splice(0, passed));
    this.#base = sequence;
    return true;
  }

  find({ first, last, count }: ShardRange): StoredRecord[] | undefined {
    const isHeld = this.entries[0]?.sequence === first && this.entries[count - 1]?.sequence === last;
    return isHeld ? this.entries.slice(0, count) : undefined;
  }

  /** Polls until it holds about this much. */
  fill(mostBytes: number): void {
    this.#held.mostBytes = mostBytes;
    if (!this.#isPolling) void this.#poll();
  }

  stop(): void {
    this.#stopping.abort();
  }

  async #poll(): Promise<void> {
    const held = this.#held;
    this.#isPolling = true;
    try {
      while (this.beyond === 'more' && held.bytes < held.mostBytes) {
        // A new iterator's first record is one that is known already.
        const limit = Math.min(MAX_PAGE_RECORDS, 1 + Math.ceil(held.mostBytes / held.bytesEach));
        await this.#fetch(limit);
      }
      this.#isPolling = false;
    } catch (error) {
      this.error = error as Error;
    }
  }

  async #fetch(limit: number): Promise<void> {
    const askedAt = Date.now();
    const mayRetreat = !this.#fromHorizon && this.#reached.sequence !== undefined;
    const gapMs = this.#isCatchingUp ? Math.min(LEAST_GAP_MS, this.#pollMs) : this.#pollMs;
    let page: Page;
    try {
      page = await this.#cursor.next(limit, gapMs, this.#stopping.signal);
    } catch (error) {
      if (mayRetreat && this.#isUnproven && failedWith(error, INVALID)) return this.#retreat();
      throw error;
    }
    const isStuck = page.entries.length === 0 && page.behindMs >= this.rules.retentionMs() - NEAR_HORIZON_MS;
    if (mayRetreat && this.#isUnproven && isStuck) this.#retreat();
    else this.#accept(page, askedAt);
  }

  #retreat(): void {
    this.#fromHorizon = true;
    this.#cursor.reset();
  }

  #start(): Start | Shortcut {
    const { sequence, arrivedAt, emptyUntil = -Infinity } = this.#reached;
    const { since } = this.rules;
    this.#isUnproven = true;
    this.#quietPages = 0;
    if (this.#fromHorizon) return 'TRIM_HORIZON';
    const first = since === undefined ? 'TRIM_HORIZON' : { time: since };
    const otherwise = sequence === undefined ? first : { sequence };
    const time = emptyUntil - ARRIVAL_ERROR_MS;
    const horizon = Date.now() - this.rules.retentionMs();
    return time > Math.max(arrivedAt ?? since ?? 0, horizon) ? { time, otherwise } : otherwise;
  }

  #accept(page: Page, askedAt: number): void {
    const { entries, next, behindMs } = page;
    const { sequence } = this.#reached;
    const { since = 0 } = this.rules;
    const horizon = Date.now() - this.rules.retentionMs();
    this.#behindMs = behindMs;
    const isQuiet = entries.length === 0 && behindMs === 0;
    const from = entries.findIndex((entry) =>
      sequence === undefined ? entry.arrivedAt >= since : isAfter(entry.sequence, sequence),
    );
    if (this.#isUnproven && (entries.length > 0 || isQuiet || next === undefined)) {
      this.#isUnproven = false;
      // Records expire in order, so seeing one that was read before proves that none after it has expired.
      const isProven = entries.length > 0 && from !== 0;
      if (!isProven && mayHaveLost(this.#reached, horizon)) return void (this.beyond = 'gap');
    }
    if (from >= 0) this.#keep(entries.slice(from), horizon);
    else if (isQuiet) this.#reached = { ...this.#reached, readTo: (this.quietAt = askedAt) };
    this.#countQuietPages(page, askedAt);
    if (next === undefined) this.beyond = 'end';
  }

  #countQuietPages({ entries, behindMs, answeredAt }: Page, askedAt: number): void {
    if (entries.length > 0 || behindMs >= FAR_BEHIND_MS) {
      this.#quietPages = 0;
      this.#isCatchingUp = entries.length === 0;
    } else if (behindMs === 0 && ++this.#quietPages >= QUIET_PAGES) {
      this.#isCatchingUp = false;
      if (answeredAt) this.#reached = { ...this.#reached, emptyUntil: Math.min(askedAt, answeredAt) };
    }
  }

  #keep(entries: readonly StoredRecord[], horizon: number): void {
    const { sequence, arrivedAt } = entries[entries.length - 1];
    const cost = costOf(entries);
    this.entries = this.entries.concat(entries);
    this.#held.bytes += cost;
    this.#held.bytesEach = cost / entries.length;
    this.#reached = { sequence, arrivedAt, readTo: arrivedAt };
    this.#fromHorizon = false;
    this.quietAt = undefined;
    // Retention is overtaking the job, and an iterator would pass over the loss.
    if (arrivedAt < horizon) this.#cursor.reset();
  }
}

function costOf(entries: readonly StoredRecord[]): number {
  return entries.reduce((sum, entry) => sum + entry.sizeBytes + OVERHEAD_BYTES * entry.messages.length, 0);
}
