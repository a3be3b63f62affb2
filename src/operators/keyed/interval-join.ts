// `intervalJoin`. Each side keeps a key's records until the watermark shows that no match for them can come. A pair
// is emitted when the second of its records arrives.
import { copy } from '../../data/copy.js';
import { timeIn, valueIn, type Stamped } from '../time-reader.js';
import type { RulesFor } from './rules.js';
import { firstFrom } from './sorted-times.js';

/** In order of time. */
type Side = [times: number[], values: unknown[]];
type Sides = [timer: number, own: Side, other: Side];

/** The other stream's record may be up to `beforeMs` earlier than this one's, or `afterMs` later. */
export function intervalJoin(beforeMs: number, afterMs: number): RulesFor<Sides> {
  /** For each input, how much later a match may be. That is also how much earlier one for the opposite input may be. */
  const reach = [afterMs, beforeMs];
  const nextExpiry = ([, [own], [other]]: Sides): number =>
    Math.min((own[0] ?? Infinity) + afterMs, (other[0] ?? Infinity) + beforeMs) + 1;
  return (task) => ({
    failsJob: true,
    onRecord(context, stamped, input) {
      const { key } = context;
      const [time, value] = [timeIn(stamped as Stamped), valueIn(stamped as Stamped)];
      if (time < task.eventClock!.before) return context.emitLate([key, value]);
      const state = context.state ?? [Infinity, [[], []], [[], []]];
      const [times, values] = state[2 - input] as Side;
      for (let at = firstFrom(times, time - reach[1 - input]); times[at] <= time + reach[input]; at++)
        context.emit(copy([key, input === 0 ? [value, values[at]] : [values[at], value]]));
      const own = state[1 + input] as Side;
      const at = firstFrom(own[0], time + 1);
      own[0].splice(at, 0, time);
      own[1].splice(at, 0, value);
      state[0] = Math.min(state[0], nextExpiry(state));
      context.update(state);
    },
    timer: {
      domain: 'event',
      timeOf: (state) => state[0],
      onTimer(context, until) {
        const state = context.state!;
        for (const input of [0, 1]) {
          const side = state[1 + input] as Side;
          const count = firstFrom(side[0], until - reach[input]);
          for (const column of side) column.splice(0, count);
        }
        state[0] = nextExpiry(state);
        if (state[0] === Infinity) context.remove();
        else context.update(state);
      },
    },
  });
}
