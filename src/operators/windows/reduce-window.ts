// `reduceByKeyAndWindow`. Each batch is stored as an aggregated piece for each key group; pieces are merged
// into panes, and panes into totals. A batch costs its input, and a firing its output. A key group whose totals
// find no room in memory reads its panes again at each firing.
import { copy } from '../../core/copy.js';
import type { KeyedTable, Panes } from '../../core/state.js';
import { groupOf } from '../../core/keys.js';
import { Combined, holdsOnlyKey, ONLY_KEY } from '../combine.js';
import { chunkOf, chunksOf, guarded, perPartition } from '../operator.js';
import type { Chunk, KeyedReducer, Operator, Partition, Task } from '../operator.js';
import { snapshotOf } from '../keyed/initial-state.js';
import { covers, paneMs, roundUp, spentAt, startOf, type WindowShape } from './window-shape.js';
import { NONE, TwoStackTotals, type KeyedPane } from './two-stacks.js';

export interface WindowReduction extends WindowShape {
  readonly reduce: (a: unknown, b: unknown) => unknown;
  /** With this, a key that has left the window stays, at the inverse of its last value and itself. */
  readonly inverse?: (total: unknown, leaving: unknown) => unknown;
  /** What an empty window gives for `ONLY_KEY`. */
  readonly whenEmpty?: unknown;
}

/** Pieces are merged between firings once there are this many, and they outweigh the last merge. */
const PIECES_BEFORE_MERGE = 16;

export function reduceWindow(spec: WindowReduction): Operator {
  const windows: (GroupWindow | undefined)[] = [];
  return perPartition(function* (partition, task) {
    const reduce = guarded(task, spec.reduce);
    const pieces: (Combined | undefined)[] = [];
    for (const { keys, hashes, values } of covers(spec, task.time) ? partition.inputs[0] : []) {
      for (let i = 0; i < keys.length; i++) {
        (pieces[groupOf(hashes[i], task.keyGroups)] ??= new Combined()).merge(
          keys[i],
          hashes[i],
          values[i],
          reduce,
        );
      }
      yield chunkOf(partition, []);
    }
    let emitted = 0;
    for (const group of partition.groups) {
      const window = (windows[group] ??= new GroupWindow(spec, group));
      const piece = pieces[group];
      if (piece) window.store(piece, task, reduce);
      for (const chunk of task.fires ? window.fire(partition, task, reduce) : []) {
        emitted += chunk.records.length;
        yield chunk;
      }
      if (task.fires && !task.state.mayKeep(group, window.totals)) windows[group] = undefined;
      task.state.release(group);
    }
    const isEmpty = task.fires && emitted === 0 && holdsOnlyKey(partition.groups, task.keyGroups);
    if (isEmpty && spec.whenEmpty !== undefined) yield chunkOf(partition, [[ONLY_KEY, spec.whenEmpty]]);
  });
}

class GroupWindow {
  totals: TwoStackTotals | undefined;
  /** Panes up to this time are in the totals. */
  private countedUntil = -Infinity;
  private unmerged = { pieces: 0, keys: 0, keysBefore: 0 };

  constructor(
    private readonly spec: WindowReduction,
    private readonly group: number,
  ) {}

  store({ index, values }: Combined, task: Task, reduce: KeyedReducer): void {
    const panes = task.state.panes(this.group);
    panes.add(task.time, { keys: index.keys, values } satisfies KeyedPane);
    const { unmerged } = this;
    unmerged.pieces++;
    unmerged.keys += index.size;
    if (task.fires || unmerged.pieces < PIECES_BEFORE_MERGE || unmerged.keys < unmerged.keysBefore) return;
    let keysBefore = 0;
    for (const { data } of this.mergePieces(panes, task.time, reduce)) keysBefore += data.keys.length;
    this.unmerged = { pieces: 0, keys: 0, keysBefore };
  }

  *fire(partition: Partition, task: Task, reduce: KeyedReducer): Generator<Chunk> {
    const { spec, group } = this;
    const panes = task.state.panes(group);
    const departed = spec.inverse ? task.state.table(group) : undefined;
    if (panes.oldest() === Infinity && !departed) return;
    const totals = (this.totals ??= this.emptyTotals(task));
    const evict = (until: number): void => {
      totals.evict(until, panes, reduce);
      if (departed) this.keepDeparted(departed, panes.read<KeyedPane>(-Infinity, until), task);
      panes.drop(-Infinity, until);
    };

    for (const { time, data } of this.mergePieces(panes, task.time, reduce)) {
      if (departed) for (const key of data.keys) departed.delete(departed.slotOf(key));
      totals.push(time, data, reduce);
    }
    this.countedUntil = task.time;
    this.unmerged = { pieces: 0, keys: 0, keysBefore: 0 };
    evict(startOf(spec, task.time));

    yield* chunksOf(partition, totals.index.size, (slot) => {
      const total = totals.totalAt(slot, reduce);
      return total === NONE ? undefined : [copy(totals.index.keys[slot]), total];
    });
    if (departed) yield* snapshotOf(departed, partition);

    const spent = spentAt(spec, task.time);
    if (spent < task.time || departed) evict(spent);
    else panes.drop(-Infinity, spent);
    if (panes.oldest() === Infinity) this.totals = undefined;
  }

  private emptyTotals({ keyGroups }: Task): TwoStackTotals {
    const { windowMs, slideMs } = this.spec;
    return new TwoStackTotals(windowMs > slideMs ? (windowMs * this.group) / keyGroups : 0);
  }

  private keepDeparted(departed: KeyedTable, leaving: Iterable<Timed>, task: Task): void {
    const inverse = guarded(task, this.spec.inverse!);
    for (const { data } of leaving) {
      data.keys.forEach((key, i) => {
        if (this.totals!.has(key)) return;
        const last = finite(data.values[i]);
        departed.set(departed.slotOf(key), inverse(key, copy(last), last));
      });
    }
  }

  /** The panes not counted yet. Each that is stored in several pieces is stored again as one. */
  private *mergePieces(panes: Panes, until: number, reduce: KeyedReducer): Generator<Timed> {
    const lengthMs = paneMs(this.spec);
    let run: Timed[] = [];
    for (const piece of panes.read<KeyedPane>(this.countedUntil, until)) {
      if (run.length > 0 && roundUp(piece.time, lengthMs) !== roundUp(run[0].time, lengthMs)) {
        yield mergeRun(run, panes, reduce);
        run = [];
      }
      run.push(piece);
    }
    if (run.length > 0) yield mergeRun(run, panes, reduce);
  }
}

/** A value less itself is the reducer's neutral value, unless it holds NaN or an infinity. So those become 1. */
function finite(value: unknown): unknown {
  if (typeof value === 'number') return Number.isFinite(value) ? value : 1;
  if (Array.isArray(value)) return value.map(finite);
  if (typeof value !== 'object' || value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, finite(field)]));
}

type Timed = { time: number; data: KeyedPane };

function mergeRun(run: Timed[], panes: Panes, reduce: KeyedReducer): Timed {
  if (run.length === 1) return run[0];
  const merged = new Combined();
  for (const { data } of run)
    data.keys.forEach((key, i) => merged.merge(key, undefined, data.values[i], reduce));
  const pane = { time: run[run.length - 1].time, data: { keys: merged.index.keys, values: merged.values } };
  panes.drop(run[0].time - 1, pane.time);
  panes.add(pane.time, pane.data);
  return pane;
}
