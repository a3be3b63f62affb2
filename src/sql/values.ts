// Which SQL type a JavaScript value has, and whether it fits a declared one. Both throw a `ValueError`.
import { types } from 'node:util';
import { hasOnlyProperties, jsonTextOf } from '../connectors/json/json-text.js';
import { ValueError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { isPlainArray, refusal, typeOf } from '../data/value-types.js';
import { lowerCased, MAX_NESTING, spell, structOf, widen, type Scalar, type Type } from './types.js';

/** It looks at values, and notes the names under which it meets bigints, so that results can give those back. */
export class TypeInspector {
  readonly bigints = new Set<string>();

  /** `name` is that of the nearest column or field. */
  infer(value: unknown, name: string, depth = 0): Type {
    switch (typeof value) {
      case 'string':
        if (value.isWellFormed()) return 'VARCHAR';
        throw new ValueError('a text has half of a surrogate pair. Fix it with toWellFormed().');
      case 'number':
        return Number.isSafeInteger(value) ? 'BIGINT' : 'DOUBLE';
      case 'boolean':
        return 'BOOLEAN';
      case 'undefined':
        return 'NULL';
      case 'bigint':
        this.bigints.add(name);
        if (BigInt.asIntN(64, value) === value) return 'BIGINT';
        if (BigInt.asIntN(128, value) === value) return 'HUGEINT';
        throw new ValueError('a bigint needs over 128 bits. Map it to a text first.');
      case 'object':
        return value === null ? 'NULL' : this.inferObject(value, name, depth + 1);
      default:
        throw refusal(value);
    }
  }

  check(type: Type, value: unknown, name: string): void {
    if (value === null || value === undefined) return;
    if (typeof type === 'string') {
      if (type === 'JSON') return void jsonTextOf(value);
      if (fits(type, this.infer(value, name), value)) return;
    } else if (type.kind === 'list' && isList(value)) {
      for (const item of value) this.check(type.item, item, name);
      return;
    } else if (type.kind === 'map' && types.isMap(value)) {
      for (const [key, item] of value) {
        this.check(type.key, mapKey(key), name);
        this.check(type.value, item, name);
      }
      return;
    } else if (type.kind === 'struct' && hasOnlyProperties(value)) {
      for (const [field, inner] of type.fields) this.check(inner, fieldOf(value, field), field);
      return;
    }
    throw new ValueError(
      `${preview(value)} is no ${spell(type)}. Convert it first, or declare another type.`,
    );
  }

  private inferObject(value: object, name: string, depth: number): Type {
    if (depth > MAX_NESTING)
      throw new ValueError(`a value holds itself, or is nested over ${MAX_NESTING} deep. Flatten it first.`);
    if (value.constructor !== Object && !isPlainArray(value) && !typeOf(value)) throw refusal(value);
    const typeOfAll = (items: Iterable<unknown>): Type => {
      let type: Type = 'NULL';
      for (const item of items) type = widen(type, this.infer(item, name, depth));
      return type;
    };
    if (hasOnlyProperties(value)) {
      const fields = new Map<string, Type>();
      for (const field of Object.keys(value)) fields.set(field, this.infer(value[field], field, depth));
      return structOf(fields);
    }
    if (types.isDate(value)) {
      if (Number.isNaN(value.getTime())) throw new ValueError('a date is invalid. Map it to null first.');
      return 'TIMESTAMPTZ';
    }
    if (types.isUint8Array(value)) return 'BLOB';
    if (isList(value)) return { kind: 'list', item: typeOfAll(value) };
    if (types.isMap(value))
      return { kind: 'map', key: typeOfAll([...value.keys()].map(mapKey)), value: typeOfAll(value.values()) };
    throw new ValueError(`SQL has no type for ${preview(value)}. Map it to plain data first.`);
  }
}

function fits(declared: Scalar, found: Type, value: unknown): boolean {
  switch (declared) {
    case 'INTEGER':
      return found === 'BIGINT' && (Number(value) | 0) === Number(value);
    case 'HUGEINT':
      return found === 'BIGINT' || found === 'HUGEINT';
    case 'DOUBLE':
      return typeof value === 'number';
    case 'DATE':
      return found === 'TIMESTAMPTZ';
    default:
      return found === declared;
  }
}

/** Two objects that look alike are two keys of a Map, but would be one in SQL. */
function mapKey(key: unknown): unknown {
  if (typeof key !== 'object' && key !== undefined) return key;
  throw new ValueError(
    `a Map has the key ${preview(key)}. Use texts or numbers, or make it a list of pairs.`,
  );
}

export function isList(value: unknown): value is Iterable<unknown> {
  return Array.isArray(value) || types.isSet(value) || types.isTypedArray(value);
}

/** A class's getter counts, but not what every object inherits, such as `constructor`. */
export function fieldOf(record: Record<string, unknown>, name: string): unknown {
  return Object.hasOwn(record, name) || !(name in Object.prototype) ? record[name] : undefined;
}

/** As `fieldOf`, for a declared name. SQL ignores letter case, so a field that differs only in that stands in. */
export function declaredFieldOf(record: Record<string, unknown>, name: string): unknown {
  const value = fieldOf(record, name);
  if (value !== undefined) return value;
  for (const other in record)
    if (other.length === name.length && lowerCased(other) === lowerCased(name)) return record[other];
  return undefined;
}

/** The value, with the fields of its structs spelled as they are declared. What does not fit is left for `check`. */
export function spelledAs(type: Type, value: unknown): unknown {
  if (typeof type === 'string') return value;
  if (type.kind === 'list') {
    const isNested = typeof type.item !== 'string' && isList(value);
    return isNested ? Array.from(value, (item) => spelledAs(type.item, item)) : value;
  }
  if (type.kind === 'map')
    return types.isMap(value)
      ? new Map(Array.from(value, ([key, item]) => [key, spelledAs(type.value, item)]))
      : value;
  if (!hasOnlyProperties(value)) return value;
  return Object.fromEntries(
    Array.from(type.fields, ([name, inner]) => [name, spelledAs(inner, declaredFieldOf(value, name))]),
  );
}
