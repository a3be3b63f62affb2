// Blocks of one batch that do not fit in memory. The file is unlinked as soon as it is open, so a crash leaves
// nothing behind. Nothing is synced: a batch that runs again writes it again.
import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packed, type Block } from '../data/block.js';
import { decode, encode } from '../data/codec.js';
import { messageOf, StorageError } from '../core/errors.js';

const NOTHING: never[] = [];

export class SpillFile {
  private descriptor: number | undefined;
  private sizeBytes = 0;
  private isClosed = false;

  constructor(private readonly folder: string) {}

  /** Gives a block that loads this one from the file, until `close`. Its records must be storable. */
  spill(block: Block): Block {
    const { order, partition, group } = block;
    const bytes = encode(block.packed ?? packed(block).packed);
    this.use((descriptor) => writeFileSync(descriptor, bytes));
    const load = this.loader(this.sizeBytes, bytes.length);
    this.sizeBytes += bytes.length;
    return { order, partition, group, load, keys: NOTHING, hashes: NOTHING, values: NOTHING };
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    [this.descriptor, this.isClosed] = [undefined, true];
  }

  /** Apart from `spill`, whose closure would keep the bytes alive. */
  private loader(position: number, length: number): () => Block['packed'] {
    return () => {
      const bytes = Buffer.allocUnsafe(length);
      this.use((descriptor) => {
        if (readSync(descriptor, bytes, 0, length, position) < length) throw new Error('it is cut short');
      });
      return decode(bytes);
    };
  }

  private use(action: (descriptor: number) => void): void {
    if (this.isClosed) throw new StorageError('The batch has ended, and its spilled blocks are gone.');
    try {
      if (this.descriptor === undefined) {
        const file = join(this.folder, `.spill-${randomUUID()}`);
        this.descriptor = openSync(file, 'wx+', 0o600);
        unlinkSync(file);
      }
      action(this.descriptor);
    } catch (error) {
      throw new StorageError(
        `Cannot spill a large batch to ${this.folder}: ${messageOf(error)}. ` +
          `Check that the disk has room, then start the job again: what was committed is safe.`,
      );
    }
  }
}
