// Decides when a pane's partial aggregates are compacted, in one key group. Forgetting a pane only puts that off.

/** They are compacted once there are this many, and they outweigh the result of the last compaction. */
const MIN_PARTIALS = 16;
/** While a watermark stands still, any number of panes may be open. */
const MAX_PANES = 512;

export class CompactionSchedule {
  /** By the pane's end. The one that was touched longest ago is first. */
  private readonly panes = new Map<number, { partials: number; keys: number; keysBefore: number }>();

  /** Counts a partial aggregate, and calls `compact` if that is due. It gives the number of the pane's keys. */
  add(end: number, keys: number, compact: () => number): void {
    const { panes } = this;
    const was = panes.get(end) ?? { partials: 0, keys: 0, keysBefore: 0 };
    const now = { ...was, partials: was.partials + 1, keys: was.keys + keys };
    const isDue = now.partials >= MIN_PARTIALS && now.keys >= now.keysBefore;
    panes.delete(end);
    panes.set(end, isDue ? { partials: 0, keys: 0, keysBefore: compact() } : now);
    if (panes.size > MAX_PANES) panes.delete(panes.keys().next().value!);
  }

  delete(end: number): void {
    this.panes.delete(end);
  }
}
