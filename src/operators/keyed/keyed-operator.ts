// What sessions, duplicates and interval joins share: a state for each key, which records change and the watermark
// wears away. A batch costs the keys that it touches and those that come due.
import { BLOCK_RECORDS } from '../../core/block.js';
import { groupOf } from '../../core/keys.js';
import { inParts } from '../by-group.js';
import { chunkOf, perPartition, type Chunk, type Operator, type Partition, type Task } from '../operator.js';
import { LATE_PORT, timeIn, valueIn, type Stamped } from '../time-reader.js';
import { Timers } from '../../state/timer-service.js';

/** Its first item is the time of the key's timer. One that was set for another time is stale. */
export type Timed = [timer: number, ...rest: unknown[]];

export interface KeyRule<S extends Timed> {
  /** The state of a key that has nothing. Its timer is Infinity. */
  empty(): S;
  /** Changes `state`, and pushes any results. False if the record is too late, and has changed nothing. */
  take(state: S, key: unknown, time: number, value: unknown, input: number, results: unknown[]): boolean;
  /** The watermark at which some of it ends, or Infinity if it holds nothing. */
  dueAt(state: S): number;
  expire(state: S, key: unknown, until: number, results: unknown[]): void;
  /** For a state that is windows: when the last of them ends. */
  openUntil?(state: S): number;
  /** A late record, as its user knew it. Default: the pair. */
  lateRecord?(key: unknown, value: unknown): unknown;
}

export function timedKeys<S extends Timed>(ruleFor: (task: Task) => KeyRule<S>): Operator {
  return perPartition(function* (partition, task) {
    const pass = new Pass(ruleFor(task), partition, task);
    for (const { group, inputs } of inParts(partition.packedInputs, task.layout)) {
      for (const [input, blocks] of inputs.entries()) {
        for (const { keys, hashes, values } of blocks) {
          for (let done = 0; done < keys.length;) {
            done = pass.take(keys, hashes, values as Stamped[], input, done);
            yield* pass.chunks();
          }
        }
      }
      if (group !== undefined) task.state.release(group);
    }
    for (const group of partition.groups) {
      pass.expire(group);
      task.state.release(group);
      yield* pass.chunks();
    }
  });
}

/** One partition, in one batch. */
class Pass<S extends Timed> {
  private readonly timers: Timers[] = [];
  private results: unknown[] = [];
  private late: unknown[] = [];

  constructor(
    private readonly rule: KeyRule<S>,
    private readonly partition: Partition,
    private readonly task: Task,
  ) {}

  /** Stops early once it has a chunk's worth of results, and gives the index of the next record. */
  take(keys: unknown[], hashes: number[], values: Stamped[], input: number, from: number): number {
    const { rule, task, results } = this;
    let i = from;
    for (; i < keys.length && results.length < BLOCK_RECORDS; i++) {
      const group = groupOf(hashes[i], task.keyGroups);
      const table = task.state.table(group);
      const slot = table.slotOf(keys[i], hashes[i]);
      const state = table.has(slot) ? (table.get(slot) as S) : rule.empty();
      const value = valueIn(values[i]);
      if (!rule.take(state, keys[i], timeIn(values[i]), value, input, results)) {
        this.late.push(rule.lateRecord ? rule.lateRecord(keys[i], value) : [keys[i], value]);
        continue;
      }
      const dueAt = rule.dueAt(state);
      if (dueAt < state[0]) this.timersOf(group).set(table.keyAt(slot), (state[0] = dueAt));
      table.set(slot, state);
    }
    return i;
  }

  expire(group: number): void {
    const { rule, task } = this;
    const { after, ending } = task.eventClock!;
    this.fire(group, after);
    if (ending && rule.openUntil) {
      this.countOpen(group);
      if (ending === 'close') this.fire(group, Infinity);
    }
    this.timers[group]?.store();
  }

  *chunks(): Generator<Chunk> {
    const { results, late, partition } = this;
    [this.results, this.late] = [[], []];
    this.task.eventClock!.late += late.length;
    for (let from = 0; from === 0 || from < results.length; from += BLOCK_RECORDS)
      yield chunkOf(
        partition,
        results.length > BLOCK_RECORDS ? results.slice(from, from + BLOCK_RECORDS) : results,
      );
    if (late.length > 0) yield chunkOf(partition, late, LATE_PORT);
  }

  private fire(group: number, until: number): void {
    const { rule, task } = this;
    if (!this.timers[group] && task.state.panes(group).oldest() > until) return;
    const [table, timers] = [task.state.table(group), this.timersOf(group)];
    const [keys, times] = timers.takeDue(until);
    for (let i = 0; i < keys.length; i++) {
      const slot = table.slotOf(keys[i]);
      const state = table.get(slot) as S | undefined;
      if (state?.[0] !== times[i]) continue;
      rule.expire(state, keys[i], until, this.results);
      state[0] = rule.dueAt(state);
      if (state[0] === Infinity) table.delete(slot);
      else {
        timers.set(keys[i], state[0]);
        table.set(slot, state);
      }
    }
  }

  private countOpen(group: number): void {
    const { open } = this.task.eventClock!;
    const table = this.task.state.table(group);
    for (let slot = table.loadAll() - 1; slot >= 0; slot--) {
      if (!table.has(slot)) continue;
      open.keys++;
      open.until = Math.max(open.until, this.rule.openUntil!(table.get(slot) as S));
    }
  }

  private timersOf(group: number): Timers {
    return (this.timers[group] ??= new Timers(this.task.state.panes(group)));
  }
}
