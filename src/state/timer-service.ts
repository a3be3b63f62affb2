// One key group's timers, in batch time or in event time. They are an index of keys by time, kept in panes. An entry
// is never moved or removed: whoever takes it out asks the key's state whether it is still due.
import type { Panes } from './operator-state.js';

export type TimeDomain = 'batch' | 'event';

/** Keys, and the time of each. */
type Run = readonly [keys: unknown[], times: number[]];

const SHORTEST_RUN = 32;

/** It lasts for one batch. What is set counts once it is stored. */
export class TimerService {
  private keys: unknown[] = [];
  private times: number[] = [];

  constructor(
    private readonly panes: Panes,
    private readonly domain: TimeDomain,
  ) {}

  set(key: unknown, time: number): void {
    this.keys.push(key);
    this.times.push(time);
  }

  /** Takes out the entries up to `until`, and gives their keys. A key may come more than once. */
  takeDue(until: number): unknown[] {
    const runs: Run[] = [];
    for (const { time, data } of this.panes.read<unknown[]>(-Infinity, until))
      runs.push(this.domain === 'event' ? (data as unknown as Run) : [data, data.map(() => time)]);
    runs.push([this.keys, this.times]);
    this.panes.drop(-Infinity, until);
    [this.keys, this.times] = [[], []];
    const due: unknown[] = [];
    for (const [keys, times] of runs) {
      for (let i = 0; i < keys.length; i++) {
        if (times[i] > until) this.set(keys[i], times[i]);
        else due.push(keys[i]);
      }
    }
    return due;
  }

  /**
   * Each sorted run is a pane under its earliest time. Batch times are few, so a run has one, and only its keys are
   * stored. Runs of event times double in length, so a batch writes only a few, and a timer is read again only a few
   * times before it is due.
   */
  store(): void {
    const { keys, times, domain } = this;
    const order = [...times.keys()].sort((a, b) => times[a] - times[b]);
    for (let [from, length] = [0, SHORTEST_RUN]; from < order.length; length *= 2) {
      const time = times[order[from]];
      let to = domain === 'event' ? from + length : from + 1;
      if (domain === 'batch') while (times[order[to]] === time) to++;
      const run = order.slice(from, to);
      const runKeys = run.map((i) => keys[i]);
      this.panes.add(time, domain === 'event' ? [runKeys, run.map((i) => times[i])] : runKeys);
      from = to;
    }
    [this.keys, this.times] = [[], []];
  }
}
