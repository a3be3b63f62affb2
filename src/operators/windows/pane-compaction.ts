// Decides when the stored pieces of a pane are merged, in one key group. Forgetting a pane only puts its merge off.

/** A pane's pieces are merged once there are this many, and they outweigh the last merge. */
const PIECES_BEFORE_MERGE = 16;
/** While a watermark stands still, any number of panes may be open. */
const MAX_PANES = 512;

export class PieceCounts {
  /** By the pane's end. The one that was touched longest ago is first. */
  private readonly panes = new Map<number, { pieces: number; keys: number; keysBefore: number }>();

  /** Counts a piece, and calls `merge` if that is due. It gives the number of the pane's keys. */
  add(time: number, keys: number, merge: () => number): void {
    const { panes } = this;
    const was = panes.get(time) ?? { pieces: 0, keys: 0, keysBefore: 0 };
    const now = { ...was, pieces: was.pieces + 1, keys: was.keys + keys };
    const isDue = now.pieces >= PIECES_BEFORE_MERGE && now.keys >= now.keysBefore;
    panes.delete(time);
    panes.set(time, isDue ? { pieces: 0, keys: 0, keysBefore: merge() } : now);
    if (panes.size > MAX_PANES) panes.delete(panes.keys().next().value!);
  }

  delete(time: number): void {
    this.panes.delete(time);
  }
}
