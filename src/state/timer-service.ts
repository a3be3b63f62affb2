// One key group's timers, for one batch. They are stored in sorted runs, each a pane under its earliest time. Runs
// double in length, so a batch writes only a few, and a timer is read again only a few times before it is due.
import type { Panes } from '../core/state.js';

type Run = readonly [keys: unknown[], times: number[]];

const SHORTEST_RUN = 32;

export class Timers {
  private keys: unknown[] = [];
  private times: number[] = [];

  constructor(private readonly panes: Panes) {}

  set(key: unknown, time: number): void {
    this.keys.push(key);
    this.times.push(time);
  }

  /** Takes out those that are due by `until`. */
  takeDue(until: number): Run {
    const runs: Run[] = [[this.keys, this.times]];
    for (const { data } of this.panes.read<Run>(-Infinity, until)) runs.push(data);
    this.panes.drop(-Infinity, until);
    [this.keys, this.times] = [[], []];
    const due: Run = [[], []];
    for (const [keys, times] of runs) {
      for (let i = 0; i < keys.length; i++) {
        if (times[i] > until) this.set(keys[i], times[i]);
        else due[0][due[1].push(times[i]) - 1] = keys[i];
      }
    }
    return due;
  }

  store(): void {
    const { keys, times } = this;
    const order = [...times.keys()].sort((a, b) => times[a] - times[b]);
    for (
      let [from, length] = [0, SHORTEST_RUN];
      from < order.length;
      [from, length] = [from + length, 2 * length]
    ) {
      const part = order.slice(from, from + length);
      this.panes.add(times[part[0]], [part.map((i) => keys[i]), part.map((i) => times[i])] satisfies Run);
    }
  }
}
