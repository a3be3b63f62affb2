// The two stored forms of keyed state. A delta holds a batch's changes as columns in one blob. After compaction,
// each key has a row.
import { decode, encode } from '../data/codec.js';
import { StorageError } from '../core/errors.js';
import { keyId } from '../data/keys.js';
import type { Database, KeyRange, Write } from './database.js';
import { digest, StatePart, startingWith, STATE_PREFIX_BYTES, statePrefix } from './key-space.js';

/** Several batches' changes, merged, have `ages`: how long before `time` each key was set. */
export type Changes = [time: number, keys: unknown[], values: unknown[], removed: unknown[], ages?: number[]];

export interface Row {
  readonly key: unknown;
  readonly value: unknown;
  readonly time: number;
}

// A short string is stored in the row's key. For any other key that holds a digest, and the value holds the key.
const TEXT = 1;
const DIGEST = 2;
const MAX_TEXT_LENGTH = 128;

export function rowKey(prefix: Buffer, key: unknown): Buffer {
  if (typeof key === 'string' && key.length <= MAX_TEXT_LENGTH && key.isWellFormed()) {
    const bytes = Buffer.allocUnsafe(prefix.length + 1 + Buffer.byteLength(key));
    bytes.set(prefix);
    bytes[prefix.length] = TEXT;
    bytes.write(key, prefix.length + 1);
    return bytes;
  }
  const id = keyId(key);
  return Buffer.concat([prefix, Buffer.of(DIGEST), digest(typeof id === 'number' ? `\0n${id};` : id, 20)]);
}

/** The rows whose keys are not short strings. */
export function digestRows(prefix: Buffer): KeyRange {
  return startingWith(Buffer.concat([prefix, Buffer.of(DIGEST)]));
}

export function rowWrite(prefix: Buffer, { key, value, time }: Row): Write {
  const bytes = rowKey(prefix, key);
  return [bytes, encode(bytes[STATE_PREFIX_BYTES] === TEXT ? [time, value] : [time, value, key])];
}

/** A stored list, such as a row or a change to the ledger. Those of its items at `lists` are lists too. */
export function decodeList<T extends readonly unknown[]>(stored: Buffer, lists: readonly number[] = []): T {
  const list = decode(stored);
  if (Array.isArray(list) && lists.every((at) => Array.isArray(list[at]))) return list as unknown as T;
  throw new StorageError('Stored data is damaged: an entry has the wrong form. Restore it from a backup.');
}

export function readChanges(stored: Buffer): Changes {
  return decodeList<Changes>(stored, [1, 2, 3]);
}

export function readRow(bytes: Buffer, stored: Buffer): Row {
  const [time, value, key] = decodeList<[number, unknown, unknown]>(stored);
  return {
    key: bytes[STATE_PREFIX_BYTES] === TEXT ? bytes.toString('utf8', STATE_PREFIX_BYTES + 1) : key,
    value,
    time,
  };
}

/** One key's value, from the newest delta that has the key, or else from its row. */
export function committedValue(database: Database, state: string, group: number, key: unknown): unknown {
  database.refresh();
  const id = keyId(key);
  const isWanted = (other: unknown): boolean => keyId(other) === id;
  for (const deltaKey of database.keys(startingWith(statePrefix(group, StatePart.Deltas, state))).reverse()) {
    const [, keys, values, removed] = readChanges(database.get(deltaKey)!);
    const at = keys.findIndex(isWanted);
    if (at >= 0 || removed.some(isWanted)) return values[at];
  }
  const bytes = rowKey(statePrefix(group, StatePart.Rows, state), key);
  const stored = database.get(bytes);
  return stored && readRow(bytes, stored).value;
}
