// Lists the files that a file name, a folder or a glob stands for. It opens none of them.
import { readdir, realpath } from 'node:fs/promises';
import { basename, dirname, extname, join, posix, relative, resolve, sep } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { glob, isDynamicPattern, type FileSystemAdapter } from 'tinyglobby';
import { codeOf, SetupError } from '../../../core/errors.js';
import { batchNamesOf, isBatchName, type BatchNames } from '../batch-names.js';
import { entriesAt, followLink, statIfThere, STATS_A_TURN, type FileEntry } from './file-entry.js';
import { FolderReader, type FolderEntry, type Narrowing } from './folder-reader.js';
import { alternativesOf, partsOf } from '../glob-parts.js';
import { isAbsence } from './open-file.js';
import { isPassedOver } from '../passed-over.js';

export interface Listing {
  /** The folder that paths are relative to. */
  readonly root: string;
  /** In order of path. */
  readonly files: readonly FileEntry[];
  /** The path is not there, or the glob matches nothing. */
  readonly missing: boolean;
  /** What could not be listed, and why. */
  readonly faults: ReadonlyMap<string, unknown>;
  /** For each output prefix whose batches would have been listed, one folder that was passed over. */
  readonly saved: ReadonlyMap<string, string>;
  /** The folders that were read whole, relative to the root. */
  readonly folders: readonly string[];
  /** How many names those hold, whether or not they match. */
  readonly names: number;
}

/** One of the job's outputs, with the links in its parent resolved. */
interface Output extends BatchNames {
  readonly prefix: string;
}

/** What one listing carries from folder to folder. */
interface Walk {
  readonly root: string;
  readonly reader: FolderReader;
  readonly outputs: readonly Output[];
  /** The links to folders that have been followed. */
  readonly linked: Set<string>;
  /** The saved batches that have been met, each with its prefix. */
  readonly batches: Map<string, string>;
}

/** With no patterns, `file` is the one file to read. */
interface Scope {
  readonly root: string;
  readonly patterns?: readonly string[];
  readonly file?: string;
}

export class WatchedPath {
  readonly path: string;
  readonly #cwd = process.cwd();
  readonly #given: string;
  /** The job's own folders, with links resolved. */
  #own: string[] = [];
  #prefixes: readonly string[] = [];

  constructor(pathOrGlob: string) {
    this.#given = process.platform === 'win32' ? pathOrGlob.replaceAll('\\', '/') : pathOrGlob;
    this.path = resolve(pathOrGlob);
  }

  /**
   * Keeps the job's own files out of every listing. Closing any handle on the checkpoint's would drop the
   * job's locks, and each saved batch or dead letter that was read would make another.
   */
  async exclude(checkpoint: string, outputPrefixes: readonly string[], deadLetters?: string): Promise<void> {
    this.#prefixes = outputPrefixes;
    // A process with no workers has no checkpoint folder.
    const folders = [checkpoint, deadLetters].filter((folder): folder is string => Boolean(folder));
    this.#own = await Promise.all(folders.map((folder) => realPathOf(resolve(folder))));
    const path = await realPathOf(this.path);
    if (checkpoint && isWithin(this.#own[0], path)) {
      throw new SetupError(
        `${this.path} is within the checkpoint folder, ${checkpoint}. Give the checkpoint a folder of its own.`,
      );
    }
    if (this.#isOwn(path)) {
      throw new SetupError(
        `${this.path} is within the dead-letter folder, ${deadLetters}. Give the letters a folder of their own.`,
      );
    }
  }

  async root(): Promise<string> {
    return (await this.#scope()).root;
  }

  /** The last name of a path that is no glob, and is not there. */
  async absentName(): Promise<string | undefined> {
    const { file } = await this.#scope();
    return file !== undefined && !(await statIfThere(this.path)) ? file : undefined;
  }

  /** True for a glob, or a name like a file's, in a folder that is there. Files may have been rotated out of it. */
  async mayBeVacated(): Promise<boolean> {
    const { root, file } = await this.#scope();
    return (file === undefined || extname(file) !== '') && (await statIfThere(root)) !== undefined;
  }

  async list({ only, signal }: { only?: Narrowing; signal?: AbortSignal } = {}): Promise<Listing> {
    const { root, patterns, file } = await this.#scope();
    const reader = new FolderReader(root, only);
    const faults = new Map<string, unknown>();
    const saved = new Map<string, string>();
    let paths = file === undefined ? [] : [file];
    if (patterns) {
      const walk: Walk = {
        root,
        reader,
        outputs: await this.#outputs(),
        linked: new Set(),
        batches: new Map(),
      };
      const entriesIn = async (folder: string): Promise<FolderEntry[]> => {
        // A batch is left out only once the glob asks for it, so that `saved` holds none that it would not match.
        signal?.throwIfAborted();
        const prefix = walk.batches.get(folder);
        if (prefix === undefined) return this.#readFolder(folder, walk);
        if (!saved.has(prefix)) saved.set(prefix, folder);
        return [];
      };
      // tinyglobby hides errors and follows links blindly, so it sees folders through this.
      const readFolder = (
        folder: string,
        _options: unknown,
        done: (error: null, found: FolderEntry[]) => void,
      ): void =>
        void entriesIn(resolve(folder))
          .catch((error) => {
            if (!isAbsence(error)) faults.set(resolve(folder), error);
            return [];
          })
          .then((entries) => done(null, entries));
      const fs = { readdir: readFolder } as unknown as FileSystemAdapter;
      // As in Spark, a folder that matches stands for the files in it.
      const globs = patterns.flatMap((one) => (one.endsWith('**') ? one : [one, posix.join(one, '*')]));
      paths = await glob(globs, { cwd: root, fs, dot: true, expandDirectories: false });
    }
    const files = await entriesAt(root, paths.sort(), faults, signal);
    const missing = root !== this.path && files.length + faults.size === 0;
    return { root, files, faults, saved, missing, folders: reader.folders, names: reader.names };
  }

  /** The files in one folder below `root`, whether or not they match: rotation renames a file out of a glob. */
  async filesIn(root: string, folder: string, skips?: (path: string) => boolean): Promise<FileEntry[]> {
    const names = await readdir(join(root, folder)).catch((error) => {
      if (isAbsence(error) || codeOf(error) === 'EACCES') return [];
      throw error;
    });
    const paths = names
      .map((name) => (folder === '.' ? name : `${folder}/${name}`))
      .filter((path, i) => !skips?.(path) && !isPassedOver(names[i]));
    return entriesAt(root, paths, new Map());
  }

  /** Decided afresh each time, since the path may appear later. What exists is never taken for a glob. */
  async #scope(): Promise<Scope> {
    const stats = await statIfThere(this.path);
    if (stats?.isDirectory()) return { root: this.path, patterns: ['**'] };
    if (stats && !stats.isFile()) {
      throw new SetupError(
        `${this.path} is a pipe, a socket or a device, so it cannot be read again after a crash. ` +
          `Use a regular file, or fromIterable() for a live feed.`,
      );
    }
    const parts = partsOf(this.#given);
    for (let at = 0; !stats && at < parts.length; at++) {
      if (parts[at] === '' || !isDynamicPattern(parts[at])) continue;
      const root = resolve(this.#cwd, [...parts.slice(0, at), '.'].join('/'));
      if (await statIfThere(join(root, parts[at]))) continue;
      // Only at the start of the path does a choice that starts with a slash make it absolute.
      const lead = at > 0 ? './' : '';
      const rest = parts.slice(at).join('/');
      const patterns = alternativesOf(lead + rest).map((one) => one.slice(lead.length) || '**');
      return { root, patterns };
    }
    return { root: dirname(this.path), file: basename(this.path) };
  }

  /** Resolved afresh each time, since an output's folder may appear later. */
  #outputs(): Promise<Output[]> {
    return Promise.all(
      this.#prefixes.map(async (prefix) => {
        const { parent, stem } = batchNamesOf(prefix);
        return { prefix, stem, parent: await realPathOf(parent) };
      }),
    );
  }

  /** A folder's files and folders, with links shown as what they lead to. */
  async #readFolder(
    folder: string,
    { root, reader, outputs, linked, batches }: Walk,
  ): Promise<FolderEntry[]> {
    const realFolder = await realpath(folder);
    const entries: FolderEntry[] = [];
    let links = 0;
    for (const entry of await reader.read(folder)) {
      const { name } = entry;
      if (isPassedOver(name)) continue;
      if (!entry.isSymbolicLink()) {
        const output =
          entry.isDirectory() &&
          outputs.find(({ parent, stem }) => parent === realFolder && isBatchName(stem, name));
        if (output) batches.set(join(folder, name), output.prefix);
        if (!entry.isDirectory() || !this.#isOwn(join(realFolder, name))) entries.push(entry);
        continue;
      }
      if (++links % STATS_A_TURN === 0) await nextTurn();
      const followed = followLink(join(folder, name));
      if (!followed || this.#isOwn(followed.target)) continue;
      const { target, stats } = followed;
      const output = await outputHolding(stats.isDirectory() ? target : dirname(target), outputs, root);
      if (output && !stats.isDirectory()) continue;
      if (output) batches.set(join(folder, name), output.prefix);
      if (stats.isDirectory()) {
        // Following each link once ends every loop.
        const link = join(realFolder, name);
        if (linked.has(link) || isWithin(target, realFolder) || isWithin(target, await realpath(root)))
          continue;
        linked.add(link);
      }
      entries.push({
        name,
        isFile: () => stats.isFile(),
        isDirectory: () => stats.isDirectory(),
        isSymbolicLink: () => false,
      });
    }
    return entries;
  }

  #isOwn(realPath: string): boolean {
    return this.#own.some((folder) => isWithin(folder, realPath));
  }
}

/** The output that has `realFolder` in one of its batches. A batch that holds `root` was asked for by name. */
async function outputHolding(
  realFolder: string,
  outputs: readonly Output[],
  root: string,
): Promise<Output | undefined> {
  for (const output of outputs) {
    if (!isWithin(output.parent, realFolder)) continue;
    const [name] = relative(output.parent, realFolder).split(sep);
    if (isBatchName(output.stem, name) && !isWithin(join(output.parent, name), await realpath(root)))
      return output;
  }
  return undefined;
}

/** Resolves links in as much of the path as exists: the rest may be a glob, or not made yet. */
async function realPathOf(path: string): Promise<string> {
  if (dirname(path) === path) return path;
  return realpath(path).catch(async () => join(await realPathOf(dirname(path)), basename(path)));
}

function isWithin(folder: string, path: string): boolean {
  return `${path}${sep}`.startsWith(folder.endsWith(sep) ? folder : `${folder}${sep}`);
}
