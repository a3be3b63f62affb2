// The one loop behind every operator on keyed state. It finds each record's state, calls the rules, stores what they
// change, fires timers, rolls back after a bad record, and releases each key group when it is done with it. A batch
// costs the keys that it touches and those that come due.
import { BLOCK_RECORDS, type Block } from '../../data/block.js';
import { copy } from '../../data/copy.js';
import { MillraceError } from '../../core/errors.js';
import { groupOf } from '../../data/keys.js';
import type { KeyedTable } from '../../state/operator-state.js';
import { TimerService } from '../../state/timer-service.js';
import { inParts } from '../by-group.js';
import {
  chunkOf,
  perPartition,
  SIDE_PORT,
  type Chunk,
  type Operator,
  type Partition,
  type Task,
} from '../operator.js';
import { seed, type InitialState } from './initial-state.js';
import { Rollback } from './rollback.js';
import { KeyContext, type KeyedRules, type RulesFor } from './rules.js';
import { snapshotOf } from './snapshot.js';

export interface KeyedSettings {
  readonly initialState?: InitialState;
  /** The time between two of its batches, when none is missed. Only timers in batch time need it. */
  readonly stepMs?: number;
}

export function keyedOperator<S>(
  rulesFor: RulesFor<S>,
  { initialState = [], stepMs = 0 }: KeyedSettings = {},
): Operator {
  const checked = new Set<number>();
  return perPartition(function* (partition, task) {
    const rules = rulesFor(task);
    if (rules.timer?.domain === 'event' && !task.eventClock)
      throw new MillraceError('its timers go by event time, but its node follows no watermark.');
    const loop = new KeyedLoop(rules, partition, task);
    seed(initialState, partition, task);
    for (const group of partition.groups) {
      if (!checked.has(group)) loop.matchTimersToKeys(group);
      checked.add(group);
      // A key that was due in a missed tick must not be revived by this batch's records.
      if (rules.timer?.domain === 'batch') yield* loop.fireTimers(group, task.time - stepMs);
      loop.storeTimers(group);
      task.state.release(group);
    }

    for (const { group, inputs } of inParts(partition.packedInputs, task.layout)) {
      yield* loop.takeRecords(inputs);
      // The values that wait for `onBatch` are filed by slot, and slots end with a release.
      if (group !== undefined && !rules.onBatch) task.state.release(group);
    }

    for (const group of partition.groups) {
      yield* loop.finish(group);
      task.state.release(group);
    }
  });
}

/** One partition, in one batch. */
class KeyedLoop<S> {
  private readonly context = new KeyContext<S>();
  private readonly timers: (TimerService | undefined)[] = [];
  /** For `onBatch`: by key group, then by slot. */
  private readonly gathered: (Map<number, unknown[]> | undefined)[] = [];

  constructor(
    private readonly rules: KeyedRules<S>,
    private readonly partition: Partition,
    private readonly task: Task,
  ) {}

  /** An initial state, a migration, or code that had no timer leaves keys without timers. Other code leaves stale ones. */
  matchTimersToKeys(group: number): void {
    const panes = this.task.state.panes(group);
    if (!this.rules.timer) return panes.drop(-Infinity, Infinity);
    if (panes.oldest() !== Infinity) return;
    const table = this.task.state.table(group);
    for (let slot = 0, slots = table.loadAll(); slot < slots; slot++)
      this.setTimer(group, table, slot, Infinity);
  }

  /** The blocks of each input. They share no key with those of another call. */
  *takeRecords(inputs: readonly Iterable<Block>[]): Generator<Chunk> {
    const { rules, task, context } = this;
    const rollback =
      rules.onRecord && !rules.failsJob && task.letters?.areKept
        ? new Rollback(context, rules.onRecord, task)
        : undefined;
    for (const [input, blocks] of inputs.entries()) {
      for (const block of blocks) {
        for (let done = 0; done < block.keys.length;) {
          done = rules.onRecord ? this.callOnRecord(block, input, done, rollback) : this.gather(block);
          yield* this.chunks();
        }
      }
    }
  }

  /** After the batch's records. */
  *finish(group: number): Generator<Chunk> {
    const { rules, task } = this;
    if (rules.onBatch) yield* this.callOnBatch(group);
    if (rules.timer) {
      const clock = rules.timer.domain === 'event' ? task.eventClock : undefined;
      yield* this.fireTimers(group, clock ? clock.after : task.time);
      if (clock?.ending && rules.timer.lastWindowEnd) {
        this.countOpenWindows(group, rules.timer.lastWindowEnd);
        if (clock.ending === 'close') yield* this.fireTimers(group, Infinity);
      }
      this.storeTimers(group);
    }
    if (rules.hasSnapshots && task.wants(SIDE_PORT))
      yield* snapshotOf(task.state.table(group), this.partition, SIDE_PORT);
  }

  storeTimers(group: number): void {
    this.timers[group]?.store();
  }

  *fireTimers(group: number, now: number): Generator<Chunk> {
    const { context, task } = this;
    const { delayMs = 0, onTimer } = this.rules.timer!;
    const until = now - delayMs;
    if (!this.timers[group] && task.state.panes(group).oldest() > until) return;
    const keys = this.timersOf(group).takeDue(until);
    if (keys.length === 0) return;
    const table = task.state.table(group);
    for (const slot of new Set(keys.map((key) => table.slotOf(key)))) {
      if (table.has(slot) && this.timerAt(table, slot) <= until) {
        context.reset(copy(table.keyAt(slot)), true, table.get(slot) as S);
        try {
          onTimer(context, until);
          this.store(table, slot);
          if (table.has(slot) && this.timerAt(table, slot) <= until)
            throw new MillraceError(
              'its timer is still due after it has fired. Move it, or remove the state.',
            );
        } catch (error) {
          throw task.site.failure(error, task.time, [table.keyAt(slot), undefined]);
        }
      }
      this.setTimer(group, table, slot, Infinity);
      if (context.results.length >= BLOCK_RECORDS) yield* this.chunks();
    }
    yield* this.chunks();
  }

  /** Stops early once it has a chunk's worth of records or results, and gives the index of the next record. */
  private callOnRecord(
    { keys, hashes, values }: Block,
    input: number,
    from: number,
    rollback?: Rollback<S>,
  ): number {
    const { context, task } = this;
    const { state, keyGroups } = task;
    const { onRecord, timer, failsJob } = this.rules;
    const { results } = context;
    const until = Math.min(keys.length, from + BLOCK_RECORDS);
    let i = from;
    for (; i < until && results.length < BLOCK_RECORDS; i++) {
      const group = groupOf(hashes[i], keyGroups);
      const table = state.table(group);
      const slot = table.slotOf(keys[i], hashes[i]);
      const [timerBefore, resultsBefore] = [timer ? this.timerAt(table, slot) : Infinity, results.length];
      context.reset(keys[i], table.has(slot), table.get(slot) as S);
      rollback?.prepare(slot * keyGroups + group, values[i], input);
      try {
        onRecord!(context, values[i], input);
      } catch (error) {
        if (failsJob) throw error;
        if (rollback?.isPossible === false) throw task.site.failure(error, task.time, [keys[i], values[i]]);
        task.reject([keys[i], values[i]], error);
        if (rollback?.undo(slot * keyGroups + group)) this.store(table, slot);
        results.length = resultsBefore;
        continue;
      }
      this.store(table, slot);
      if (timer) this.setTimer(group, table, slot, timerBefore);
    }
    return i;
  }

  private gather({ keys, hashes, values }: Block): number {
    const { state, keyGroups } = this.task;
    for (let i = 0; i < keys.length; i++) {
      const group = groupOf(hashes[i], keyGroups);
      const slot = state.table(group).slotOf(keys[i], hashes[i]);
      const lists = (this.gathered[group] ??= new Map<number, unknown[]>());
      const list = lists.get(slot);
      if (list) list.push(values[i]);
      else lists.set(slot, [values[i]]);
    }
    return keys.length;
  }

  private *callOnBatch(group: number): Generator<Chunk> {
    const { context, task } = this;
    const { onBatch, timer } = this.rules;
    const table = task.state.table(group);
    for (let slot = 0, slots = table.loadAll(); slot < slots; slot++) {
      const values = this.gathered[group]?.get(slot);
      if (!values && !table.has(slot)) continue;
      const timerBefore = timer ? this.timerAt(table, slot) : Infinity;
      context.reset(copy(table.keyAt(slot)), table.has(slot), table.get(slot) as S);
      try {
        onBatch!(context, values ?? []);
      } catch (error) {
        throw task.site.failure(error, task.time, [table.keyAt(slot), values ?? []]);
      }
      this.store(table, slot);
      if (timer) this.setTimer(group, table, slot, timerBefore);
      if (context.results.length >= BLOCK_RECORDS) yield* this.chunks();
    }
    this.gathered[group] = undefined;
    yield* this.chunks();
  }

  private store(table: KeyedTable, slot: number): void {
    const { context } = this;
    if (!context.hasChanged) return;
    if (context.exists) table.set(slot, context.state);
    else table.delete(slot);
  }

  private timerAt(table: KeyedTable, slot: number): number {
    return table.has(slot) ? this.rules.timer!.timeOf(table.get(slot) as S, table.timeAt(slot)) : Infinity;
  }

  /** The key has an entry no later than `before`. That serves a timer which has moved to a later time too. */
  private setTimer(group: number, table: KeyedTable, slot: number, before: number): void {
    const time = this.timerAt(table, slot);
    if (time < before) this.timersOf(group).set(table.keyAt(slot), time);
  }

  private timersOf(group: number): TimerService {
    return (this.timers[group] ??= new TimerService(this.task.state.panes(group), this.rules.timer!.domain));
  }

  private countOpenWindows(group: number, lastWindowEnd: (state: S) => number): void {
    const { open } = this.task.eventClock!;
    const table = this.task.state.table(group);
    for (let slot = table.loadAll() - 1; slot >= 0; slot--) {
      if (!table.has(slot)) continue;
      open.keys++;
      open.until = Math.max(open.until, lastWindowEnd(table.get(slot) as S));
    }
  }

  /** What the rules have emitted. An empty chunk still gives the event loop its turn. */
  private *chunks(): Generator<Chunk> {
    const { context, partition } = this;
    const { results, lateRecords } = context;
    [context.results, context.lateRecords] = [[], []];
    if (results.length <= BLOCK_RECORDS) yield chunkOf(partition, results);
    else {
      for (let from = 0; from < results.length; from += BLOCK_RECORDS)
        yield chunkOf(partition, results.slice(from, from + BLOCK_RECORDS));
    }
    if (lateRecords.length === 0) return;
    this.task.eventClock!.late += lateRecords.length;
    yield chunkOf(partition, lateRecords, SIDE_PORT);
  }
}
