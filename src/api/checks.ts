// Run-time checks of users' arguments, since not every caller is type-checked. Each throws a `SetupError`.
import { types } from 'node:util';
import { copy } from '../data/copy.js';
import { parseDuration } from '../core/duration.js';
import { messageOf, SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { Site } from '../core/site.js';
import type { Aggregator } from '../operators/combine.js';

/** Runs `declare`, and adds the operator and its source location to any `SetupError` from it. */
export function at<T>(site: Site, declare: () => T): T {
  try {
    return declare();
  } catch (error) {
    const isBare = error instanceof SetupError && !error.message.startsWith(site.toString());
    throw isBare ? site.refuse(error.message) : error;
  }
}

export function anyFunction<F>(site: Site, fn: F, what = 'its argument'): F {
  if (typeof fn === 'function') return fn;
  throw site.refuse(`${what} is ${preview(fn)}. Pass a function.`);
}

/** A function that is called for each record, and so cannot be waited for. */
export function plainFunction(site: Site, fn: unknown, what?: string): (...args: unknown[]) => unknown {
  if (!types.isAsyncFunction(anyFunction(site, fn, what))) return fn as (...args: unknown[]) => unknown;
  throw site.refuse('its function is async. Use a plain function here, and mapAsync for async work.');
}

/** The three functions of `combineByKey`, and of an event window's `aggregate`. */
export function aggregatorOf(site: Site, create: unknown, add: unknown, merge: unknown): Aggregator {
  return {
    create: plainFunction(site, create, 'create'),
    add: plainFunction(site, add, 'add'),
    merge: plainFunction(site, merge, 'merge'),
  };
}

/** As `parseDuration`, for an option of an operator. */
export function durationAt(site: Site, duration: unknown, what: string): number {
  return at(site, () => parseDuration(duration, what));
}

/** A copy of a value that a job is declared with. */
export function declared<T>(site: Site, value: T): T {
  try {
    return copy(value);
  } catch (error) {
    throw site.refuse(messageOf(error));
  }
}
