/**
 * A planner's copy of its source's committed positions. A source may have 100,000, so a commit is applied in place
 * and costs only what it changes. No guard reads them.
 */
export class CommittedPositions {
  private byName = new Map<string, unknown>();

  /** What the source is given. After a reset it is another map, so a call that is still running keeps its own. */
  get current(): ReadonlyMap<string, unknown> {
    return this.byName;
  }

  reset(positions: Iterable<readonly [string, unknown]>): void {
    this.byName = new Map(positions);
  }

  /** An undefined position removes its entry. */
  advance(changes: Iterable<readonly [string, unknown]>): void {
    for (const [name, position] of changes) {
      if (position === undefined) this.byName.delete(name);
      else this.byName.set(name, position);
    }
  }
}
