import { copy } from '../../data/copy.js';
import { MillraceError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import type { Aggregator } from '../combine.js';

/** Orders two records, as for `Array.sort`. */
export type Comparator<T> = (a: T, b: T) => number;

/** Ascending: numbers, bigints, strings, booleans and dates as `<` has them, and arrays item by item. */
export function naturalOrder(a: unknown, b: unknown, remedy = 'Pass a compare function.'): number {
  if (Array.isArray(a) && Array.isArray(b)) {
    for (let i = 0; i < a.length && i < b.length; i++) {
      const order = naturalOrder(a[i], b[i], remedy);
      if (order !== 0) return order;
    }
    return a.length - b.length;
  }
  if (kindOf(a) === undefined || kindOf(a) !== kindOf(b)) {
    throw new MillraceError(`${preview(a)} and ${preview(b)} have no natural order. ${remedy}`);
  }
  if ((a as number) < (b as number)) return -1;
  if ((a as number) > (b as number)) return 1;
  return Number(isUnordered(a)) - Number(isUnordered(b));
}

/** NaN and invalid dates come last, as NaN does in Spark. Taken as equal to everything, one would misorder the rest. */
function isUnordered(value: unknown): boolean {
  return Number.isNaN(value instanceof Date ? value.getTime() : value);
}

function kindOf(value: unknown): string | undefined {
  if (typeof value === 'object') return value instanceof Date ? 'date' : undefined;
  return typeof value === 'bigint' ? 'number' : value === undefined ? undefined : typeof value;
}

/** Keeps the `n` greatest records, greatest first. Most records cost one comparison. */
export function greatest<T>(n: number, compare: Comparator<T>): Aggregator<T, T[]> {
  // Keys reach `top` in an order that depends on the number of workers, so arrival must not settle a tie.
  const beats = (a: T, b: T): boolean => {
    const order = compare(a, b);
    if (typeof order !== 'number') {
      throw new MillraceError(`compare returned ${preview(order)}. Return a number, as for Array.sort.`);
    }
    return (order || breakTie(b, a)) > 0;
  };
  const add = (best: T[], record: T): T[] => {
    if (best.length === n && !beats(record, best[n - 1])) return best;
    let low = 0;
    for (let high = best.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (beats(record, best[middle])) high = middle;
      else low = middle + 1;
    }
    best.splice(low, 0, copy(record));
    if (best.length > n) best.pop();
    return best;
  };
  return { create: (record) => [record], add, merge: (a, b) => b.reduce(add, a), copiesItself: true };
}

/** Some fixed order on all values. */
function breakTie(a: unknown, b: unknown): number {
  if (typeof a !== typeof b) return typeof a < typeof b ? -1 : 1;
  if (typeof a !== 'object')
    return (a as number) < (b as number) ? -1 : (a as number) > (b as number) ? 1 : 0;
  if (a === null || b === null) return Number(b === null) - Number(a === null);
  const [left, right] = [partsOf(a), partsOf(b as object)];
  for (let i = 0; i < left.length && i < right.length; i++) {
    const order = breakTie(left[i], right[i]);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}

function partsOf(value: object): unknown[] {
  if (Array.isArray(value)) return value;
  if (value instanceof Date) return [value.getTime()];
  return Symbol.iterator in value ? [...(value as Iterable<unknown>)] : Object.entries(value);
}
