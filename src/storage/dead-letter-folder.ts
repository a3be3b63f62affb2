// The dead-letter folder: a file for each batch that has any. It appears atomically, and a rerun replaces it.
import { randomUUID } from 'node:crypto';
import { mkdir, open, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { messageOf, SetupError, StorageError } from '../core/errors.js';
import { jobId } from './job-id.js';
import { syncFolder } from '../io/sync-folder.js';

const CHUNK_CHARS = 2 ** 20;

export class DeadLetterFolder {
  private readonly path: string;
  private readonly stem: string;

  constructor(path: string, job: string) {
    this.path = resolve(path);
    this.stem = /^\w[\w-]{0,99}$/.test(job) ? job : jobId(job);
  }

  /** Makes the folder, and throws a `SetupError` unless a file can be written there. */
  async check(): Promise<void> {
    try {
      const probe = this.temporaryFileOf(0);
      await this.writeDurably(probe, []);
      await rm(probe, { force: true });
      await syncFolder(this.path);
    } catch (error) {
      throw new SetupError(
        `Dead letters cannot be written to ${this.path}: ${messageOf(error)}. Choose a folder that this user may write to.`,
      );
    }
  }

  /** Resolves with the file's path once it is durable. */
  write(time: number, lines: readonly string[]): Promise<string> {
    return this.explained(async () => {
      const temporary = this.temporaryFileOf(time);
      await this.writeDurably(temporary, chunksOf(lines));
      await rename(temporary, this.fileOf(time));
      await syncFolder(this.path);
      return this.fileOf(time);
    });
  }

  /** Removes what earlier runs of a batch left. Corrected code may find no bad record in it. */
  clear(time: number): Promise<void> {
    return this.explained(async () => {
      await this.make();
      const temporaries = (await readdir(this.path)).filter((name) =>
        name.startsWith(`.${this.stem}-${time}.`),
      );
      for (const path of [this.fileOf(time), ...temporaries.map((name) => join(this.path, name))])
        await rm(path, { force: true });
      await syncFolder(this.path);
    });
  }

  private fileOf(time: number): string {
    return join(this.path, `${this.stem}-${time}.jsonl`);
  }

  /** A deposed coordinator may still be writing its own. */
  private temporaryFileOf(time: number): string {
    return join(this.path, `.${this.stem}-${time}.${randomUUID()}.tmp`);
  }

  /** Whoever deals with the dead letters may have removed the folder. */
  private async make(): Promise<void> {
    const first = await mkdir(this.path, { recursive: true });
    for (let made = this.path; first !== undefined && made.length >= first.length; made = dirname(made))
      await syncFolder(dirname(made));
  }

  private async writeDurably(path: string, content: Iterable<string>): Promise<void> {
    await this.make();
    const file = await open(path, 'w');
    try {
      await writeFile(file, content);
      await file.sync();
    } finally {
      await file.close();
    }
  }

  private async explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw new StorageError(
        `Dead letters cannot be written to ${this.path}: ${messageOf(error)}. Fix that, and start the job again.`,
      );
    }
  }
}

function* chunksOf(lines: readonly string[]): Generator<string> {
  let chunk = '';
  for (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length < CHUNK_CHARS) continue;
    yield chunk;
    chunk = '';
  }
  yield chunk;
}
