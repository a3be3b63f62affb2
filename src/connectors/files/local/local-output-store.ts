// Staged output on a local file system, where one rename publishes a batch.
import { mkdir, open, readdir, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { codeOf, SetupError } from '../../../core/errors.js';
import { syncFolder } from '../../../io/sync-folder.js';
import { batchNamesOf, SUCCESS } from '../batch-names.js';
import { checkLocalPath } from '../local-path.js';
import type { FileContent, OutputStore } from '../outputs/output-store.js';
import { checkWritable } from './writable-folder.js';

/** The longest name that common file systems take: in bytes on Linux, in characters elsewhere. */
const MAX_NAME_LENGTH = 255;

export class LocalOutputStore implements OutputStore {
  readonly parent: string;
  readonly stem: string;
  readonly requirement: string;
  readonly cleansAfterEmptyBatch = true;
  readonly pathIn = join;

  constructor(prefix: string) {
    checkLocalPath(prefix, 'the prefix');
    ({ parent: this.parent, stem: this.stem } = batchNamesOf(prefix));
    this.requirement = `Every worker must see the same ${this.parent}`;
  }

  describe(path: string): string {
    return path;
  }

  partsFolder(attempt: string): string {
    return attempt;
  }

  checkUsable(target: string, staging: string): void {
    const what = `cannot save in ${this.parent}`;
    const lengthOf = (name: string): number =>
      process.platform === 'linux' ? Buffer.byteLength(name) : name.length;
    if (target.split(sep).some((name) => lengthOf(name) > MAX_NAME_LENGTH))
      throw new SetupError(`${what}: a folder's name would be too long. Shorten the prefix or the suffix.`);
    checkWritable(this.parent, what);
    checkWritable(staging, what);
  }

  async write(folder: string, name: string, content: FileContent): Promise<number> {
    await this.#makeParent();
    await mkdir(folder, { recursive: true });
    const file = await open(join(folder, name), 'w');
    try {
      await writeFile(file, content);
      await file.sync();
      return (await file.stat()).size;
    } finally {
      await file.close();
    }
  }

  sizesIn(folder: string, names: readonly string[]): Promise<(number | undefined)[]> {
    return Promise.all(names.map((name) => sizeOf(join(folder, name))));
  }

  async complete(folder: string, emptyParts: readonly string[]): Promise<void> {
    for (const name of emptyParts) await this.write(folder, name, []);
    await writeFile(join(folder, SUCCESS), '');
    await syncFolder(folder);
  }

  async isPublished(target: string): Promise<boolean> {
    return (await sizeOf(target)) !== undefined;
  }

  publish(folder: string, target: string): Promise<void> {
    return rename(folder, target);
  }

  sync(): Promise<void> {
    return syncFolder(this.parent);
  }

  async removeAttempts(staging: string, isChosen: (name: string) => boolean): Promise<void> {
    for (const name of await readdir(staging)) {
      if (isChosen(name)) await rm(join(staging, name), { recursive: true, force: true });
    }
    await rmdir(staging);
  }

  async #makeParent(): Promise<void> {
    const firstMade = await mkdir(this.parent, { recursive: true });
    if (firstMade === undefined) return;
    for (let made = this.parent; made.length >= firstMade.length; made = dirname(made)) {
      await syncFolder(dirname(made));
    }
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
