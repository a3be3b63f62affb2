// Session windows. A record is the session [time, time + gap), and merges with those that it overlaps:
//
//   stored    [0 ········ 10)      [15 ········ 25)
//   a record        [8 ········ 18)
//   now       [0 ······························ 25)
import { copy } from '../../core/copy.js';
import type { Aggregator } from '../combine.js';
import type { Operator } from '../operator.js';
import { aggregationOf } from '../aggregation.js';
import { timedKeys, type Timed } from './keyed-operator.js';

/** After the timer: the start, end and value of each session, oldest first. Flat, since a batch copies it. */
type Sessions = Timed & number[];

const [START, END, VALUE, SIZE] = [0, 1, 2, 3];

export function sessions(gapMs: number, aggregator: Aggregator): Operator {
  return timedKeys<Sessions>((task) => {
    const { create, add, merge } = aggregationOf(task, aggregator);
    const { before } = task.eventClock!;
    return {
      empty: () => [Infinity],
      take(state, key, time, value) {
        const end = time + gapMs;
        // It overlaps the sessions from `first` up to `past`. Most records belong at the end.
        let past = state.length;
        while (past > 1 && state[past - SIZE + START] >= end) past -= SIZE;
        let first = past;
        while (first > 1 && state[first - SIZE + END] > time) first -= SIZE;
        if (first === past) {
          if (end <= before) return false;
          if (first === state.length) state.push(time, end, create(key, value));
          else state.splice(first, 0, time, end, create(key, value) as number);
          return true;
        }
        let total = add(key, state[first + VALUE], value);
        for (let at = first + SIZE; at < past; at += SIZE) total = merge(key, total, state[at + VALUE]);
        state[first + START] = Math.min(state[first + START], time);
        state[first + END] = Math.max(state[past - SIZE + END], end);
        state[first + VALUE] = total as number;
        if (past > first + SIZE) state.splice(first + SIZE, past - first - SIZE);
        return true;
      },
      dueAt: (state) => state[1 + END] ?? Infinity,
      expire(state, key, until, results) {
        let at = 1;
        for (; at < state.length && state[at + END] <= until; at += SIZE)
          results.push([
            copy(key),
            { start: state[at + START], end: state[at + END], value: state[at + VALUE] },
          ]);
        state.splice(1, at - 1);
      },
      openUntil: (state) => state[state.length - SIZE + END],
    };
  });
}
