// DuckDB writes Parquet only to a file with a name, so a process that is killed meanwhile leaves that file behind.
// Later ones remove it. They go by its age: a process id says nothing where containers share the folder.
import { randomUUID } from 'node:crypto';
import { lstat, mkdir, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const PREFIX = '.millrace-scratch-';
/** With a whole UUID, no folder that a user has named is taken for one. */
const NAME = /^\.millrace-scratch-[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
const ABANDONED_MS = 3_600_000;

export class ScratchFolders {
  private sweptAt = -Infinity;

  constructor(private readonly parent = tmpdir()) {}

  /** Runs `work` in a new folder, and then removes that. */
  async use<R>(work: (folder: string) => Promise<R>): Promise<R> {
    if (Date.now() - this.sweptAt > ABANDONED_MS) await this.sweep();
    const folder = join(this.parent, PREFIX + randomUUID());
    await mkdir(folder, { mode: 0o700 });
    try {
      return await work(folder);
    } finally {
      await remove(folder);
    }
  }

  private async sweep(): Promise<void> {
    this.sweptAt = Date.now();
    for (const name of await readdir(this.parent).catch(() => [])) {
      if (!NAME.test(name)) continue;
      const folder = join(this.parent, name);
      try {
        if (Date.now() - (await lstat(folder)).mtimeMs > ABANDONED_MS) await remove(folder);
      } catch {
        // It is another user's, or another process has removed it.
      }
    }
  }
}

function remove(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true });
}
