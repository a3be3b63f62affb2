// About how much disk each state takes. A reading measures a few key groups, and remembers the others.
import type { Database } from './database.js';
import { StatePart, startingWith, statePrefix } from './key-space.js';

const READING_MS = 3;
/** A range's size is extrapolated from its first entries, once there are this many or they hold this much. */
const SAMPLE = { entries: 16, bytes: 64 * 1024 };

export class StateSizes {
  /** For each group, by state. */
  private readonly sizes = new Map<number, number[]>();
  private turn = 0;

  constructor(
    private readonly database: Database,
    private readonly states: readonly string[],
  ) {}

  read(groups: readonly number[]): [state: string, bytes: number][] {
    const endMs = performance.now() + READING_MS;
    this.database.refresh();
    for (let i = 0; i < groups.length && (i === 0 || performance.now() < endMs); i++) {
      const group = groups[this.turn++ % groups.length];
      this.sizes.set(
        group,
        this.states.map((state) => this.measure(group, state)),
      );
    }
    const known = groups.map((group) => this.sizes.get(group)).filter((sizes) => sizes !== undefined);
    const scale = known.length > 0 ? groups.length / known.length : 0;
    return this.states.map((state, i) => [
      state,
      Math.round(scale * known.reduce((sum, sizes) => sum + sizes[i], 0)),
    ]);
  }

  private measure(group: number, state: string): number {
    let total = 0;
    for (const part of [StatePart.Deltas, StatePart.Rows, StatePart.Panes]) {
      const range = startingWith(statePrefix(group, part, state));
      let [entries, bytes] = [0, 0];
      for (const [key, value] of this.database.entries(range)) {
        bytes += key.length + value.length;
        if (++entries < SAMPLE.entries && bytes < SAMPLE.bytes) continue;
        bytes *= this.database.count(range) / entries;
        break;
      }
      total += bytes;
    }
    return total;
  }
}
