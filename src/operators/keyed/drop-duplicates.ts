// `dropDuplicates`: drops a record if another with the same id has passed within `withinMs` of its time.
import { timeIn, valueIn, type Stamped } from '../time-reader.js';
import type { RulesFor } from './rules.js';
import { firstFrom } from './sorted-times.js';

/** The times of an id's records that have passed, in order. The timer forgets the oldest. */
type Passed = [timer: number, times: number[]];

export function dropDuplicates(withinMs: number, byBatchTime: boolean): RulesFor<Passed> {
  // A record may be `withinMs` behind the watermark, and its duplicate as far again.
  const keptMs = byBatchTime ? withinMs : 2 * withinMs;
  const stateOf = (times: number[]): Passed => [times[0] + keptMs + 1, times];
  return (task) => ({
    failsJob: true,
    onRecord(context, stamped) {
      const [time, record] = [
        byBatchTime ? task.time : timeIn(stamped as Stamped),
        valueIn(stamped as Stamped),
      ];
      const times = context.state?.[1] ?? [];
      const at = firstFrom(times, time - withinMs);
      if (times[at] <= time + withinMs) return;
      // Its duplicate would have been forgotten by now, so there is no telling.
      if (time + withinMs < task.eventClock!.before) return context.emitLate(record);
      times.splice(at, 0, time);
      context.update(stateOf(times));
      context.emit(record);
    },
    timer: {
      domain: 'event',
      timeOf: ([timer]) => timer,
      onTimer(context, until) {
        const [, times] = context.state!;
        times.splice(0, firstFrom(times, until - keptMs));
        if (times.length === 0) context.remove();
        else context.update(stateOf(times));
      },
    },
  });
}
