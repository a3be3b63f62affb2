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
  /** Replaces it from the next batch on. From then, a restart keeps it too. */
  update(value: T): void;
}

/**
 * A job-wide total. A batch adds to it once, however often that batch is tried. It is not exact in the functions of
 * a cached RDD that outlives its batch: those count only when the cache is filled.
 */
export interface Accumulator<T> {
  /** The committed total. In `foreachRDD` it includes what the batch has added so far. */
  readonly value: T;
  /** It counts when the batch is committed. */
  add(value: T): void;
}

export function declareBroadcast<T>(builder: GraphBuilder, name: string, value: T): Broadcast<T> {
  const [site, { shared }] = [claim(builder, 'broadcast', name), builder];
  shared.broadcasts.set(name, declared(site, value));
  return {
    get value() {
      return shared.broadcastValue(name) as T;
    },
    update: (next) => naming(site, () => shared.update(name, next)),
  };
}

export function declareAccumulator<T>(
  builder: GraphBuilder,
  name: string,
  options?: Accumulation<T>,
): Accumulator<T> {
  const [site, { shared }] = [claim(builder, 'accumulator', name), builder];
  if (options !== undefined) at(site, () => checkKnown(options, ['zero', 'merge']));
  const { zero, merge } = options ?? { zero: 0, merge: add };
  shared.accumulators.set(name, { zero: declared(site, zero), merge: plainFunction(site, merge, 'merge') });
  return {
    get value() {
      return shared.accumulated(name) as T;
    },
    add(value) {
      if (options) return naming(site, () => shared.add(name, value));
      if (Number.isFinite(value)) return shared.add(name, value);
      throw new ValueError(`${site.toString()}: add() got ${preview(value)}. Pass a finite number.`);
    },
  };
}

function claim(builder: GraphBuilder, operator: string, name: string): Site {
  const site = builder.site(operator);
  builder.nameFor(site, { name: name ?? '' });
  return site;
}

function naming(site: Site, change: () => void): void {
  try {
    change();
  } catch (error) {
    throw error instanceof ValueError ? new ValueError(`${site.toString()}: ${error.message}`) : error;
  }
}
