// Tumbling and sliding windows by event time. A record goes into one pane, whose length divides both the window and
// the slide, so its cost does not depend on how many windows it falls in. A batch stores a piece of each pane that
// it touches, under the pane's end:
//
//   panes     |  10  |  20  |  30  |  40  |
//   windows   [ 0              30 )
//                    [ 10             40 )
import { BLOCK_RECORDS, type Block } from '../../core/block.js';
import { copy } from '../../core/copy.js';
import { KeyIndex } from '../../core/key-index.js';
import { groupOf } from '../../core/keys.js';
import type { OperatorState, Panes } from '../../core/state.js';
import { inParts } from '../by-group.js';
import { Combined, type Aggregator } from '../combine.js';
import { chunkOf, perPartition, type KeyedReducer, type Operator } from '../operator.js';
import { paneMs, roundUp, type WindowShape } from './window-shape.js';
import type { KeyedPane } from './two-stacks.js';
import { aggregationOf, type Aggregation } from '../aggregation.js';
import { SlidingWindow, TumblingWindow, type OpenWindow } from './pane-aggregator.js';
import { PieceCounts } from './pane-compaction.js';
import { LATE_PORT, timeIn, valueIn, type Stamped } from '../time-reader.js';

/** By key group, then by the pane's end. */
type Pieces = (Map<number, Combined> | undefined)[];

export function fixedWindows(shape: WindowShape, aggregator: Aggregator): Operator {
  const groups: GroupWindows[] = [];
  const groupAt = (group: number): GroupWindows => (groups[group] ??= new GroupWindows(shape));

  return perPartition(function* (partition, task) {
    const [clock, aggregation] = [task.eventClock!, aggregationOf(task, aggregator)];
    const { merge } = aggregation;
    const earliest = endAfter(shape, clock.before) - shape.windowMs;
    for (const { inputs } of inParts(partition.packedInputs, task.layout)) {
      const pieces: Pieces = new Array<undefined>(task.keyGroups);
      for (const block of inputs[0]) {
        const late = gather(block, pieces, { lengthMs: paneMs(shape), earliest, aggregation });
        clock.late += late.length;
        yield chunkOf(partition, late, LATE_PORT);
      }
      pieces.forEach((panes, group) => {
        for (const [time, piece] of panes ?? [])
          groupAt(group).store(task.state.panes(group), time, piece, merge);
      });
    }

    for (const group of partition.groups) {
      const panes = task.state.panes(group);
      if (panes.oldest() === Infinity) continue;
      const windows = groupAt(group);
      for (const rows of windows.close(panes, clock.before, clock.after, merge))
        yield chunkOf(partition, rows);
      if (clock.ending) {
        const { keys, until } = windows.open(panes);
        [clock.open.keys, clock.open.until] = [clock.open.keys + keys, Math.max(clock.open.until, until)];
        if (clock.ending === 'close' && keys > 0)
          for (const rows of windows.close(panes, clock.after, until, merge)) yield chunkOf(partition, rows);
      }
      windows.fit(task.state, group);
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
  pieces: Pieces,
  { lengthMs, earliest, aggregation }: { lengthMs: number; earliest: number; aggregation: Aggregation },
): unknown[] {
  const late: unknown[] = [];
  for (let i = 0; i < keys.length; i++) {
    const [time, value] = [timeIn(values[i] as Stamped), valueIn(values[i] as Stamped)];
    if (time < earliest) {
      late.push([keys[i], value]);
      continue;
    }
    const panes = (pieces[groupOf(hashes[i], pieces.length)] ??= new Map<number, Combined>());
    const end = (Math.floor(time / lengthMs) + 1) * lengthMs;
    let piece = panes.get(end);
    if (!piece) panes.set(end, (piece = new Combined()));
    const slot = piece.index.addHashed(keys[i], hashes[i]);
    if (slot === piece.values.length) piece.values.push(aggregation.create(keys[i], value));
    else piece.values[slot] = aggregation.add(keys[i], piece.values[slot], value);
  }
  return late;
}

class GroupWindows {
  private next: OpenWindow;
  /** The panes up to this time are in `next`. */
  private counted = -Infinity;
  /** `next` has changed since it was weighed. */
  private hasChanged = false;
  private readonly unmerged = new PieceCounts();

  constructor(private readonly shape: WindowShape) {
    this.next = emptyWindow(shape);
  }

  store(panes: Panes, time: number, { index: { keys }, values }: Combined, merge: KeyedReducer): void {
    panes.add(time, { keys, values } satisfies KeyedPane);
    // Some of this pane's windows have closed, and the others still take it.
    if (time <= this.counted) {
      this.next.add(time, copy({ keys, values }), merge);
      this.hasChanged = true;
    } else this.unmerged.add(time, keys.length, () => mergePieces(panes, time, merge));
  }

  /** Without room in memory, the next window to close reads its panes again, as after a restart. */
  fit(state: OperatorState, group: number): void {
    if (this.hasChanged && !state.mayKeep(group, this.next.isEmpty ? undefined : this.next))
      [this.next, this.counted] = [emptyWindow(this.shape), -Infinity];
    this.hasChanged = false;
  }

  /** The rows of the windows that end after `from` and by `until`, oldest first. */
  *close(panes: Panes, from: number, until: number, merge: KeyedReducer): Generator<unknown[]> {
    const { shape, next } = this;
    const { windowMs, slideMs } = shape;
    const last = endAfter(shape, until) - slideMs;
    let end = endAfter(shape, from);
    if (end > last || last === -Infinity) return;

    const rows: unknown[] = [];
    const closeOne = (): void => {
      const start = end - windowMs;
      next.close(start + slideMs, merge, (key, value) => rows.push([key, { start, end, value }]));
      end += slideMs;
    };
    for (const { time, data } of panes.read<KeyedPane>(this.counted, last)) {
      while (end < time && !next.isEmpty) {
        closeOne();
        if (rows.length >= BLOCK_RECORDS) yield rows.splice(0);
      }
      end = Math.max(end, endAfter(shape, time - 1));
      next.add(time, data, merge);
      this.unmerged.delete(time);
    }
    while (end <= last && !next.isEmpty) {
      closeOne();
      if (rows.length >= BLOCK_RECORDS) yield rows.splice(0);
    }
    [this.counted, this.hasChanged] = [last, true];
    panes.drop(-Infinity, last + slideMs - windowMs);
    yield rows;
  }

  open(panes: Panes): { keys: number; until: number } {
    const index = new KeyIndex((key) => key);
    let until = -Infinity;
    for (const { time, data } of panes.read<KeyedPane>(-Infinity, Infinity)) {
      for (const key of data.keys) index.add(key);
      until = roundUp(time, this.shape.slideMs) - this.shape.slideMs + this.shape.windowMs;
    }
    return { keys: index.size, until };
  }
}

function emptyWindow({ windowMs, slideMs }: WindowShape): OpenWindow {
  return windowMs === slideMs ? new TumblingWindow() : new SlidingWindow();
}

/** Stores a pane's pieces again as one, and gives the number of its keys. */
function mergePieces(panes: Panes, time: number, merge: KeyedReducer): number {
  const merged = new Combined();
  for (const { data } of panes.read<KeyedPane>(time - 1, time))
    data.keys.forEach((key, i) => merged.merge(key, undefined, data.values[i], merge));
  panes.drop(time - 1, time);
  panes.add(time, { keys: merged.index.keys, values: merged.values } satisfies KeyedPane);
  return merged.values.length;
}
