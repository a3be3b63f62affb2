// Checks the options of `eventWindow`, and makes its node.
import { formatDuration, type Duration } from '../core/duration.js';
import type { Site } from '../core/site.js';
import type { Aggregator } from '../operators/combine.js';
import { eventTimeWindow } from '../operators/windows/event-time-window.js';
import { keyedOperator } from '../operators/keyed/keyed-operator.js';
import { sessions } from '../operators/keyed/sessions.js';
import type { Operator } from '../operators/operator.js';
import type { Node } from '../plan/node.js';
import { durationAt } from './checks.js';
import { assignerFor, eventNode, timedNode, type TimeOf } from './event-time.js';
import type { GraphBuilder, Named } from './graph-builder.js';
import { add } from './nodes.js';

/** What `eventWindow` takes: `window` for tumbling or sliding windows, or `gap` for sessions. */
export type EventWindowOptions<V> = Named & { readonly time: TimeOf<V> } & (
    | {
        readonly window: Duration;
        /** Default: the window, so that windows tumble. Windows start at its multiples. */
        readonly slide?: Duration;
        readonly gap?: undefined;
      }
    | {
        /** A key's session ends this long after its last record. */
        readonly gap: Duration;
        readonly window?: undefined;
        readonly slide?: undefined;
      }
  );

/** One key's result for the event times from `start` up to, but not including, `end`. */
export interface WindowResult<A> {
  start: number;
  end: number;
  value: A;
}

const COUNTING: Aggregator<unknown, number> = { create: () => 1, add: (count) => count + 1, merge: add };

/** The node of `eventWindow`. It is made first, and is told afterwards how to aggregate. */
export class EventWindowBuilder {
  readonly node: Node;
  private method: string | undefined;
  private aggregator = COUNTING as Aggregator;
  /** A count needs only the times, which shuffle far faster, unless late records are wanted. */
  private needsValues = false;

  constructor(
    private readonly builder: GraphBuilder,
    readonly site: Site,
    pairs: Node,
    options: EventWindowOptions<never>,
  ) {
    const { description, create } = shapeOf(site, options);
    const name = builder.nameFor(site, options, ['time', 'window', 'slide', 'gap']);
    const timed = timedNode(site, pairs, assignerFor(site, pairs, options.time), (reader) => {
      const fn = (value: unknown): unknown =>
        this.needsValues ? [reader.read(value), value] : reader.read(value);
      return { kind: 'mapValues', fn };
    });
    this.node = eventNode(site, [timed], {
      name,
      holds: () => `${description}, by ${this.method ?? 'count'}`,
      text: `${description} ${String(options.time)}`,
      create: () => create(this.aggregator),
    });
  }

  /** Has the values shuffled along with their times, for a stream of late records. */
  keepValues(): void {
    this.needsValues = true;
  }

  /** Without an aggregator, the windows count their records. */
  aggregateBy(method: string, aggregator = COUNTING as Aggregator): void {
    const site = this.builder.site(method);
    if (this.method) {
      throw site.refuse(
        `these windows have had ${this.method}() already. Compute both in one aggregate(), or call eventWindow again.`,
      );
    }
    [this.method, this.aggregator] = [method, aggregator];
    this.needsValues ||= method !== 'count';
  }
}

function shapeOf(
  site: Site,
  options: EventWindowOptions<never>,
): { description: string; create: (aggregator: Aggregator) => Operator } {
  const { window, slide = window, gap } = options ?? {};
  if (gap === undefined ? window === undefined : slide !== undefined) {
    throw site.refuse(
      `it needs either a window or a gap: { time, window: '1m', slide: '10s' }, or { time, gap: '30m' }.`,
    );
  }
  if (gap !== undefined) {
    const gapMs = durationAt(site, gap, 'the gap');
    return { description: 'sessions', create: (aggregator) => keyedOperator(sessions(gapMs, aggregator)) };
  }
  const shape = {
    windowMs: durationAt(site, window, 'the window'),
    slideMs: durationAt(site, slide, 'the slide'),
  };
  const [length, step] = [shape.windowMs, shape.slideMs].map(formatDuration);
  if (shape.slideMs > shape.windowMs) {
    throw site.refuse(
      `the slide, ${step}, is longer than the window, ${length}, so some records would be in none. Filter those out, and let it tumble.`,
    );
  }
  return {
    description: `windows of ${length} every ${step}`,
    create: (aggregator) => eventTimeWindow(shape, aggregator),
  };
}
