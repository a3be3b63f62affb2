// Saves batches in Spark's layout, in any store. It knows nothing of what the parts hold.
//
//   out/.counts.staging/TIME-EPOCH/…        while a batch is written
//   out/counts-TIME/part-00000, _SUCCESS    once it is published
//
// Staging hides a batch that fails half-way, and keeps a rerun from touching one that is complete. All of it is
// under one folder, so finding a killed run's leftovers never lists the finished batches.
import { StorageError } from '../../../core/errors.js';
import type { BatchMark, PartitionInfo } from '../../spi/sink.js';
import { endingOf, isObsoleteAfter, leadOf, partNameOf } from '../batch-names.js';
import { attemptNameOf, stagingNameOf, SUCCESS } from '../batch-names.js';
import type { FileContent, OutputStore, StagedFile } from './output-store.js';

export class StagedOutput {
  readonly #ending: string;
  readonly #staging: string;

  constructor(
    private readonly store: OutputStore,
    suffix = '',
  ) {
    this.#ending = endingOf(suffix);
    this.#staging = store.pathIn(store.parent, stagingNameOf(store.stem, this.#ending));
  }

  /** Throws a `SetupError` if it is plain already that no batch could be saved. It creates nothing. */
  checkUsable(): void {
    this.store.checkUsable?.(this.#target(Date.now()), this.#staging);
  }

  /** Stages one part, over any earlier attempt. Returns its size in bytes. */
  writePart(partition: PartitionInfo, content: FileContent): Promise<number> {
    return this.store.write(this.#partsFolder(partition), partNameOf(partition.partition), content);
  }

  /** Publishes the batch, unless it is empty or already there. A part of size 0 need not have been staged. */
  async publish(batch: BatchMark, partSizes: readonly number[]): Promise<void> {
    const { store } = this;
    if (partSizes.some((size) => size > 0)) {
      const target = this.#target(batch.time);
      if (!(await store.isPublished(target))) await this.#commit(this.#partsFolder(batch), target, partSizes);
      await store.sync?.();
    } else if (!store.cleansAfterEmptyBatch) return;
    // The batch is safe by now, and the next one cleans up again.
    await store.removeAttempts(this.#staging, (name) => isObsoleteAfter(batch, name)).catch(() => {});
  }

  close(): void {
    this.store.close?.();
  }

  async #commit(folder: string, target: string, partSizes: readonly number[]): Promise<void> {
    const parts = partSizes.map((size, partition) => ({ name: partNameOf(partition), size }));
    const written = parts.filter(({ size }) => size > 0);
    const empty = parts.filter(({ size }) => size === 0).map(({ name }) => name);
    await this.#checkStaged(folder, written);
    await this.store.complete(folder, empty);
    await this.store.publish(folder, target, [...parts, { name: SUCCESS, size: 0 }]);
  }

  async #checkStaged(folder: string, parts: readonly StagedFile[]): Promise<void> {
    const { store } = this;
    const names = parts.map(({ name }) => name);
    const sizes = await store.sizesIn(folder, names);
    const changed = parts.find(({ size }, index) => sizes[index] !== size);
    if (!changed) return;
    throw new StorageError(
      `${store.describe(store.pathIn(folder, changed.name))} was removed or changed before its batch was ` +
        `complete. ${store.requirement}, and no other job may save under this prefix.`,
    );
  }

  #batchName(time: number): string {
    return `${leadOf(this.store.stem)}${time}${this.#ending}`;
  }

  #target(time: number): string {
    return this.store.pathIn(this.store.parent, this.#batchName(time));
  }

  #partsFolder(batch: BatchMark): string {
    const attempt = this.store.pathIn(this.#staging, attemptNameOf(batch));
    return this.store.partsFolder(attempt, this.#batchName(batch.time));
  }
}
