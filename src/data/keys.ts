// Keys compare by value. The hash and the canonical text are part of the storage format: never change them.
import { ValueError } from '../core/errors.js';
import { bytesOf, isPlainArray, MAX_DEPTH, refusal, tooDeep, typeOf } from './value-types.js';

const FNV_OFFSET = 0x811c9dc5 | 0;
const FNV_PRIME = 0x01000193;

/**
 * What represents a key in comparisons: a string or number is itself, and anything else has a canonical text.
 * As in a Map, 0 equals -0 and NaN equals NaN.
 */
export type KeyId = string | number;

/** Throws a `ValueError` for what cannot be a key. */
export function keyId(key: unknown): KeyId {
  if (typeof key === 'string') {
    if (key.charCodeAt(0) !== 0) return key;
  } else if (typeof key === 'number' && key === key) return key;
  return `\0${canonical(key, 0)}`;
}

/** 32 bits: FNV-1a over UTF-16 code units, or a number's bits, then a finalizer that spreads them. */
export function hashOf(id: KeyId): number {
  let hash = FNV_OFFSET;
  if (typeof id === 'string') {
    for (let i = 0; i < id.length; i++) hash = Math.imul(hash ^ id.charCodeAt(i), FNV_PRIME);
  } else if ((id | 0) === id) {
    hash ^= id;
  } else {
    bits.setFloat64(0, id);
    hash = Math.imul(hash ^ bits.getInt32(0), FNV_PRIME) ^ bits.getInt32(4);
  }
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

const bits = new DataView(new ArrayBuffer(8));

/** The key group comes from the hash's high bits; hash tables use the low ones. */
export function groupOf(hash: number, keyGroups: number): number {
  return ((hash >>> 16) * keyGroups) >>> 16;
}

/** Each part says where it ends, so no two keys share a text. */
function canonical(key: unknown, depth: number): string {
  switch (typeof key) {
    case 'string':
      return `s${key.length}:${key}`;
    case 'number':
      return `n${key};`;
    case 'bigint':
      return `i${key};`;
    case 'boolean':
      return key ? 't' : 'f';
    case 'undefined':
      return 'u';
    case 'object':
      if (depth >= MAX_DEPTH) throw tooDeep();
      return key === null ? 'z' : canonicalObject(key, depth + 1);
    default:
      throw refusal(key);
  }
}

function canonicalObject(key: object, depth: number): string {
  let text = '';
  if (isPlainArray(key)) {
    for (const item of key) text += canonical(item, depth);
    return `[${text}]`;
  }
  // A Buffer equals a Uint8Array with the same bytes.
  if (key instanceof Uint8Array) return `b${key.length}:${bytesOf(key).toString('latin1')}`;
  const type = typeOf(key);
  if (!type) throw refusal(key);
  if (type.tag === 'Object' || type.tag === 'Bare') {
    for (const name of Object.keys(key).sort()) {
      text += `${name.length}:${name}${canonical((key as Record<string, unknown>)[name], depth)}`;
    }
    return `{${text}}`;
  }
  if (type.tag === 'Map' || type.tag === 'Set') {
    throw new ValueError(`a ${type.tag} cannot be a key. Use a sorted array or a plain object.`);
  }
  return `<${type.tag.length}:${type.tag}${canonical(type.take(key as never), depth)}`;
}
