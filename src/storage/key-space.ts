// The keys of a database. All numbers are big-endian, so keys sort by their fields. See docs/storage-format.md.
import { createHash } from 'node:crypto';
import type { KeyRange } from './database.js';
import type { BlockRef } from './storage.js';

export enum Area {
  Meta,
  Ledger,
  Blocks,
  Groups,
}

/** What a key group holds. */
export enum StatePart {
  Deltas = 1,
  Rows,
  Panes,
}

export const NUMBER_BYTES = 6;
const MAX_NUMBER = 2 ** (8 * NUMBER_BYTES) - 1;
const NAME_BYTES = 8;
/** The length of a `statePrefix`. */
export const STATE_PREFIX_BYTES = 4 + NAME_BYTES;

/** Lone surrogates survive UTF-16, so different texts never share an input. */
export function digest(text: string, length: number): Buffer {
  return createHash('sha256').update(text, 'utf16le').digest().subarray(0, length);
}

/** A prefix followed by numbers. */
export function numbered(prefix: Buffer, ...numbers: number[]): Buffer {
  const key = Buffer.allocUnsafe(prefix.length + numbers.length * NUMBER_BYTES);
  key.set(prefix);
  numbers.forEach((number, i) => {
    key.writeUIntBE(
      Math.max(0, Math.min(number, MAX_NUMBER)),
      prefix.length + i * NUMBER_BYTES,
      NUMBER_BYTES,
    );
  });
  return key;
}

/** The `index`th number after a prefix. */
export function numberIn(key: Buffer, prefixBytes: number, index: number): number {
  return key.readUIntBE(prefixBytes + index * NUMBER_BYTES, NUMBER_BYTES);
}

export function startingWith(prefix: Buffer): KeyRange {
  const last = prefix.findLastIndex((byte) => byte < 0xff);
  const end = Buffer.from(prefix.subarray(0, last + 1));
  end[last]++;
  return { start: prefix, end };
}

/** The names are stored. `history` holds a `Timeline`, and `holdings` a worker's `CachedGroups`. */
export function metaKey(name: 'epoch' | 'plan' | 'commit' | 'history' | 'holdings'): Buffer {
  return Buffer.concat([Buffer.of(Area.Meta), Buffer.from(name)]);
}

export const LEDGER_PREFIX: Buffer = Buffer.of(Area.Ledger);

export function ledgerKey(scope: string, name: string): Buffer {
  return Buffer.concat([LEDGER_PREFIX, digest(`${scope.length}:${scope}${name}`, 20)]);
}

/** Followed by a block's first record number, count and size. */
export function blockPrefix(source: string): Buffer {
  return blockPrefixOf(idOf(source));
}

export function blockPrefixOf(sourceId: string): Buffer {
  return Buffer.concat([Buffer.of(Area.Blocks), Buffer.from(sourceId, 'hex')]);
}

export function blockKey(sourceId: string, { first, count, sizeBytes }: BlockRef): Buffer {
  return numbered(blockPrefixOf(sourceId), first, count, sizeBytes);
}

export function blockIn(key: Buffer): { sourceId: string; block: BlockRef } {
  const [first, count, sizeBytes] = [0, 1, 2].map((index) => numberIn(key, 1 + NAME_BYTES, index));
  return { sourceId: key.toString('hex', 1, 1 + NAME_BYTES), block: { first, count, sizeBytes } };
}

/** The id under which a source or a state is stored: a hash of its name, in hex. */
export function idOf(name: string): string {
  return nameId(name).toString('hex');
}

/** The fields of a key in the area `Groups`. */
export function parseStateKey(key: Buffer): { group: number; part: StatePart; stateId: string } {
  return { group: key.readUInt16BE(1), part: key[3], stateId: key.toString('hex', 4, STATE_PREFIX_BYTES) };
}

export function areaOf(key: Buffer): Area {
  return key[0];
}

/** Whether a key is within `CONTENTS`, and long enough for the fields of its area. */
export function isContentKey(key: Buffer): boolean {
  if (areaOf(key) === Area.Blocks) return key.length === 1 + NAME_BYTES + 3 * NUMBER_BYTES;
  return areaOf(key) === Area.Groups ? key.length > STATE_PREFIX_BYTES : areaOf(key) === Area.Ledger;
}

/** The ledger, the blocks and the key groups. */
export const CONTENTS: KeyRange = { start: Buffer.of(Area.Ledger), end: Buffer.of(Area.Groups + 1) };

/** Above every key group. */
export const GROUP_LIMIT = 0xffff;

export function groupPrefix(group: number, ...part: [StatePart?]): Buffer {
  return Buffer.of(Area.Groups, group >>> 8, group & 0xff, ...(part as number[]));
}

/** Followed by batch and size for a delta; by the key for a row; by time, batch and sequence for a pane. */
export function statePrefix(group: number, part: StatePart, state: string): Buffer {
  return Buffer.concat([groupPrefix(group, part), nameId(state)]);
}

/** The prefix of the rows that a delta is compacted into. */
export function rowPrefixOf(deltaKey: Buffer): Buffer {
  const prefix = Buffer.from(deltaKey.subarray(0, STATE_PREFIX_BYTES));
  prefix[3] = StatePart.Rows;
  return prefix;
}

const nameIds = new Map<string, Buffer>();

function nameId(name: string): Buffer {
  let id = nameIds.get(name);
  if (!id) nameIds.set(name, (id = digest(name, NAME_BYTES)));
  return id;
}
