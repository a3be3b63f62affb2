// `intervalJoin`. Each side keeps a key's records until the watermark shows that no match for them can come. A pair
// is emitted when the second of its records arrives.
import { copy } from '../../core/copy.js';
import type { Operator } from '../operator.js';
import { firstFrom } from './sorted-times.js';
import { timedKeys } from './keyed-operator.js';

/** By time. */
type Side = [times: number[], values: unknown[]];
type Sides = [timer: number, own: Side, other: Side];

/** The other stream's record may be up to `beforeMs` earlier than this one's, or `afterMs` later. */
export function intervalJoin(beforeMs: number, afterMs: number): Operator {
  /** For each input, how much later a match may be. That is also how much earlier one for the opposite input may be. */
  const reach = [afterMs, beforeMs];
  return timedKeys<Sides>((task) => ({
    empty: () => [Infinity, [[], []], [[], []]],
    take(state, key, time, value, input, results) {
      if (time < task.eventClock!.before) return false;
      const [times, values] = state[2 - input] as Side;
      for (let at = firstFrom(times, time - reach[1 - input]); times[at] <= time + reach[input]; at++)
        results.push(copy([key, input === 0 ? [value, values[at]] : [values[at], value]]));
      const own = state[1 + input] as Side;
      const at = firstFrom(own[0], time + 1);
      own[0].splice(at, 0, time);
      own[1].splice(at, 0, value);
      return true;
    },
    dueAt: ([, [own], [other]]) =>
      Math.min((own[0] ?? Infinity) + afterMs, (other[0] ?? Infinity) + beforeMs) + 1,
    expire([, ...sides], _key, until) {
      sides.forEach((side, input) => {
        const count = firstFrom(side[0], until - reach[input]);
        for (const column of side) column.splice(0, count);
      });
    },
  }));
}
