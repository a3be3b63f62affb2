// Fetches ranges that the planner's thread does not hold. A shard's next range mostly starts where the last one
// ended, so its iterator, and what came beyond that end, are kept for a while.
import { InputGoneError } from '../../core/errors.js';
import { failedWith, INVALID, NOT_FOUND } from './call-errors.js';
import type { StoredRecord, KinesisApi } from './kinesis-api.js';
import { isAfter, SKIP_REMEDY, type ShardRange } from './positions.js';
import { LEAST_GAP_MS, MAX_PAGE_RECORDS, QUIET_PAGES, ShardCursor } from './shard-cursor.js';

/** One call should serve many small batches. Backpressure takes a call's wait for work, and would shrink them more. */
const READ_AHEAD = { batches: 4, leastRecords: 1000 };
const KEEP_MS = 60_000;

class Bookmark {
  readonly cursor: ShardCursor;
  /** Fetched, and not yet given out. */
  ahead: StoredRecord[] = [];
  /** The last record fetched. */
  reached: string | undefined;
  usedAt = 0;

  constructor(api: KinesisApi, { shard, first }: ShardRange) {
    this.cursor = new ShardCursor(api, shard, () => ({ sequence: this.reached ?? first }));
  }
}

export class KinesisRangeReader {
  readonly #bookmarks = new Map<string, Bookmark>();

  constructor(private readonly api: KinesisApi) {}

  async *read(range: ShardRange, signal: AbortSignal): AsyncGenerator<StoredRecord[]> {
    const bookmark = await this.#open(range, signal);
    let left = range.count;
    for (;;) {
      const entries = bookmark.ahead.splice(0, left);
      left -= entries.length;
      const { sequence } = entries[entries.length - 1];
      if (left === 0 ? sequence !== range.last : !isAfter(range.last, sequence)) throw this.#gone(range);
      yield entries;
      if (left === 0) break;
      if (!(await this.#fetch(bookmark, range, signal))) throw this.#gone(range);
    }
    bookmark.usedAt = performance.now();
    this.#bookmarks.set(range.shard, bookmark);
  }

  /** A bookmark whose next entry is the range's first. A read that is abandoned never hands it back. */
  async #open(range: ShardRange, signal: AbortSignal): Promise<Bookmark> {
    const kept = this.#bookmarks.get(range.shard);
    for (const [shard, { usedAt }] of this.#bookmarks)
      if (shard === range.shard || performance.now() - usedAt > KEEP_MS) this.#bookmarks.delete(shard);
    for (const bookmark of [kept, new Bookmark(this.api, range)]) {
      if (!bookmark) continue;
      // Hours of empty pages may lie between the last range and this one, and a new iterator passes over them.
      const maxPages = bookmark === kept ? 1 : Infinity;
      if (bookmark.ahead.length === 0) await this.#fetch(bookmark, range, signal, maxPages);
      if (bookmark.ahead[0]?.sequence === range.first) return bookmark;
    }
    throw this.#gone(range);
  }

  /** False if the shard has no more, or none within `maxPages`. */
  async #fetch(
    bookmark: Bookmark,
    range: ShardRange,
    signal: AbortSignal,
    maxPages = Infinity,
  ): Promise<boolean> {
    const wanted = Math.max(READ_AHEAD.leastRecords, READ_AHEAD.batches * range.count);
    const limit = Math.min(MAX_PAGE_RECORDS, wanted);
    const gapMs = Math.min(LEAST_GAP_MS, this.api.settings.pollMs);
    try {
      for (let pages = 0, quietPages = 0; pages < maxPages && quietPages < QUIET_PAGES; pages++) {
        const { entries, next, behindMs } = await bookmark.cursor.next(limit, gapMs, signal);
        const { reached } = bookmark;
        bookmark.ahead = entries.filter(
          ({ sequence }) => reached === undefined || isAfter(sequence, reached),
        );
        bookmark.reached = bookmark.ahead.at(-1)?.sequence ?? reached;
        if (bookmark.ahead.length > 0) return true;
        if (next === undefined) break;
        if (entries.length === 0 && (behindMs === 0 || (await this.#isStuck(behindMs)))) quietPages++;
      }
    } catch (error) {
      if (!failedWith(error, NOT_FOUND, INVALID)) throw error;
    }
    return false;
  }

  /** An iterator at an expired record may give empty pages for ever. Retention is a day at the least. */
  async #isStuck(behindMs: number): Promise<boolean> {
    return behindMs >= 86_400_000 && behindMs >= ((await this.api.describe())?.retentionMs ?? 0);
  }

  #gone({ shard, first, last, count }: ShardRange): InputGoneError {
    const { stream, onGone } = this.api.settings;
    return new InputGoneError(
      `the ${count} records from ${first} to ${last} of ${shard} are no longer all there: they have expired, ` +
        `or the stream ${stream} was deleted.${onGone === 'fail' ? ` ${SKIP_REMEDY}` : ''}`,
    );
  }
}
