// Tells a file that was deleted from one whose volume is not mounted, by what has become of its folder.
import { opendir } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { InputGoneError } from '../../../core/errors.js';
import { locationOf, statIfThere, type FileIdentity } from './file-entry.js';
import { isRotationName } from './rotation-names.js';

export type FolderState =
  /** It is the folder that held the file. */
  | 'same'
  /** It is gone from a folder that is in use, on the volume that it was on. */
  | 'removed'
  /** Another folder, or another volume, is in use in its place. */
  | 'replaced'
  /** Nothing shows that the volume is there: the watched folder is missing, or a mount point may be empty. */
  | 'away';

export const AWAY_REMEDY =
  'Mount it. If its files are gone for good, put any file in the folder, such as .keep, to show that it is in use.';

/** Planned bytes cannot be seen from this process, but may still exist. They must not be skipped. */
export class FolderAwayError extends InputGoneError {
  override readonly mayReturn = true;
}

/** One look at the folders that files are really in, behind any links. */
export class Folders {
  readonly #ids = new Map<string, string | undefined>();
  readonly #inUse = new Map<string, boolean>();

  /** `absent` is the watched name in `root`, if nothing has it. It may have been a file's, or a folder's. */
  constructor(
    private readonly root: string,
    private readonly absent?: string,
  ) {}

  pathOf(file: FileIdentity): string {
    return dirname(join(this.root, locationOf(file)));
  }

  /** The folder to name when a file is away. */
  awayPathOf(file: FileIdentity): string {
    return this.#wasInAbsent(file) ? join(this.root, this.absent!) : this.pathOf(file);
  }

  /** `device:inode`, or nothing if the folder is not there. */
  async idOf(file: FileIdentity): Promise<string> {
    return (await this.#id(this.pathOf(file))) ?? '';
  }

  /** The device of the file's folder, or of the nearest one above it that is there. */
  async deviceAt(file: FileIdentity): Promise<string> {
    let folder = this.pathOf(file);
    while ((await this.#id(folder)) === undefined && folder !== dirname(folder)) folder = dirname(folder);
    return deviceOf((await this.#id(folder)) ?? '');
  }

  /** `file.folder` is the id that its folder had. */
  async stateOf(file: FileIdentity & { readonly folder?: string }): Promise<FolderState> {
    let folder = this.pathOf(file);
    let id = await this.#id(folder);
    if (id !== undefined && id === file.folder) return 'same';
    if (this.#wasInAbsent(file)) return 'away';
    const isMissing = id === undefined;
    while (id === undefined) {
      if (join(folder, sep) === join(this.root, sep) || folder === dirname(folder)) return 'away';
      folder = dirname(folder);
      id = await this.#id(folder);
    }
    if (!(await this.#isInUse(folder))) return 'away';
    return isMissing && deviceOf(id) === deviceOf(file.folder ?? '') ? 'removed' : 'replaced';
  }

  /** A watched file's position has its name, or a rotation's. Any other was within a watched folder. */
  #wasInAbsent({ path }: FileIdentity): boolean {
    return this.absent !== undefined && path !== this.absent && !isRotationName(this.absent, path);
  }

  async #isInUse(folder: string): Promise<boolean> {
    if (!this.#inUse.has(folder)) this.#inUse.set(folder, await hasEntries(folder).catch(() => false));
    return this.#inUse.get(folder) === true;
  }

  async #id(folder: string): Promise<string | undefined> {
    if (!this.#ids.has(folder)) {
      const stats = await statIfThere(folder).catch(() => undefined);
      this.#ids.set(folder, stats && `${stats.dev}:${stats.ino}`);
    }
    return this.#ids.get(folder);
  }
}

export function deviceOf(folderId: string): string {
  return folderId.split(':')[0];
}

async function hasEntries(folder: string): Promise<boolean> {
  const entries = await opendir(folder);
  return entries
    .read()
    .then(Boolean)
    .finally(() => entries.close());
}
