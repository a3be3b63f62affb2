// Spark's layout for saved batches, in a remote store. It knows nothing of what the parts hold.
//
//   out/.counts.staging/TIME-EPOCH/counts-TIME/part-00000   while it is written
//   out/counts-TIME/part-00000, _SUCCESS                    after a rename, or on S3 a copy of each, in that order
//
// Staging keeps a batch that fails half-way out of sight, and a rerun from touching one that is complete.
import { StorageError } from '../../core/errors.js';
import type { BatchMark, PartitionInfo } from '../spi/sink.js';
import { endingOf, isSweptAfter, leadOf, partNameOf } from '../files/batch-names.js';
import { stagedNameOf, stagingNameOf, SUCCESS } from '../files/batch-names.js';
import { inGroups } from './in-groups.js';
import { openStore } from './open-store.js';
import { nameOf, pathIn, type Content, type RemoteEntry, type RemoteStore } from './remote-store.js';
import { remoteBatchNames, type RemoteUrl } from './remote-url.js';

export class RemoteFolders {
  readonly #store: RemoteStore;
  readonly #parent: string;
  readonly #stem: string;
  readonly #ending: string;
  readonly #staging: string;

  constructor(prefix: RemoteUrl, suffix = '', store = openStore(prefix)) {
    const { parent, stem } = remoteBatchNames(prefix);
    this.#parent = parent;
    this.#stem = stem;
    this.#ending = endingOf(suffix);
    this.#staging = pathIn(parent, stagingNameOf(stem, this.#ending));
    this.#store = store;
  }

  /** Declaring a job connects to nothing, so the first batch that is saved finds out. */
  checkUsable(): void {}

  /** Stages one part, over any earlier try. Returns its size in bytes. */
  writePart(partition: PartitionInfo, content: Content): Promise<number> {
    return this.#store.write(pathIn(this.#stagedFolder(partition), partNameOf(partition.partition)), content);
  }

  /** Shows the batch, unless it is empty or already there. A part whose size is 0 need not have been staged. */
  async publish(batch: BatchMark, partSizes: readonly number[]): Promise<void> {
    // Most batches of a quiet job are empty, and they must cost no request.
    if (partSizes.every((size) => size === 0)) return;
    const folder = this.#stagedFolder(batch);
    if (!(await this.#store.stat(pathIn(pathIn(this.#parent, nameOf(folder)), SUCCESS)))) {
      const names = [...partSizes.keys()].map(partNameOf);
      await this.#checkStaged(folder, names, partSizes);
      const files = [...names, SUCCESS].map((name, index) => ({ name, size: partSizes[index] ?? 0 }));
      const empty = files.filter(({ size }) => size === 0);
      await inGroups(empty, ({ name }) => this.#store.write(pathIn(folder, name), []));
      await this.#store.publish(folder, this.#parent, files);
    }
    // The batch is safe by now, and the next one sweeps again.
    await this.#sweep(batch).catch(() => {});
  }

  close(): void {
    this.#store.close();
  }

  async #checkStaged(folder: string, names: readonly string[], partSizes: readonly number[]): Promise<void> {
    const staged = new Map((await this.#list(folder)).map(({ path, size }) => [nameOf(path), size]));
    for (const [partition, size] of partSizes.entries()) {
      if (size === 0 || staged.get(names[partition]) === size) continue;
      throw new StorageError(
        `${this.#store.urlOf(pathIn(folder, names[partition]))} was removed or changed before its batch was ` +
          `complete. Every worker must reach the same store, and no other job may save under this prefix.`,
      );
    }
  }

  #sweep(batch: BatchMark): Promise<void> {
    return this.#store.sweep(this.#staging, (path) =>
      isSweptAfter(batch, path.slice(this.#staging.length + 1).split('/')[0]),
    );
  }

  async #list(folder: string): Promise<RemoteEntry[]> {
    const entries: RemoteEntry[] = [];
    for await (const page of this.#store.list(folder)) entries.push(...page);
    return entries;
  }

  #stagedFolder(batch: BatchMark): string {
    return `${this.#staging}/${stagedNameOf(batch)}/${leadOf(this.#stem)}${batch.time}${this.#ending}`;
  }
}
