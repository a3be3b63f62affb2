// When batches run and windows fire. Pure decisions: the coordinator supplies the time.
import { covers, roundUp, spentAt, startOf, type WindowShape } from '../operators/windows/window-shape.js';
import { ancestry, type Node, type WideNode } from './node.js';

type WindowNode = WideNode & { readonly name: string; readonly window: WindowShape };

/** What the ledger keeps of each window. */
export interface WindowMark {
  /** The last batch that gave it records, not counting missed ticks that ran late. */
  readonly fedAt: number;
  /** It holds records that no firing has shown. */
  readonly unshown: boolean;
}

type Marks = ReadonlyMap<string, WindowMark>;

/** A window's mark after one batch. It has none until it gets input. */
export function markAfter(
  { window }: WindowNode,
  was: WindowMark | undefined,
  { time, catchUp, hadInput, fired }: { time: number; catchUp: boolean; hadInput: boolean; fired: boolean },
): WindowMark | undefined {
  const fed = hadInput && covers(window, time);
  if (!fed && !was) return undefined;
  const fedAt = fed && !catchUp ? time : (was?.fedAt ?? -Infinity);
  // A drain's early firing empties a tumbling window, so no missed tick need run for it.
  if (fired && time % window.slideMs !== 0 && spentAt(window, time) === time) return undefined;
  return { fedAt, unshown: !fired && (fed || was!.unshown) };
}

export function isWindow(node: Node): node is WindowNode {
  return node.kind === 'wide' && node.window !== undefined;
}

/** Whether a node's stream exists in a batch where these windows fire. */
export function isDue(node: Node, firing: readonly string[]): boolean {
  if (isWindow(node)) return firing.includes(node.name);
  return node.parents.length === 0 || isDue(node.parents[0], firing);
}

/** The slide of the nearest window upstream, if there is one. */
export function slideOf(node: Node): number | undefined {
  if (isWindow(node)) return node.window.slideMs;
  return node.parents.length > 0 ? slideOf(node.parents[0]) : undefined;
}

/** Whether a node has work in such a batch. A window takes input between its firings too. */
export function runsIn(node: Node, firing: readonly string[]): boolean {
  return isDue(node, firing) || (isWindow(node) && isDue(node.parents[0], firing));
}

export class Schedule {
  private readonly nodes: Node[];
  readonly windows: WindowNode[];

  constructor(
    outputs: readonly Node[],
    private readonly intervalMs: number,
    private readonly maxQueuedBatches: number,
  ) {
    this.nodes = ancestry(outputs);
    this.windows = this.nodes.filter(isWindow);
  }

  /** The first tick after `time`. */
  tickAfter(time: number): number {
    return roundUp(time + 1, this.intervalMs);
  }

  /**
   * The batch after the one at `last`. Ticks before `resumeAt` were missed, and those before `skipTo` are given
   * up: of both, only one at which a window with earlier input fires is run. A missed one takes no input. One that
   * was given up does, or a job too slow for its slide would take none until its window had emptied.
   */
  next(last: number, resumeAt: number, marks: Marks, skipTo = 0): { time: number; catchUp: boolean } {
    let time = Math.max(this.tickAfter(last), resumeAt, skipTo);
    for (const node of this.windows) {
      const fires = roundUp(last + 1, node.window.slideMs);
      if (startOf(node.window, fires) < this.fedUntil(node, marks)) time = Math.min(time, fires);
    }
    return { time, catchUp: time < resumeAt };
  }

  /** A job that has fallen too far behind the clock gives up the ticks between. */
  skipTo(planned: number, last: number, now: number): number {
    const behindMs = now - Math.max(this.tickAfter(last), planned);
    return behindMs > this.maxQueuedBatches * this.intervalMs
      ? this.tickAfter(now) - this.intervalMs
      : planned;
  }

  firingAt(time: number): string[] {
    return this.windows.filter(({ window }) => time % window.slideMs === 0).map(({ name }) => name);
  }

  /** The windows that the last batch of a drain fires. `fed` names the sources that have input for it. */
  firingLast(time: number, marks: Marks, fed: ReadonlySet<string>): string[] {
    const firing = new Set(this.firingAt(time));
    const mayGive = (node: Node): boolean => {
      if (node.kind === 'source') return fed.has(node.name);
      if (isWindow(node)) return firing.has(node.name);
      return node.parents.some(mayGive);
    };
    for (let before = -1; before !== firing.size;) {
      before = firing.size;
      for (const node of this.nodes) {
        if (isWindow(node)) {
          const gets = covers(node.window, time) && mayGive(node.parents[0]);
          if (gets || marks.get(node.name)?.unshown) firing.add(node.name);
        } else if (node.parents.length > 1) {
          // The sides of a union or join exist together or not at all.
          const sides = pacers(node);
          if (sides.some(({ name }) => firing.has(name))) for (const { name } of sides) firing.add(name);
        }
      }
    }
    return [...firing];
  }

  /** The latest time at which a window gets input that arrived before a gap: a window feeds the next one. */
  private fedUntil(node: WindowNode, marks: Marks): number {
    const upstream = pacers(node.parents[0]).map((inner) => {
      const { windowMs, slideMs } = inner.window;
      return Math.floor((this.fedUntil(inner, marks) + windowMs - 1) / slideMs) * slideMs;
    });
    return Math.max(marks.get(node.name)?.fedAt ?? -Infinity, ...upstream);
  }
}

/** The nearest windows upstream, which decide when a node's stream exists. */
function pacers(node: Node): WindowNode[] {
  return isWindow(node) ? [node] : [...new Set(node.parents.flatMap(pacers))];
}
