// Broadcasts and accumulators, as users hold them.
import { ValueError } from '../core/errors.js';
import { checkKnown } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import type { Accumulation } from '../state/shared-values.js';
import type { Site } from '../core/site.js';
import { at, declared, plainFunction } from './checks.js';
import type { GraphBuilder } from './graph-builder.js';
import { add } from './nodes.js';

/** A value that every worker has. Treat it as read-only. */
export interface Broadcast<T> {
  /** It never changes within a batch. */
  readonly value: T;
  /**
   * Replaces the value from the next batch on. Once that batch is committed, the new value survives a restart.
   * @example
   * ```ts
   * const threshold = ssc.broadcast('threshold', 10);
   * threshold.update(20);
   * ```
   * @throws `ValueError` if the value cannot be stored.
   */
  update(value: T): void;
}

/**
 * A job-wide total. A batch adds to it once, however often that batch is tried. It is not exact in the functions of
 * a cached RDD that outlives its batch: those count only when the cache is filled.
 */
export interface Accumulator<T> {
  /** The committed total. In `foreachRDD` it includes what the batch has added so far. */
  readonly value: T;
  /**
   * Adds to the total. The addition counts when the batch is committed.
   * @example
   * ```ts
   * const blanks = ssc.accumulator('blanks');
   * lines.foreachPartition((records) => blanks.add(records.filter((line) => line === '').length));
   * ```
   * @throws `ValueError` if the value cannot be stored, or a numeric accumulator is given anything but a finite
   * number.
   */
  add(value: T): void;
}

export function declareBroadcast<T>(builder: GraphBuilder, name: string, value: T): Broadcast<T> {
  const [site, { shared }] = [reserveName(builder, 'broadcast', name), builder];
  shared.broadcasts.set(name, declared(site, value));
  return {
    get value() {
      return shared.broadcastValue(name) as T;
    },
    update: (next) => withSiteInErrors(site, () => shared.update(name, next)),
  };
}

export function declareAccumulator<T>(
  builder: GraphBuilder,
  name: string,
  options?: Accumulation<T>,
): Accumulator<T> {
  const [site, { shared }] = [reserveName(builder, 'accumulator', name), builder];
  if (options !== undefined) at(site, () => checkKnown(options, ['zero', 'merge']));
  const { zero, merge } = options ?? { zero: 0, merge: add };
  shared.accumulators.set(name, { zero: declared(site, zero), merge: plainFunction(site, merge, 'merge') });
  return {
    get value() {
      return shared.accumulated(name) as T;
    },
    add(value) {
      if (options) return withSiteInErrors(site, () => shared.add(name, value));
      if (Number.isFinite(value)) return shared.add(name, value);
      throw new ValueError(`${site.toString()}: add() got ${preview(value)}. Pass a finite number.`);
    },
  };
}

function reserveName(builder: GraphBuilder, operator: string, name: string): Site {
  const site = builder.site(operator);
  builder.nameFor(site, { name: name ?? '' });
  return site;
}

function withSiteInErrors(site: Site, change: () => void): void {
  try {
    change();
  } catch (error) {
    throw error instanceof ValueError ? new ValueError(`${site.toString()}: ${error.message}`) : error;
  }
}
