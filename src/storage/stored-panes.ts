// One key group's panes: those in the database, with this batch's additions and drops laid over them.
import { decode, encode } from '../data/codec.js';
import type { Delta, Panes } from '../state/operator-state.js';
import type { Database, KeyRange } from './database.js';
import { numbered, numberIn, StatePart, STATE_PREFIX_BYTES, statePrefix } from './key-space.js';

/** The keys of the panes with `after < time <= until`. */
export function paneRange(prefix: Buffer, after: number, until: number): KeyRange {
  return { start: numbered(prefix, after + 1), end: numbered(prefix, until + 1) };
}

export class StoredPanes implements Panes {
  private readonly prefix: Buffer;
  private added: [time: number, data: Buffer][] = [];
  private dropped: [after: number, until: number][] = [];
  private oldestTime: number | undefined;

  constructor(
    private readonly database: Database,
    state: string,
    group: number,
  ) {
    this.prefix = statePrefix(group, StatePart.Panes, state);
  }

  add(time: number, data: unknown): void {
    this.oldestTime = Math.min(this.oldest(), time);
    this.added.push([time, encode(data)]);
  }

  *read<T>(after: number, until: number): Generator<{ time: number; data: T }> {
    if (this.oldest() > until) return;
    const stored = this.database
      .keys(paneRange(this.prefix, after, until))
      .map((key) => ({ time: timeIn(key), load: () => this.database.get(key)! }))
      .filter(({ time }) => !this.dropCovering(time));
    const fresh = this.added
      .filter(([time]) => time > after && time <= until)
      .map(([time, data]) => ({ time, load: () => data }));
    for (const { time, load } of [...stored, ...fresh].sort((a, b) => a.time - b.time)) {
      yield { time, data: decode<T>(load()) };
    }
  }

  drop(after: number, until: number): void {
    const oldest = this.oldest();
    if (oldest > until || oldest === Infinity) return;
    this.added = this.added.filter(([time]) => time <= after || time > until);
    this.dropped.push([after, until]);
    if (oldest > after) this.oldestTime = undefined;
  }

  oldest(): number {
    return (this.oldestTime ??= this.added.reduce(
      (least, [time]) => Math.min(least, time),
      this.oldestStored(),
    ));
  }

  drain(): Pick<Delta, 'added' | 'dropped'> {
    return { added: this.added.splice(0), dropped: this.dropped.splice(0) };
  }

  private oldestStored(): number {
    for (let after = -Infinity; after < Infinity;) {
      const [key] = this.database.keys(paneRange(this.prefix, after, Infinity), 1);
      if (!key) break;
      const drop = this.dropCovering(timeIn(key));
      if (!drop) return timeIn(key);
      after = drop[1];
    }
    return Infinity;
  }

  private dropCovering(time: number): [number, number] | undefined {
    return this.dropped.find(([after, until]) => time > after && time <= until);
  }
}

function timeIn(key: Buffer): number {
  return numberIn(key, STATE_PREFIX_BYTES, 0);
}
