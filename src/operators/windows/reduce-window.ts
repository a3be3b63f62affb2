// `reduceByKeyAndWindow` and its kin, by arrival time. A batch costs its input, and a firing its output.
import { copy } from '../../data/copy.js';
import { groupOf } from '../../data/keys.js';
import { Combined, holdsOnlyKey, ONLY_KEY } from '../combine.js';
import { snapshotOf } from '../keyed/snapshot.js';
import { chunkOf, chunksOf, guarded, perPartition } from '../operator.js';
import type { Chunk, Operator, Partition, Task } from '../operator.js';
import { PaneAggregator } from './pane-aggregator.js';
import { covers, spentAt, startOf, type WindowShape } from './window-shape.js';

export interface WindowReduction extends WindowShape {
  readonly reduce: (a: unknown, b: unknown) => unknown;
  /** With this, a key that has left the window stays, at the inverse of its last value and itself. */
  readonly inverse?: (total: unknown, leaving: unknown) => unknown;
  /** What an empty window gives for `ONLY_KEY`. */
  readonly whenEmpty?: unknown;
}

export function reduceWindow(spec: WindowReduction): Operator {
  const aggregators: PaneAggregator[] = [];
  return perPartition(function* (partition, task) {
    const reduce = guarded(task, spec.reduce);
    const partials: (Combined | undefined)[] = [];
    for (const { keys, hashes, values } of covers(spec, task.time) ? partition.inputs[0] : []) {
      for (let i = 0; i < keys.length; i++)
        (partials[groupOf(hashes[i], task.keyGroups)] ??= new Combined()).merge(
          keys[i],
          hashes[i],
          values[i],
          reduce,
        );
      yield chunkOf(partition, []);
    }
    let emitted = 0;
    for (const group of partition.groups) {
      const aggregator = (aggregators[group] ??= new PaneAggregator(spec, group, 'arrival'));
      const partial = partials[group];
      if (partial) aggregator.store(task.state.panes(group), task.time, partial, reduce);
      for (const chunk of task.fires ? fire(spec, aggregator, group, partition, task) : []) {
        emitted += chunk.records.length;
        yield chunk;
      }
      aggregator.fitIn(task.state);
      task.state.release(group);
    }
    const isEmpty = task.fires && emitted === 0 && holdsOnlyKey(partition.groups, task.keyGroups);
    if (isEmpty && spec.whenEmpty !== undefined) yield chunkOf(partition, [[ONLY_KEY, spec.whenEmpty]]);
  });
}

function* fire(
  spec: WindowReduction,
  aggregator: PaneAggregator,
  group: number,
  partition: Partition,
  task: Task,
): Generator<Chunk> {
  const panes = task.state.panes(group);
  const departed = spec.inverse && task.state.table(group);
  if (panes.oldest() === Infinity && !departed) return;
  const [reduce, inverse] = [guarded(task, spec.reduce), spec.inverse && guarded(task, spec.inverse)];
  const { totals } = aggregator;
  const keepDeparted = (key: unknown, lastValue: unknown): void => {
    const last = finite(lastValue);
    departed!.set(departed!.slotOf(key), inverse!(key, copy(last), last));
  };
  const evict = (until: number): void => {
    if (panes.oldest() > until) return;
    totals.evict(until, departed && keepDeparted);
    panes.drop(-Infinity, until);
  };

  aggregator.load(panes, task.time, reduce);
  evict(startOf(spec, task.time));
  yield* chunksOf(partition, totals.slots, (slot) => {
    if (!totals.has(slot)) return undefined;
    const key = totals.keyAt(slot);
    departed?.delete(departed.slotOf(key));
    return [key, totals.totalAt(slot, reduce)];
  });
  if (departed) yield* snapshotOf(departed, partition);
  evict(spentAt(spec, task.time));
}

/** A value less itself is the reducer's neutral value, unless it holds NaN or an infinity. So those become 1. */
function finite(value: unknown): unknown {
  if (typeof value === 'number') return Number.isFinite(value) ? value : 1;
  if (Array.isArray(value)) return value.map(finite);
  if (typeof value !== 'object' || value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, finite(field)]));
}
