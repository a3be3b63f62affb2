// Pages through one shard at a bounded pace, and finds its place again when its iterator expires.
import { setTimeout as pause } from 'node:timers/promises';
import { EXPIRED, failedWith, INVALID } from './call-errors.js';
import type { KinesisApi, Page, Start } from './kinesis-api.js';

export const MAX_PAGE_RECORDS = 10_000;
/** A shard allows five calls a second. */
export const LEAST_GAP_MS = 200;
/** One empty page proves nothing, even where it claims to be the latest. This many in a row do. */
export const QUIET_PAGES = 3;
/** kinesalite never answers a request for a time that is later than a shard's last record. */
const EMULATOR_SEEK_MS = 2000;

/** A start at `time` that only saves calls. `otherwise` gives the same records. */
export interface Shortcut {
  readonly time: number;
  readonly otherwise: Start;
}

export class ShardCursor {
  #iterator: string | undefined;
  #calledAt = -Infinity;

  /** `start` says where to go on from, whenever an iterator is needed. */
  constructor(
    private readonly api: KinesisApi,
    private readonly shard: string,
    private readonly start: () => Start | Shortcut,
  ) {}

  /** Has the next page come from `start`. */
  reset(): void {
    this.#iterator = undefined;
  }

  /** It comes no sooner than `gapMs` after the last. A page may repeat records, or hold some from before a starting time. */
  async next(limit: number, gapMs: number, signal: AbortSignal): Promise<Page> {
    const waitMs = this.#calledAt + gapMs - performance.now();
    if (waitMs > 0) await pause(waitMs, undefined, { signal });
    const isFresh = this.#iterator === undefined;
    const iterator = this.#iterator ?? (await this.#seek(this.start(), signal));
    this.#iterator = undefined;
    this.#calledAt = performance.now();
    try {
      const page = await this.api.page(this.shard, iterator, limit, signal);
      this.#iterator = page.next;
      return page;
    } catch (error) {
      if (isFresh || !failedWith(error, EXPIRED)) throw error;
      return this.next(limit, gapMs, signal);
    }
  }

  async #seek(start: Start | Shortcut, signal: AbortSignal): Promise<string> {
    const { api, shard } = this;
    if (typeof start === 'string' || 'sequence' in start) return api.iterator(shard, start, signal);
    const otherwise = 'otherwise' in start ? start.otherwise : undefined;
    // A time still to come is refused. Taken before that refusal, this cannot have passed the time.
    const latest = otherwise ? undefined : await api.iterator(shard, 'LATEST', signal);
    const mayBeEmulator = api.settings.endpoint?.startsWith('http:');
    try {
      return await api.iterator(shard, start, signal, mayBeEmulator ? EMULATOR_SEEK_MS : undefined);
    } catch (error) {
      if (latest && failedWith(error, INVALID)) return latest;
      if (!failedWith(error, INVALID) && !(mayBeEmulator && failedWith(error, 'timeout'))) throw error;
      return this.#seek(otherwise ?? 'TRIM_HORIZON', signal);
    }
  }
}
