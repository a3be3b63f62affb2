// Makes a file appear whole or not at all. It is written in a folder beside its target, which is then removed.
import { rmSync } from 'node:fs';
import { link, lstat, mkdtemp, open, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf, messageOf, MillraceError, SetupError, StorageError } from '../../core/errors.js';
import { syncFolder } from '../../io/sync-folder.js';

export interface AtomicFile {
  /** For scratch files, on the disk that is to hold the file. */
  readonly folder: string;
  /** Writes the file and gives it its name. Resolves to its size, once it is durable. */
  publish(bytes: AsyncIterable<Buffer>): Promise<number>;
}

export async function withAtomicFile<T>(
  path: string,
  mayReplace: boolean,
  use: (file: AtomicFile) => Promise<T>,
): Promise<T> {
  await checkTarget(path, mayReplace);
  const folder = await mkdtemp(join(dirname(path), `.${basename(path)}-`)).catch((error: unknown) => {
    const reason = codeOf(error) === 'ENOENT' ? 'its folder does not exist' : messageOf(error);
    throw new SetupError(`Cannot write ${path}: ${reason}. Choose a folder that you can write to.`);
  });
  const everything = { recursive: true, force: true };
  const removeNow = (): void => rmSync(folder, everything);
  process.once('exit', removeNow);
  try {
    return await use({
      folder,
      publish: (bytes) => publish(bytes, join(folder, 'temporary'), path, mayReplace),
    });
  } finally {
    await rm(folder, everything);
    process.off('exit', removeNow);
  }
}

async function publish(
  bytes: AsyncIterable<Buffer>,
  temporary: string,
  path: string,
  mayReplace: boolean,
): Promise<number> {
  try {
    const file = await open(temporary, 'wx');
    await writeFile(file, bytes)
      .then(() => file.sync())
      .finally(() => file.close());
    const { size } = await lstat(temporary);
    // A link fails if the name has been taken meanwhile. It fails too where there are no links.
    await link(temporary, path).catch(async () => {
      await checkTarget(path, mayReplace);
      await rename(temporary, path);
    });
    await syncFolder(dirname(path));
    return size;
  } catch (error) {
    if (error instanceof MillraceError) throw error;
    throw new StorageError(`Cannot write ${path}: ${messageOf(error)}. Check that the disk has room.`);
  }
}

async function checkTarget(path: string, mayReplace: boolean): Promise<void> {
  const there = await lstat(path).catch(() => undefined);
  if (!there) return;
  if (!there.isFile())
    throw new SetupError(`${path} is there already, and is not a file. Give the name of a new file.`);
  if (!mayReplace)
    throw new SetupError(`${path} is there already. Choose another name, or add --force to replace it.`);
}
