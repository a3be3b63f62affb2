// Checks a window's options, and makes its node.
import { formatDuration, type Duration } from '../core/duration.js';
import type { Site } from '../core/site.js';
import { reducing } from '../operators/combine.js';
import { reduceWindow } from '../operators/windows/reduce-window.js';
import { window } from '../operators/windows/window.js';
import type { WindowShape } from '../operators/windows/window-shape.js';
import type { Node } from '../plan/node.js';
import { slideOf } from '../plan/schedule.js';
import { WINDOW_RECORDS, WINDOW_TOTALS } from '../state/descriptor.js';
import { durationAt, plainFunction } from './checks.js';
import type { GraphBuilder, Named } from './graph-builder.js';
import { add } from './nodes.js';

/** Windows go by arrival time: they hold whole batches. Slides align to the epoch. */
export interface WindowOptions extends Named {
  /** How far back the window reaches. */
  readonly window: Duration;
  /** How often it fires. Default: whenever the stream that it is on does. */
  readonly slide?: Duration;
}

/** What `reduceByWindow` takes. */
export interface ReduceWindowOptions<V> extends WindowOptions {
  /**
   * Undoes the reducer: takes what leaves the window out of a total. Only `keepDeparted` needs it, as a
   * window is as fast without it. No other result depends on it.
   */
  inverse?(this: void, total: V, leaving: V): V;
}

/** What `reduceByKeyAndWindow` takes. */
export interface ReduceByKeyWindowOptions<K, V> extends ReduceWindowOptions<V> {
  /** Shows only the pairs that it accepts. The totals are kept either way. */
  filter?(this: void, pair: [K, V]): boolean;
  /** With `inverse`, a key that has left the window stays for ever, as in Spark. */
  readonly keepDeparted?: boolean;
}

export function windowNode(builder: GraphBuilder, site: Site, parent: Node, options: WindowOptions): Node {
  const { name, shape } = declareWindow(builder, site, parent, options, []);
  const route = { kind: 'stay' } as const;
  return {
    kind: 'wide',
    site,
    parents: [parent],
    route,
    name,
    state: { layout: WINDOW_RECORDS },
    window: shape,
    create: () => window(shape),
  };
}

/** `takes` lists the options allowed beyond those of every window. */
export function reduceWindowNode<K, V>(
  builder: GraphBuilder,
  site: Site,
  pairs: Node,
  { fn, takes, whenEmpty }: { fn: unknown; takes: readonly string[]; whenEmpty?: V },
  options: ReduceByKeyWindowOptions<K, V>,
): Node {
  const reduce = plainFunction(site, fn);
  const { name, shape } = declareWindow(builder, site, pairs, options, takes);
  const inverse = options.inverse ? plainFunction(site, options.inverse, 'inverse') : undefined;
  const { keepDeparted } = options;
  if (keepDeparted && !inverse) throw site.refuse('keepDeparted needs an inverse. Add one, or leave it out.');
  return {
    kind: 'wide',
    site,
    parents: [pairs],
    route: { kind: 'combine', aggregator: reducing(reduce) },
    name,
    state: { layout: WINDOW_TOTALS },
    text: String(reduce),
    window: shape,
    create: () => reduceWindow({ ...shape, reduce, inverse: keepDeparted ? inverse : undefined, whenEmpty }),
  };
}

export function countWindowNode(
  builder: GraphBuilder,
  site: Site,
  pairs: Node,
  options: WindowOptions,
  whenEmpty?: number,
): Node {
  return reduceWindowNode(builder, site, pairs, { fn: add, takes: [], whenEmpty }, options);
}

function declareWindow(
  builder: GraphBuilder,
  site: Site,
  parent: Node,
  options: WindowOptions,
  takes: readonly string[],
): { name: string; shape: WindowShape } {
  if (typeof options !== 'object' || options?.window === undefined) {
    throw site.refuse(`it needs a window. Pass options such as { window: '30s', slide: '10s' }.`);
  }
  const name = builder.nameFor(site, options, ['window', 'slide', ...takes]);
  const stepMs = slideOf(parent) ?? builder.intervalMs;
  const step = `${slideOf(parent) ? 'the slide of the window before it' : 'the batch interval'}, ${formatDuration(stepMs)}`;
  const multiple = (duration: Duration, what: string): number => {
    const ms = durationAt(site, duration, what);
    if (ms % stepMs === 0) return ms;
    const near = [Math.floor(ms / stepMs), Math.ceil(ms / stepMs)].filter((n) => n > 0);
    const remedy = near.map((n) => formatDuration(n * stepMs)).join(' or ');
    throw site.refuse(`${what}, ${formatDuration(ms)}, is not a multiple of ${step}. Use ${remedy}.`);
  };
  const shape = {
    windowMs: multiple(options.window, 'the window'),
    slideMs: multiple(options.slide ?? stepMs, 'the slide'),
  };
  return { name, shape };
}
