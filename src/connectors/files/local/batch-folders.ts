// Spark's layout for saved batches, made to appear atomically. It knows nothing of what the parts hold.
//
//   out/.counts.staging/TIME-EPOCH/part-00000   while it is written
//   out/counts-TIME/part-00000, _SUCCESS        after one rename
//
// All staging is under one folder, so finding a killed run's leftovers never lists the finished batches.
import { mkdir, open, readdir, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { codeOf, SetupError, StorageError } from '../../../core/errors.js';
import type { BatchMark, PartitionInfo } from '../../spi/sink.js';
import { syncFolder } from '../../../io/sync-folder.js';
import { batchNamesOf, endingOf, isSweptAfter, leadOf, partNameOf } from '../batch-names.js';
import { stagedNameOf, stagingNameOf, SUCCESS } from '../batch-names.js';
import { checkLocalPath } from '../local-path.js';
import { checkWritable } from './writable-folder.js';

/** The longest name that common file systems take: in bytes on Linux, in characters elsewhere. */
const MAX_NAME_LENGTH = 255;

export class BatchFolders {
  readonly #parent: string;
  readonly #stem: string;
  readonly #ending: string;
  readonly #staging: string;

  constructor(prefix: string, suffix = '') {
    checkLocalPath(prefix, 'the prefix');
    const { parent, stem } = batchNamesOf(prefix);
    this.#parent = parent;
    this.#stem = stem;
    this.#ending = endingOf(suffix);
    this.#staging = join(this.#parent, stagingNameOf(stem, this.#ending));
  }

  /** Throws a `SetupError` if it is plain already that no batch could be saved. It creates nothing. */
  checkUsable(): void {
    const what = `cannot save in ${this.#parent}`;
    const lengthOf = (name: string): number =>
      process.platform === 'linux' ? Buffer.byteLength(name) : name.length;
    if (
      this.#target(Date.now())
        .split(sep)
        .some((name) => lengthOf(name) > MAX_NAME_LENGTH)
    ) {
      throw new SetupError(`${what}: a folder's name would be too long. Shorten the prefix or the suffix.`);
    }
    checkWritable(this.#parent, what);
    checkWritable(this.#staging, what);
  }

  /** Stages one part durably, over any earlier try. Returns its size in bytes. */
  async writePart(partition: PartitionInfo, content: Iterable<string | Uint8Array>): Promise<number> {
    await this.#makeParent();
    await mkdir(this.#stagedFolder(partition), { recursive: true });
    const file = await open(this.#stagedPart(partition, partition.partition), 'w');
    try {
      await writeFile(file, content);
      await file.sync();
      return (await file.stat()).size;
    } finally {
      await file.close();
    }
  }

  /** Shows the batch, unless it is empty or already there. A part whose size is 0 need not have been staged. */
  async publish(batch: BatchMark, partSizes: readonly number[]): Promise<void> {
    if (partSizes.some((size) => size > 0)) {
      const target = this.#target(batch.time);
      if ((await sizeOf(target)) === undefined) {
        await this.#complete(batch, partSizes);
        await rename(this.#stagedFolder(batch), target);
      }
      await syncFolder(this.#parent);
    }
    // The batch is safe by now, and the next one sweeps again.
    await this.#sweep(batch).catch(() => {});
  }

  async #complete(batch: BatchMark, partSizes: readonly number[]): Promise<void> {
    for (const [partition, size] of partSizes.entries()) {
      const part = this.#stagedPart(batch, partition);
      if (size > 0 && (await sizeOf(part)) !== size) {
        throw new StorageError(
          `${part} was removed or changed before its batch was complete. ` +
            `Every worker must see the same ${this.#parent}, and no other job may save under this prefix.`,
        );
      }
    }
    for (const [partition, size] of partSizes.entries()) {
      if (size === 0) await this.writePart({ ...batch, partition }, []);
    }
    await writeFile(join(this.#stagedFolder(batch), SUCCESS), '');
    await syncFolder(this.#stagedFolder(batch));
  }

  async #sweep(batch: BatchMark): Promise<void> {
    for (const name of await readdir(this.#staging)) {
      if (isSweptAfter(batch, name)) await rm(join(this.#staging, name), { recursive: true, force: true });
    }
    await rmdir(this.#staging);
  }

  async #makeParent(): Promise<void> {
    const firstMade = await mkdir(this.#parent, { recursive: true });
    if (firstMade === undefined) return;
    for (let made = this.#parent; made.length >= firstMade.length; made = dirname(made)) {
      await syncFolder(dirname(made));
    }
  }

  #target(time: number): string {
    return join(this.#parent, `${leadOf(this.#stem)}${time}${this.#ending}`);
  }

  #stagedFolder(batch: BatchMark): string {
    return join(this.#staging, stagedNameOf(batch));
  }

  #stagedPart(batch: BatchMark, partition: number): string {
    return join(this.#stagedFolder(batch), partNameOf(partition));
  }
}

async function sizeOf(path: string): Promise<number | undefined> {
  try {
    return (await stat(path)).size;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}
