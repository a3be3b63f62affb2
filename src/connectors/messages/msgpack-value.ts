// A value as standard MessagePack holds it. msgpackr would write `undefined`, a function or an invalid date as an
// extension of its own, and a typed array as one byte for each number. Here each has a plain form, or is refused.
import { types } from 'node:util';
import { ValueError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import { bytesOf, MAX_DEPTH, tooDeep } from '../../data/value-types.js';
import { hasOnlyProperties } from '../json/json-text.js';

/** The properties that lead to a value, for an error to name. */
type Path = unknown[];

/** As in JSON, `undefined` is left out of an object, and is nil elsewhere. Throws a `ValueError`. */
export function msgpackValueOf(value: unknown, path: Path = []): unknown {
  if (value === undefined || value === null) return null;
  if (typeof value === 'function' || typeof value === 'symbol') throw refusal(`a ${typeof value}`, path);
  if (typeof value === 'bigint' && (value < -(2n ** 63n) || value >= 2n ** 64n))
    throw refusal('an integer of over 64 bits', path, 'Map it to a text first.');
  if (typeof value !== 'object') return value;
  if (path.length >= MAX_DEPTH) throw tooDeep();
  if (types.isDate(value)) {
    if (Number.isNaN(value.getTime())) throw refusal('an invalid date', path, 'Map it to null first.');
    return value;
  }
  if (types.isUint8Array(value) || types.isDataView(value)) return bytesOf(value);
  if (types.isAnyArrayBuffer(value)) return Buffer.from(value);
  if (Array.isArray(value) || types.isSet(value) || types.isTypedArray(value))
    return Array.from(value as Iterable<unknown>, (item, index) => innerValueOf(item, index, path));
  if (types.isMap(value)) return mapOf([...value], path);
  const { toJSON } = value as { toJSON?: unknown };
  const plain: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
  if (plain !== value) return innerValueOf(plain, 'toJSON()', path);
  if (!hasOnlyProperties(value)) throw refusal(`an instance of ${value.constructor.name}`, path);
  return mapOf(Object.entries(value), path);
}

function mapOf(entries: readonly (readonly [unknown, unknown])[], path: Path): Map<unknown, unknown> {
  const map = new Map<unknown, unknown>();
  for (const [key, field] of entries) {
    if (field !== undefined) map.set(innerValueOf(key, key, path), innerValueOf(field, key, path));
  }
  return map;
}

function innerValueOf(value: unknown, step: unknown, path: Path): unknown {
  path.push(step);
  const plain = msgpackValueOf(value, path);
  path.pop();
  return plain;
}

function refusal(what: string, path: Path, remedy = 'Map it to plain data first.'): ValueError {
  const steps = path.map((step) => (typeof step === 'string' ? step : preview(step)));
  const where = path.length > 0 ? `, at ${preview(steps.join('.'))}` : '';
  return new ValueError(`MessagePack cannot hold ${what}${where}. ${remedy}`);
}
