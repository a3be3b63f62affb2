// Neither LMDB nor a client of JetStream notices bytes that have changed on disk, so all stored data has a CRC-32.
import { crc32 } from 'node:zlib';
import { StorageError } from '../core/errors.js';

const CHECKSUM_BYTES = 4;

/** With a `key`, the checksum covers that too. */
export function addChecksum(data: Uint8Array, key?: Uint8Array): Buffer {
  const checksummed = Buffer.allocUnsafe(CHECKSUM_BYTES + data.length);
  checksummed.writeUInt32BE(checksumOf(data, key));
  checksummed.set(data, CHECKSUM_BYTES);
  return checksummed;
}

/** `where` names the place for an error message. */
export function verifyChecksum(checksummed: Uint8Array, where: string, key?: Uint8Array): Buffer {
  const bytes = Buffer.from(checksummed.buffer, checksummed.byteOffset, checksummed.length);
  const data = bytes.subarray(CHECKSUM_BYTES);
  // Four zeros would pass for no data, and nothing that is stored is empty.
  if (data.length > 0 && bytes.readUInt32BE() === checksumOf(data, key)) return data;
  throw new StorageError(
    `Stored data in ${where} is damaged: its checksum is wrong. Restore it from a backup.`,
  );
}

function checksumOf(data: Uint8Array, key: Uint8Array | undefined): number {
  return crc32(data, key ? crc32(key) : 0);
}
