// Checks the options of watermarks, `dropDuplicates` and `intervalJoin`, and makes their nodes.
import type { Duration } from '../core/duration.js';
import { ValueError } from '../core/errors.js';
import { checkKnown, oneOf } from '../core/option-checks.js';
import type { Site } from '../core/site.js';
import { dropDuplicates } from '../operators/keyed/drop-duplicates.js';
import { intervalJoin } from '../operators/keyed/interval-join.js';
import { keyedOperator } from '../operators/keyed/keyed-operator.js';
import { TimeReader, type TimedStep, type TimestampAssigner } from '../operators/time-reader.js';
import { gotPromise, type Step } from '../operators/narrow.js';
import { isWatermark, nearestWatermarks, type WatermarkNode } from '../plan/watermark-inputs.js';
import type { NarrowNode, Node, WideNode } from '../plan/node.js';
import { slideOf } from '../plan/schedule.js';
import { EVENT_TIME_STATE, type StateDescriptor } from '../state/descriptor.js';
import { at, durationAt, plainFunction } from './checks.js';
import type { GraphBuilder, Named } from './graph-builder.js';

/** Gives a record's event time: milliseconds since 1970, or a Date. */
export type TimeOf<T> = (record: T) => number | Date;

/** What `withWatermark` takes. */
export interface WatermarkOptions {
  /** How far a record may be behind the maximum event time of its source partition, and still count. Default: 0. */
  readonly lateness?: Duration;
  /** A partition with no input for this long stops holding the watermark back. Default: 1 minute. */
  readonly idle?: Duration;
  /** A record that is further ahead of the clock than this is a bad record. Default: 1 day. */
  readonly maxAhead?: Duration;
  /**
   * The whole stream is in order to within `lateness`, as hourly files are, so input that is still unread does not hold
   * the watermark back. Default: false.
   */
  readonly inOrder?: boolean;
}

/** What `dropDuplicates` takes. */
export interface DropDuplicatesOptions<T> extends Named {
  /** Records with one id are duplicates if their times are no further apart than this. */
  readonly within: Duration;
  /** Default: that of the `withWatermark` just before it, or with no watermark the batch's time. */
  readonly time?: TimeOf<T>;
}

/** What `intervalJoin` takes. */
export interface IntervalJoinOptions<V, W = V> extends Named {
  readonly time: TimeOf<V>;
  /** For the other stream's values. Default: `time`. */
  readonly otherTime?: TimeOf<W>;
  /** Sets both `before` and `after`. */
  readonly within?: Duration;
  /** How much earlier than this stream's record the other's may be. Default: 0. */
  readonly before?: Duration;
  /** How much later it may be. Default: 0. */
  readonly after?: Duration;
}

export function watermarkNode(
  site: Site,
  parent: Node,
  timeOf: unknown,
  options: WatermarkOptions,
): WatermarkNode {
  at(site, () => checkKnown(options, ['lateness', 'idle', 'maxAhead', 'inOrder']));
  refuseAfterWindow(site, parent);
  const { lateness = 0, idle = '1m', maxAhead = '1d', inOrder = false } = options;
  const limit = (value: Duration, what: string): number =>
    value === Infinity ? value : durationAt(site, value, what);
  const maxAheadMs = Math.min(limit(maxAhead, 'maxAhead'), FURTHEST_MS);
  const assigner = { timeOf: plainFunction(site, timeOf), maxAheadMs };
  const watermark = {
    latenessMs: spanOf(site, lateness, 'lateness'),
    idleMs: limit(idle, 'idle'),
    inOrder: at(site, () => oneOf('inOrder', inOrder, [true, false])),
  };
  const node = timedNode(site, parent, assigner, (reader) => ({
    kind: 'filter',
    fn: (record) => reader.read(record) >= 0,
  }));
  return { ...node, watermark };
}

/** A thousand years. A time must fit the six bytes that a stored key has for it. */
const FURTHEST_MS = 365_000 * 86_400_000;

export function duplicatesNode(
  builder: GraphBuilder,
  site: Site,
  parent: Node,
  idOf: unknown,
  options: DropDuplicatesOptions<never>,
): Node {
  const id = plainFunction(site, idOf);
  if (options?.within === undefined)
    throw site.refuse(`it must know how long to remember an id. Pass { within: '10m' }.`);
  const name = builder.nameFor(site, options, ['within', 'time']);
  const withinMs = spanOf(site, options.within, 'within');
  const byBatch = options.time === undefined && nearestWatermarks([parent]).length === 0;
  const keyed: Node = byBatch
    ? { kind: 'narrow', site, parents: [parent], step: keyById(id) }
    : timedNode(
        site,
        parent,
        assignerFor(site, parent, options.time ?? inheritedTime(site, parent)),
        (reader) => keyById(id, reader),
      );
  const description = byBatch ? 'ids by batch time' : 'ids by event time';
  const own = {
    name,
    holds: () => description,
    text: String(id),
    create: () => keyedOperator(dropDuplicates(withinMs, byBatch)),
  };
  return eventNode(site, [keyed], own);
}

function keyById(id: (record: unknown) => unknown, reader?: TimeReader): Step {
  const keyed = (record: unknown): unknown => {
    const key = id(record);
    if (key instanceof Promise) throw gotPromise(key);
    if (key === undefined || key === null) throw new ValueError(`its id is ${key}. Give every record one.`);
    return [key, [reader?.read(record) ?? 0, record]];
  };
  return { kind: 'map', fn: keyed };
}

export function intervalJoinNode(
  builder: GraphBuilder,
  site: Site,
  sides: readonly [Node, Node],
  options: IntervalJoinOptions<never, never>,
): Node {
  const { time, otherTime = time, within, before = within, after = within } = options ?? {};
  if (before === undefined && after === undefined) {
    throw site.refuse(`it needs an interval. Pass options such as { time: (e) => e.at, within: '5m' }.`);
  }
  const name = builder.nameFor(site, options, ['time', 'otherTime', 'within', 'before', 'after']);
  const [beforeMs, afterMs] = [spanOf(site, before ?? 0, 'before'), spanOf(site, after ?? 0, 'after')];
  const parents = sides.map((side, i) => {
    const assigner = assignerFor(site, side, i === 0 ? time : otherTime);
    return timedNode(site, side, assigner, (reader) => ({
      kind: 'mapValues',
      fn: (value) => [reader.read(value), value],
    }));
  });
  const own = {
    name,
    holds: () => 'both sides',
    text: String(time),
    create: () => keyedOperator(intervalJoin(beforeMs, afterMs)),
  };
  return eventNode(site, parents, own);
}

export function eventNode(
  site: Site,
  parents: readonly Node[],
  { holds, ...own }: Pick<WideNode, 'name' | 'text' | 'create'> & Pick<StateDescriptor, 'holds'>,
): WideNode {
  const state = { layout: EVENT_TIME_STATE, holds };
  return { kind: 'wide', site, parents, route: { kind: 'key' }, state, usesEventTime: true, ...own };
}

/** The step that reads each record's time before the shuffle, where a bad record can become a dead letter. */
export function timedNode(
  site: Site,
  parent: Node,
  assigner: TimestampAssigner,
  stepFor: TimedStep['stepFor'],
): NarrowNode & { readonly timed: TimedStep } {
  const step = stepFor(new TimeReader(assigner));
  return { kind: 'narrow', site, parents: [parent], step, timed: { ...assigner, stepFor } };
}

/** It refuses a stream that has no watermark. */
export function assignerFor(site: Site, parent: Node, timeOf: unknown): TimestampAssigner {
  const read = plainFunction(site, timeOf, 'time');
  refuseAfterWindow(site, parent);
  if (!hasWatermark(parent)) {
    throw site.refuse(
      `its stream has no watermark${nearestWatermarks([parent]).length > 0 ? ' on one side of a union' : ''}. ` +
        `Add one after each source: .withWatermark((e) => e.at, { lateness: '5s' }).`,
    );
  }
  const maxAheadMs = Math.max(...nearestWatermarks([parent]).map(({ timed }) => timed.maxAheadMs));
  return { timeOf: read, maxAheadMs };
}

function hasWatermark(node: Node): boolean {
  return (
    isWatermark(node) ||
    (node.kind === 'union' ? node.parents.every(hasWatermark) : node.parents.some(hasWatermark))
  );
}

function refuseAfterWindow(site: Site, parent: Node): void {
  if (slideOf(parent) === undefined) return;
  throw site.refuse(
    'it follows a window by arrival time, which holds records back and repeats them. Put it before that window.',
  );
}

/** The time function of the upstream watermark, if no step since then has changed the records. */
function inheritedTime(site: Site, parent: Node): unknown {
  const isUnchanged = (node: Node): boolean =>
    isWatermark(node) ||
    ((node.kind === 'union' || (node.kind === 'narrow' && node.step.kind === 'filter')) &&
      node.parents.every(isUnchanged));
  const functions = new Set(nearestWatermarks([parent]).map(({ timed }) => timed.timeOf));
  if (isUnchanged(parent) && functions.size === 1) return [...functions][0];
  throw site.refuse(`it cannot tell the event time of these records. Add { time: (e) => e.at }.`);
}

/** A duration that may be zero. */
function spanOf(site: Site, duration: Duration, what: string): number {
  return /^0 ?(ms|s|m|h|d)?$/.test(String(duration)) ? 0 : durationAt(site, duration, what);
}
