// Staged output in a remote store. HDFS publishes a batch with one rename. S3 copies each part, and `_SUCCESS` last.
// Declaring a job connects to nothing, so a prefix that cannot be written to fails the first batch that is saved.
import { SUCCESS } from '../files/batch-names.js';
import type { FileContent, OutputStore, StagedFile } from '../files/outputs/output-store.js';
import { inGroups } from './in-groups.js';
import { openStore } from './open-store.js';
import { nameOf, pathIn, type RemoteStore } from './remote-store.js';
import { remoteBatchNames, type RemoteUrl } from './remote-url.js';

export class RemoteOutputStore implements OutputStore {
  readonly parent: string;
  readonly stem: string;
  readonly requirement = 'Every worker must reach the same store';
  /** Most batches of a quiet job are empty, and they must cost no request. */
  readonly cleansAfterEmptyBatch = false;
  readonly pathIn = pathIn;

  constructor(
    prefix: RemoteUrl,
    private readonly store: RemoteStore = openStore(prefix),
  ) {
    ({ parent: this.parent, stem: this.stem } = remoteBatchNames(prefix));
  }

  describe(path: string): string {
    return this.store.urlOf(path);
  }

  /** The store moves a folder into another under the name that it has, so it is staged under its final name. */
  partsFolder(attempt: string, batchName: string): string {
    return pathIn(attempt, batchName);
  }

  write(folder: string, name: string, content: FileContent): Promise<number> {
    return this.store.write(pathIn(folder, name), content);
  }

  async sizesIn(folder: string, names: readonly string[]): Promise<(number | undefined)[]> {
    const sizes = new Map<string, number>();
    for await (const page of this.store.list(folder))
      for (const { path, size } of page) sizes.set(nameOf(path), size);
    return names.map((name) => sizes.get(name));
  }

  complete(folder: string, emptyParts: readonly string[]): Promise<void> {
    return inGroups([...emptyParts, SUCCESS], (name) => this.write(folder, name, []));
  }

  async isPublished(target: string): Promise<boolean> {
    return (await this.store.stat(pathIn(target, SUCCESS))) !== undefined;
  }

  publish(folder: string, _target: string, files: readonly StagedFile[]): Promise<void> {
    return this.store.publish(folder, this.parent, files);
  }

  removeAttempts(staging: string, isChosen: (name: string) => boolean): Promise<void> {
    return this.store.sweep(staging, (path) => isChosen(path.slice(staging.length + 1).split('/')[0]));
  }

  close(): void {
    this.store.close();
  }
}
