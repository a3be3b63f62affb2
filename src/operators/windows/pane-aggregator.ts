// One key group's part of an aggregating window, by arrival time or by event time. A pane is a stretch of time that no
// window's edge cuts. Each batch stores a partial aggregate for each pane that it touches, and those are compacted as
// they pile up. The panes of the next window to fire are kept in memory, with their totals. A restart, or a lack of
// room, has them read again.
import { copy } from '../../data/copy.js';
import type { OperatorState, Panes } from '../../state/operator-state.js';
import { Combined } from '../combine.js';
import type { KeyedReducer } from '../operator.js';
import { CompactionSchedule } from './pane-compaction.js';
import { TwoStacks } from './two-stacks.js';
import { paneMs, roundUp, type WindowShape } from './window-shape.js';

/** Some of one pane's input, aggregated: each key once. */
export interface PartialAggregate {
  readonly keys: unknown[];
  readonly values: unknown[];
}

export interface StoredPartial {
  readonly time: number;
  readonly data: PartialAggregate;
}

/** Its multiples spread evenly, however many are taken. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

export class PaneAggregator {
  totals: TwoStacks;
  /** What is stored up to this time is in the totals. */
  private loadedUntil = -Infinity;
  /** The totals have changed since they were weighed. */
  private hasChanged = false;
  private readonly compactions = new CompactionSchedule();
  private readonly paneMs: number;

  constructor(
    private readonly shape: WindowShape,
    private readonly group: number,
    private readonly domain: 'arrival' | 'event',
  ) {
    this.totals = this.emptyTotals();
    this.paneMs = paneMs(shape);
  }

  store(panes: Panes, time: number, { index: { keys }, values }: Combined, merge: KeyedReducer): void {
    panes.add(time, { keys, values } satisfies PartialAggregate);
    // In event time, some of a pane's windows may have fired while the others still take it.
    if (time <= this.loadedUntil) return this.include({ time, data: copy({ keys, values }) }, merge);
    const end = roundUp(time, this.paneMs);
    this.compactions.add(end, keys.length, () => {
      const partials = [...panes.read<PartialAggregate>(Math.max(this.loadedUntil, end - this.paneMs), end)];
      return compact(partials, panes, merge).data.keys.length;
    });
  }

  /** What is stored up to `until` and not in the totals yet, oldest first. The caller must `include` each. */
  *unloaded(panes: Panes, until: number): Generator<StoredPartial> {
    yield* panes.read<PartialAggregate>(this.loadedUntil, until);
    this.loadedUntil = until;
    this.hasChanged = true;
  }

  /** Brings the totals up to `until`, and leaves each pane stored as one aggregate, which is quicker to read again. */
  load(panes: Panes, until: number, merge: KeyedReducer): void {
    const endOf = ({ time }: StoredPartial): number => roundUp(time, this.paneMs);
    let partials: StoredPartial[] = [];
    for (const partial of this.unloaded(panes, until)) {
      if (partials.length > 0 && endOf(partial) !== endOf(partials[0])) {
        this.include(compact(partials, panes, merge), merge);
        partials = [];
      }
      partials.push(partial);
    }
    if (partials.length > 0) this.include(compact(partials, panes, merge), merge);
  }

  /** It takes the aggregate over. */
  include({ time, data: { keys, values } }: StoredPartial, merge: KeyedReducer): void {
    const { totals } = this;
    for (let i = 0; i < keys.length; i++) totals.add(keys[i], time, values[i], merge);
    this.compactions.delete(roundUp(time, this.paneMs));
    this.hasChanged = true;
  }

  /** Forgets the totals if there is no room for them. */
  fitIn(state: OperatorState): void {
    if (!this.hasChanged) return;
    this.hasChanged = false;
    const isEmpty = this.totals.size === 0;
    const hasRoom = state.mayKeep(this.group, isEmpty ? 0 : this.totals.sizeBytes);
    if (isEmpty || !hasRoom) this.totals = this.emptyTotals();
    if (!hasRoom) this.loadedUntil = -Infinity;
  }

  /** Each key group's fronts run out at another point of the window, so that no one batch builds them all. */
  private emptyTotals(): TwoStacks {
    const { windowMs } = this.shape;
    const phaseMs = Math.floor(((this.group * GOLDEN_RATIO) % 1) * windowMs);
    return new TwoStacks(this.domain === 'arrival', (time) => roundUp(time - phaseMs, windowMs) + phaseMs);
  }
}

/** Stores one pane's partial aggregates again as one, under the time of the last. */
function compact(partials: readonly StoredPartial[], panes: Panes, merge: KeyedReducer): StoredPartial {
  if (partials.length === 1) return partials[0];
  const merged = new Combined();
  for (const { data } of partials)
    data.keys.forEach((key, i) => merged.merge(key, undefined, data.values[i], merge));
  const whole = { time: partials.at(-1)!.time, data: { keys: merged.index.keys, values: merged.values } };
  panes.drop(partials[0].time - 1, whole.time);
  panes.add(whole.time, whole.data);
  return whole;
}
