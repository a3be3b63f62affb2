// A value as standard JSON. `JSON.stringify` throws on a bigint, and turns a Map into {} and NaN into null without a
// word. Here each has a form that keeps what it holds, or is refused by name.
import { types } from 'node:util';
import { ValueError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import { bytesOf, MAX_DEPTH, tooDeep } from '../../data/value-types.js';

/** The properties that lead to a value, for an error to name. */
type Path = (string | number)[];

/** One line. Throws a `ValueError` for what JSON cannot hold. */
export function jsonTextOf(value: unknown): string {
  return textOf(value, []);
}

function textOf(value: unknown, path: Path): string {
  switch (typeof value) {
    case 'string':
      return JSON.stringify(value);
    case 'number':
      if (!Number.isFinite(value)) throw refusal(String(value), path, 'Map it to null or a text first.');
      return Object.is(value, -0) ? '-0' : String(value);
    case 'bigint':
    case 'boolean':
      return String(value);
    case 'undefined':
      return 'null';
    case 'object':
      if (path.length >= MAX_DEPTH) throw tooDeep();
      return value === null ? 'null' : objectTextOf(value, path);
    default:
      throw refusal(`a ${typeof value}`, path);
  }
}

function objectTextOf(value: object, path: Path): string {
  if (Array.isArray(value)) return listOf(value, path);
  if (Object.getPrototypeOf(value) !== Object.prototype) {
    const text = builtInTextOf(value, path);
    if (text !== undefined) return text;
  }
  const { toJSON } = value as { toJSON?: unknown };
  const plain: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
  if (plain !== value) return innerTextOf(plain, 'toJSON()', path);
  if (!hasOnlyProperties(value)) throw refusal(`an instance of ${value.constructor.name}`, path);
  return fieldsOf(Object.entries(value), path);
}

/** False for a Map, a date, an error and the like, whose properties do not show what they hold. */
export function hasOnlyProperties(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

function builtInTextOf(value: object, path: Path): string | undefined {
  if (types.isDate(value)) {
    if (Number.isNaN(value.getTime())) throw refusal('an invalid date', path, 'Map it to null first.');
    return `"${value.toISOString()}"`;
  }
  if (types.isMap(value)) {
    const entries = [...value];
    if (entries.every(([key]) => typeof key === 'string')) return fieldsOf(entries, path);
    throw refusal('a Map whose keys are not all strings', path, 'Make it a list of pairs, with [...map].');
  }
  if (types.isUint8Array(value) || types.isDataView(value)) return `"${bytesOf(value).toString('base64')}"`;
  if (types.isAnyArrayBuffer(value)) return `"${Buffer.from(value).toString('base64')}"`;
  return types.isSet(value) || types.isTypedArray(value) ? listOf(value, path) : undefined;
}

function listOf(items: Iterable<unknown>, path: Path): string {
  let text = '';
  let index = 0;
  for (const item of items) text += (index > 0 ? ',' : '') + innerTextOf(item, index++, path);
  return `[${text}]`;
}

function fieldsOf(entries: readonly (readonly [unknown, unknown])[], path: Path): string {
  let text = '';
  for (const [name, field] of entries) {
    if (field === undefined) continue;
    text += `${text && ','}${JSON.stringify(name)}:${innerTextOf(field, name as string, path)}`;
  }
  return `{${text}}`;
}

function innerTextOf(value: unknown, step: string | number, path: Path): string {
  path.push(step);
  const text = textOf(value, path);
  path.pop();
  return text;
}

function refusal(what: string, path: Path, remedy = 'Map it to plain data first.'): ValueError {
  const where = path.length > 0 ? `, at ${preview(path.join('.'))}` : '';
  return new ValueError(`JSON cannot hold ${what}${where}. ${remedy}`);
}
