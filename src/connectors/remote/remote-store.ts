// All that the remote source and output ask of a store. Paths have no leading slash; the root is ''.
// A method retries by itself. It throws a `SetupError` for what no retry can cure, and a plain error otherwise.
import { SetupError } from '../../core/errors.js';
import type { FileContent, StagedFile } from '../files/outputs/output-store.js';

export interface RemoteFile {
  readonly path: string;
  /** What the file is known by for as long as it exists. */
  readonly id: string;
  /** Changes whenever the bytes do. */
  readonly version: string;
  readonly size: number;
}

export interface RemoteEntry extends RemoteFile {
  readonly isFolder: boolean;
  readonly modifiedMs: number;
}

export interface RemoteStore {
  /** Files can grow and be renamed. Otherwise they are only ever put whole. */
  readonly filesGrow: boolean;
  /** Where this process looks for the store, if the URL does not say. It holds no secret. */
  endpoint?(): string;
  /** For messages. It holds no secret. */
  urlOf(path: string): string;
  /** `undefined` only if the store itself says that nothing is there. The same holds for `find`. */
  stat(path: string): Promise<RemoteEntry | undefined>;
  /** The same file as it is now, whatever its name has become. The answer keeps `file.path`. */
  find(file: RemoteFile): Promise<RemoteEntry | undefined>;
  /**
   * What is in a folder, page by page. A store that has no folders gives every file below it. Names that do not
   * start with `nameStart` may be left out.
   */
  list(folder: string, nameStart?: string): AsyncIterable<readonly RemoteEntry[]>;
  /** Exactly these bytes of the file, or a `FileChangedError`. */
  read(file: RemoteFile, start: number, end: number): Promise<Buffer>;
  /** Whether bytes follow `file.size`, as they may while a writer holds the file open. */
  goesOn(file: RemoteFile): Promise<boolean>;
  /** Makes or replaces a file, and the folders above it, with bounded memory. Returns its size in bytes. */
  write(path: string, content: FileContent): Promise<number>;
  /**
   * Gives `parent` a folder with the name and the files of `folder`. It is safe to repeat.
   * Nobody sees the last of `files` before all the others.
   */
  publish(folder: string, parent: string, files: readonly StagedFile[]): Promise<void>;
  /** Removes for good the entries of `folder` that are chosen, with all that is in them. */
  sweep(folder: string, isSwept: (path: string) => boolean): Promise<void>;
  /** Ends the requests under way. The store can be used again. */
  close(): void;
}

/** The store knows who asks, and denies them this path. */
export class AccessDeniedError extends SetupError {}

/** The file was deleted, replaced or truncated after it was listed. */
export class FileChangedError extends Error {
  constructor(url: string) {
    super(`${url} changed while it was being read`);
  }
}

export function pathIn(folder: string, name: string): string {
  return folder === '' ? name : `${folder}/${name}`;
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}
