// Session windows. A record is the session [time, time + gap), and merges with those that it overlaps:
//
//   stored    [0 ········ 10)      [15 ········ 25)
//   a record        [8 ········ 18)
//   now       [0 ······························ 25)
import { copy } from '../../data/copy.js';
import { aggregationOf } from '../aggregation.js';
import type { Aggregator } from '../combine.js';
import { timeIn, valueIn, type Stamped } from '../time-reader.js';
import type { RulesFor } from './rules.js';

/** The timer, and then the start, end and value of each session, oldest first. Flat, since a batch copies it. */
type Sessions = number[];

const [START, END, VALUE, SIZE] = [0, 1, 2, 3];

export function sessions(gapMs: number, aggregator: Aggregator): RulesFor<Sessions> {
  return (task) => {
    const { create, add, merge } = aggregationOf(task, aggregator);
    const { before } = task.eventClock!;
    return {
      failsJob: true,
      onRecord(context, stamped) {
        const { key, state = [Infinity] } = context;
        const [time, value] = [timeIn(stamped as Stamped), valueIn(stamped as Stamped)];
        const end = time + gapMs;
        // It overlaps the sessions from `first` up to `past`. Most records belong at the end.
        let past = state.length;
        while (past > 1 && state[past - SIZE + START] >= end) past -= SIZE;
        let first = past;
        while (first > 1 && state[first - SIZE + END] > time) first -= SIZE;
        if (first === past) {
          if (end <= before) return context.emitLate([key, value]);
          if (first === state.length) state.push(time, end, create(key, value) as number);
          else state.splice(first, 0, time, end, create(key, value) as number);
        } else {
          let total = add(key, state[first + VALUE], value);
          for (let at = first + SIZE; at < past; at += SIZE) total = merge(key, total, state[at + VALUE]);
          state[first + START] = Math.min(state[first + START], time);
          state[first + END] = Math.max(state[past - SIZE + END], end);
          state[first + VALUE] = total as number;
          if (past > first + SIZE) state.splice(first + SIZE, past - first - SIZE);
        }
        state[0] = Math.min(state[0], state[1 + END]);
        context.update(state);
      },
      timer: {
        domain: 'event',
        timeOf: (state) => state[0],
        onTimer(context, until) {
          const state = context.state!;
          let at = 1;
          for (; at < state.length && state[at + END] <= until; at += SIZE)
            context.emit([
              copy(context.key),
              { start: state[at + START], end: state[at + END], value: state[at + VALUE] },
            ]);
          if (at === state.length) return context.remove();
          state.splice(1, at - 1);
          state[0] = state[1 + END];
          context.update(state);
        },
        lastWindowEnd: (state) => state[state.length - SIZE + END],
      },
    };
  };
}
