// Values to bytes and back, exactly. msgpackr silently changes -0, lone surrogates, `__proto__`, class
// instances and functions, so it is handed only what it keeps; the rest is escaped as { '\0': [tag, data] }.
// The first byte says whether anything was, so that plain data is not walked again on the way back.
import { Packr, RESERVE_START_SPACE } from 'msgpackr';
import { checkedColumn, pack, unpack, type Column } from './columns.js';
import { messageOf, StorageError, ValueError } from '../core/errors.js';
import { isClassTag, isPlainArray, MAX_DEPTH, refusal, tooDeep, typeOf, typeTagged } from './value-types.js';

const PLAIN = 0;
const ESCAPED = 1;
const ESCAPE = '\0';
/** Room for the messages and blobs that wrap a value which is itself at the limit. */
const WRAPPER_DEPTH = 24;

/** A shorter array gains nothing from being a column. */
export const MIN_COLUMN = 32;

/** An array that is a column already. It decodes as the array. */
export class Packed {
  constructor(readonly column: Column) {}
}

const AWKWARD_NAMES = new Set([ESCAPE, '__proto__', '__keys__', 'constructor', 'toJSON']);

// With references, a few bytes could stand for more values than could ever be walked.
const packr = new Packr({ useRecords: true, structuredClone: false });

/** Throws a `ValueError` for a value that would not come back as it went in. The result is the caller's own. */
export function encode(value: unknown): Buffer {
  const flat = flatten(value, -WRAPPER_DEPTH);
  const bytes = Buffer.from(packr.pack(flat, RESERVE_START_SPACE | 1));
  bytes[0] = Object.is(flat, value) ? PLAIN : ESCAPED;
  return bytes;
}

/** The result shares no memory with `bytes`. */
export function decode<T = unknown>(bytes: Uint8Array): T {
  try {
    if (bytes[0] > ESCAPED) throw new Error('unknown header');
    const flat: unknown = packr.unpack(Buffer.from(bytes.buffer, bytes.byteOffset + 1, bytes.length - 1));
    return (bytes[0] === PLAIN ? flat : revive(flat)) as T;
  } catch (cause) {
    if (cause instanceof ValueError) throw cause;
    throw new StorageError('Stored data is damaged: it does not decode.', { cause });
  }
}

function escape(tag: string, data: unknown): object {
  return { [ESCAPE]: [tag, data] };
}

/** Returns `value` itself if nothing in it needs escaping. */
function flatten(value: unknown, depth: number): unknown {
  switch (typeof value) {
    case 'string':
      return value.isWellFormed() ? value : escape('utf16', Buffer.from(value, 'utf16le'));
    case 'number':
      return value === 0 && 1 / value < 0 ? escape('-0', null) : value;
    case 'boolean':
    case 'undefined':
      return value;
    case 'bigint':
      return escape('bigint', value.toString());
    case 'object':
      if (depth >= MAX_DEPTH) throw tooDeep();
      if (value === null) return value;
      return isPlainArray(value) ? flattenArray(value, depth + 1) : flattenObject(value, depth + 1);
    default:
      throw refusal(value);
  }
}

function flattenColumn(column: Column, depth: number): unknown {
  if (column[0] === 'items') return ['items', flattenItems(column[1], depth)];
  if (column[0] === 'pairs')
    return ['pairs', flattenColumn(column[1], depth + 1), flattenColumn(column[2], depth + 1)];
  return flattenItems([...column], 0);
}

function flattenArray(items: unknown[], depth: number): unknown {
  const column = items.length >= MIN_COLUMN && pack(items);
  return column && column[0] !== 'items'
    ? escape('column', flattenColumn(column, depth))
    : flattenItems(items, depth);
}

function flattenItems(items: unknown[], depth: number): unknown[] {
  let flat = items.constructor === Array ? items : [...items];
  for (let i = 0; i < items.length; i++) {
    const item = flatten(items[i], depth);
    if (Object.is(item, items[i])) continue;
    if (flat === items) flat = items.slice();
    flat[i] = item;
  }
  return flat;
}

function flattenObject(value: object, depth: number): unknown {
  if (Object.getPrototypeOf(value) === Object.prototype) {
    const flat = flattenProperties(value as Record<string, unknown>, depth);
    if (flat) return flat;
  }
  if (value instanceof Packed) return escape('column', flattenColumn(value.column, depth));
  const type = typeOf(value);
  if (!type) throw refusal(value);
  const data = type.take(value as never);
  return escape(type.tag, type.binary ? data : flatten(data, depth));
}

/** Gives up on an object with a property name that msgpackr, or `revive`, would trip over. */
function flattenProperties(object: Record<string, unknown>, depth: number): object | undefined {
  let flat = object;
  for (const name in object) {
    if (AWKWARD_NAMES.has(name) || !name.isWellFormed()) return undefined;
    const item = flatten(object[name], depth);
    if (Object.is(item, object[name])) continue;
    if (flat === object) flat = { ...object };
    flat[name] = item;
  }
  return flat;
}

function revive(flat: unknown): unknown {
  if (typeof flat !== 'object' || flat === null) return flat;
  if (Array.isArray(flat)) {
    for (let i = 0; i < flat.length; i++) if (typeof flat[i] === 'object') flat[i] = revive(flat[i]);
    return flat;
  }
  const object = flat as Record<string, unknown>;
  if (object[ESCAPE] === undefined) {
    for (const name in object) if (typeof object[name] === 'object') object[name] = revive(object[name]);
    return object;
  }
  const [tag, data] = object[ESCAPE] as [string, unknown];
  if (tag === 'utf16') return bytesIn(data).toString('utf16le');
  if (tag === 'column') return unpack(checkedColumn(revive(data)));
  if (tag === '-0') return -0;
  if (tag === 'bigint') return BigInt(data as string);
  const type = typeTagged(tag);
  const parts = type.binary ? bytesIn(data) : revive(data);
  try {
    return type.make(parts as never);
  } catch (cause) {
    if (!isClassTag(tag)) throw cause;
    throw new ValueError(
      `a stored instance of ${tag} cannot be made again (${messageOf(cause)}). Check the decode given to registerClass().`,
      { cause },
    );
  }
}

/** Anything else, such as a number, would be taken for a length to allocate. */
function bytesIn(data: unknown): Buffer {
  if (Buffer.isBuffer(data)) return data;
  throw new Error('bytes are missing');
}
