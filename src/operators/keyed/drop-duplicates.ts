// `dropDuplicates`: a record passes unless one with its id, and a time within reach of its own, has passed.
import type { Operator } from '../operator.js';
import { firstFrom } from './sorted-times.js';
import { timedKeys } from './keyed-operator.js';

type Passed = [timer: number, times: number[]];

export function dropDuplicates(withinMs: number, byBatch: boolean): Operator {
  // A record may be `withinMs` behind the watermark, and its twin as far again.
  const keptMs = byBatch ? withinMs : 2 * withinMs;
  return timedKeys<Passed>((task) => ({
    empty: () => [Infinity, []],
    take([, times], _id, eventTime, record, _input, results) {
      const time = byBatch ? task.time : eventTime;
      const at = firstFrom(times, time - withinMs);
      if (times[at] <= time + withinMs) return true;
      // Its twin would have been forgotten by now, so there is no telling.
      if (time + withinMs < task.eventClock!.before) return false;
      times.splice(at, 0, time);
      results.push(record);
      return true;
    },
    dueAt: ([, times]) => (times[0] ?? Infinity) + keptMs + 1,
    expire: ([, times], _id, until) => void times.splice(0, firstFrom(times, until - keptMs)),
    lateRecord: (_id, record) => record,
  }));
}
