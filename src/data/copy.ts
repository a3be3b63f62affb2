// Deep copies. They keep a job's meaning the same whether a record travels by reference or encoded, and keep
// user functions that change their arguments away from state. A primitive costs one test.
import { isPlainArray, MAX_DEPTH, refusal, tooDeep, typeOf } from './value-types.js';

/** A deep copy. Throws a `ValueError` for whatever the codec would refuse. */
export function copy<T>(value: T): T {
  return typeof value === 'number' || typeof value === 'string' ? value : (walk(value, 0, 'strict') as T);
}

/** A deep copy that shares whatever it cannot copy, for records that stay on their worker. */
export function copyLoosely<T>(value: T): T {
  if (typeof value !== 'object') return value;
  if (isFlatPair(value)) return [value[0], value[1]] as T;
  try {
    return walk(value, 0, 'loose') as T;
  } catch {
    return value;
  }
}

/** A strict copy to hold for long: a piece cut from a string would otherwise pin the whole chunk of input. */
export function copyToKeep<T>(value: T): T {
  return typeof value === 'number' ? value : (walk(value, 0, 'keep') as T);
}

function isFlatPair(value: unknown): value is unknown[] {
  return (
    Array.isArray(value) &&
    value.length === 2 &&
    value.constructor === Array &&
    typeof value[0] !== 'object' &&
    typeof value[1] !== 'object'
  );
}

/** V8 copies shorter substrings, and makes longer ones views. */
const SHORTEST_VIEW = 13;

function walk(value: unknown, depth: number, mode: 'strict' | 'loose' | 'keep'): unknown {
  if (typeof value !== 'object') {
    if (typeof value === 'string') {
      return mode === 'keep' && value.length >= SHORTEST_VIEW ? ` ${value}`.slice(1) : value;
    }
    if (mode !== 'loose' && (typeof value === 'function' || typeof value === 'symbol')) throw refusal(value);
    return value;
  }
  if (value === null) return value;
  if (depth >= MAX_DEPTH) throw tooDeep();
  if (isPlainArray(value)) {
    const items = value.slice();
    for (let i = 0; i < items.length; i++) {
      if (typeof items[i] !== 'number') items[i] = walk(items[i], depth + 1, mode);
    }
    return items;
  }
  if (Object.getPrototypeOf(value) === Object.prototype) {
    // Spreading defines `__proto__` as an own property, so assigning to it below is safe.
    const object: Record<string, unknown> = { ...value };
    for (const name in object) {
      const item = object[name];
      if (typeof item === 'number' || (typeof item === 'string' && mode !== 'keep')) continue;
      object[name] = walk(item, depth + 1, mode);
    }
    return object;
  }
  const type = typeOf(value);
  if (!type && mode === 'loose') return value;
  if (!type) throw refusal(value);
  const data = type.take(value as never);
  return type.make((type.binary ? data : walk(data, depth + 1, mode)) as never);
}
