// A database's entries as one run of bytes, for a snapshot or a savepoint.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { StorageError } from '../core/errors.js';
import type { DatabaseEntry } from './database.js';

/** Before each entry: the length of its key in 2 bytes, and of its value in 4. */
const LENGTHS_BYTES = 6;
/** The most entries handled between two turns of the event loop. */
export const SLICE_ENTRIES = 4096;

export async function packEntries(entries: Iterable<DatabaseEntry>, signal?: AbortSignal): Promise<Buffer> {
  const slices: Buffer[] = [];
  let parts: Buffer[] = [];
  for (const [key, value] of entries) {
    const lengths = Buffer.allocUnsafe(LENGTHS_BYTES);
    lengths.writeUInt32BE(value.length, lengths.writeUInt16BE(key.length));
    if (parts.push(lengths, key, value) < 3 * SLICE_ENTRIES) continue;
    slices.push(Buffer.concat(parts));
    parts = [];
    await nextTurn();
    signal?.throwIfAborted();
  }
  return Buffer.concat([...slices, ...parts]);
}

export function* unpackEntries(bytes: Buffer): Generator<DatabaseEntry> {
  for (let at = 0; at < bytes.length;) {
    if (at + LENGTHS_BYTES > bytes.length) throw cutShort();
    const keyEnd = at + LENGTHS_BYTES + bytes.readUInt16BE(at);
    const end = keyEnd + bytes.readUInt32BE(at + 2);
    if (end > bytes.length) throw cutShort();
    yield [bytes.subarray(at + LENGTHS_BYTES, keyEnd), bytes.subarray(keyEnd, end)];
    at = end;
  }
}

function cutShort(): StorageError {
  return new StorageError('Stored data is damaged: an entry is cut short. Restore it from a backup.');
}
