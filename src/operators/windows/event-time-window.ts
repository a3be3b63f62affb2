// Tumbling and sliding windows by event time. A record goes into one pane, whose length divides both the window and
// the slide, so its cost does not depend on how many windows it falls in. A batch stores a partial aggregate of each
// pane that it touches, under the pane's end:
//
//   panes     |  10  |  20  |  30  |  40  |
//   windows   [ 0              30 )
//                    [ 10             40 )
import { BLOCK_RECORDS, type Block } from '../../data/block.js';
import { KeyIndex } from '../../data/key-index.js';
import { groupOf } from '../../data/keys.js';
import type { Panes } from '../../state/operator-state.js';
import { aggregationOf, type Aggregation } from '../aggregation.js';
import { inParts } from '../by-group.js';
import { Combined, type Aggregator } from '../combine.js';
import { chunkOf, perPartition, SIDE_PORT, type KeyedReducer, type Operator } from '../operator.js';
import { timeIn, valueIn, type Stamped } from '../time-reader.js';
import { PaneAggregator, type PartialAggregate } from './pane-aggregator.js';
import { paneMs, roundUp, type WindowShape } from './window-shape.js';

/** By key group, then by the pane's end. */
type Partials = (Map<number, Combined> | undefined)[];

export function eventTimeWindow(shape: WindowShape, aggregator: Aggregator): Operator {
  const aggregators: PaneAggregator[] = [];
  const aggregatorOf = (group: number): PaneAggregator =>
    (aggregators[group] ??= new PaneAggregator(shape, group, 'event'));

  return perPartition(function* (partition, task) {
    const [clock, aggregation] = [task.eventClock!, aggregationOf(task, aggregator)];
    const { merge } = aggregation;
    const earliest = endAfter(shape, clock.before) - shape.windowMs;
    for (const { inputs } of inParts(partition.packedInputs, task.layout)) {
      const partials: Partials = new Array<undefined>(task.keyGroups);
      for (const block of inputs[0]) {
        const late = gather(block, partials, { lengthMs: paneMs(shape), earliest, aggregation });
        clock.late += late.length;
        yield chunkOf(partition, late, SIDE_PORT);
      }
      partials.forEach((panes, group) => {
        for (const [time, partial] of panes ?? [])
          aggregatorOf(group).store(task.state.panes(group), time, partial, merge);
      });
    }

    for (const group of partition.groups) {
      const panes = task.state.panes(group);
      if (panes.oldest() === Infinity) continue;
      const windows = { shape, panes, aggregator: aggregatorOf(group), merge };
      for (const rows of close(windows, clock.before, clock.after)) yield chunkOf(partition, rows);
      if (clock.ending) {
        const { keys, until } = openWindows(shape, panes);
        [clock.open.keys, clock.open.until] = [clock.open.keys + keys, Math.max(clock.open.until, until)];
        if (clock.ending === 'close' && keys > 0)
          for (const rows of close(windows, clock.after, until)) yield chunkOf(partition, rows);
      }
      windows.aggregator.fitIn(task.state);
    }
  });
}

/** The end of the first window that ends after `time`. */
function endAfter({ windowMs, slideMs }: WindowShape, time: number): number {
  return roundUp(time + 1 - windowMs, slideMs) + windowMs;
}

/** Gives the records that are late: those before `earliest`, the start of the first open window. */
function gather(
  { keys, hashes, values }: Block,
  partials: Partials,
  { lengthMs, earliest, aggregation }: { lengthMs: number; earliest: number; aggregation: Aggregation },
): unknown[] {
  const late: unknown[] = [];
  for (let i = 0; i < keys.length; i++) {
    const [time, value] = [timeIn(values[i] as Stamped), valueIn(values[i] as Stamped)];
    if (time < earliest) {
      late.push([keys[i], value]);
      continue;
    }
    const panes = (partials[groupOf(hashes[i], partials.length)] ??= new Map<number, Combined>());
    const end = (Math.floor(time / lengthMs) + 1) * lengthMs;
    let partial = panes.get(end);
    if (!partial) panes.set(end, (partial = new Combined()));
    const slot = partial.index.addHashed(keys[i], hashes[i]);
    if (slot === partial.values.length) partial.values.push(aggregation.create(keys[i], value));
    else partial.values[slot] = aggregation.add(keys[i], partial.values[slot], value);
  }
  return late;
}

/** One key group's windows. */
interface Windows {
  readonly shape: WindowShape;
  readonly panes: Panes;
  readonly aggregator: PaneAggregator;
  readonly merge: KeyedReducer;
}

/** The rows of the windows that end after `from` and by `until`, oldest first. */
function* close(
  { shape, panes, aggregator, merge }: Windows,
  from: number,
  until: number,
): Generator<unknown[]> {
  const { windowMs, slideMs } = shape;
  const { totals } = aggregator;
  const last = endAfter(shape, until) - slideMs;
  let end = endAfter(shape, from);
  if (end > last || last === -Infinity) return;

  const rows: unknown[] = [];
  /** Closes the windows that end before `time`. A stretch with no records costs nothing. */
  function* closeBefore(time: number): Generator<unknown[]> {
    for (; end < time && totals.size > 0; end += slideMs) {
      const start = end - windowMs;
      for (let slot = 0; slot < totals.slots; slot++)
        if (totals.has(slot))
          rows.push([totals.keyAt(slot), { start, end, value: totals.totalAt(slot, merge) }]);
      totals.evict(start + slideMs);
      if (rows.length >= BLOCK_RECORDS) yield rows.splice(0);
    }
  }
  for (const partial of aggregator.unloaded(panes, last)) {
    yield* closeBefore(partial.time);
    end = Math.max(end, endAfter(shape, partial.time - 1));
    aggregator.include(partial, merge);
  }
  yield* closeBefore(last + 1);
  panes.drop(-Infinity, last + slideMs - windowMs);
  yield rows;
}

/** How many keys have a window that is still open, and when the last of those ends. */
function openWindows({ windowMs, slideMs }: WindowShape, panes: Panes): { keys: number; until: number } {
  const index = new KeyIndex((key) => key);
  let until = -Infinity;
  for (const { time, data } of panes.read<PartialAggregate>(-Infinity, Infinity)) {
    for (const key of data.keys) index.add(key);
    until = roundUp(time, slideMs) - slideMs + windowMs;
  }
  return { keys: index.size, until };
}
