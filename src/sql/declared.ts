// Columns as users declare them. They are data and not SQL text, so a worker can check a record without DuckDB.
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { MAX_NESTING, SCALARS, sqlNames, type Fields, type Type } from './types.js';

/** A scalar by its SQL name, `[item]` for a list, an object for a struct, or a `Map` of one entry for a map. */
export type SqlType =
  (typeof SCALARS)[number] | readonly [SqlType] | SqlColumns | ReadonlyMap<(typeof SCALARS)[number], SqlType>;

/** The names and types of a table's columns, or of a struct's fields. */
export interface SqlColumns {
  readonly [name: string]: SqlType;
}

/** `path` names the option, for a `SetupError`. */
export function declaredFields(columns: unknown, path: string, depth = 0): Fields {
  const entries = isRecord(columns) ? Object.entries(columns) : [];
  if (entries.length === 0) {
    throw new SetupError(
      `${path} is ${preview(columns)}. Give one or more names with their types, such as { word: 'VARCHAR' }.`,
    );
  }
  checkNames(Object.keys(columns as object), path);
  return new Map(entries.map(([name, type]) => [name, declaredType(type, `${path}.${name}`, depth + 1)]));
}

export function checkNames(names: readonly string[], what: string): void {
  const odd = sqlNames(names).findIndex((name, i) => name !== names[i]);
  if (odd < 0) return;
  throw new SetupError(
    `${what} has the name ${preview(names[odd])}. Use names that are not empty, and differ by more than case.`,
  );
}

/** An object whose properties are what it holds: no array, date or Map. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return value.constructor === Object || Object.prototype.toString.call(value) === '[object Object]';
}

function declaredType(type: unknown, path: string, depth: number): Type {
  if (depth > MAX_NESTING) throw new SetupError(`${path} is nested over ${MAX_NESTING} deep. Use 'JSON'.`);
  const scalarOf = (name: unknown): Type | undefined => SCALARS.find((scalar) => scalar === name);
  if (isRecord(type)) return { kind: 'struct', fields: declaredFields(type, path, depth) };
  if (Array.isArray(type) && type.length === 1)
    return { kind: 'list', item: declaredType(type[0], `${path}[0]`, depth + 1) };
  if (type instanceof Map && type.size === 1) {
    const [[name, value]] = type as Map<unknown, unknown>;
    const key = scalarOf(name);
    if (key) return { kind: 'map', key, value: declaredType(value, `${path}'s value`, depth + 1) };
  }
  const scalar = scalarOf(type);
  if (scalar) return scalar;
  throw new SetupError(
    `${path} is ${preview(type)}. Use one of ${SCALARS.join(', ')}; or [type] for a list, ` +
      '{ name: type } for a struct, or new Map([[scalar, type]]) for a map.',
  );
}
