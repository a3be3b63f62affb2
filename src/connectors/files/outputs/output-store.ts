// What staged output needs from the place where it is saved: a local file system or a remote store.

export type FileContent = Iterable<string | Uint8Array>;

export interface StagedFile {
  readonly name: string;
  readonly size: number;
}

/** A store is opened for one output prefix. Folders are given in its own form of path. */
export interface OutputStore {
  /** The folder that holds the batches. */
  readonly parent: string;
  /** The prefix's last part. It is empty if the prefix ends in a folder. */
  readonly stem: string;
  /** For a message: a clause that says what all workers must have in common. */
  readonly requirement: string;
  /** Whether looking for leftovers is cheap enough to do after an empty batch too. */
  readonly cleansAfterEmptyBatch: boolean;
  pathIn(folder: string, name: string): string;
  /** A path as messages show it. It holds no secret. */
  describe(path: string): string;
  /** Where one attempt at a batch writes its parts, given the attempt's folder and the batch's final name. */
  partsFolder(attempt: string, batchName: string): string;
  /** Throws a `SetupError` if it is plain already that no batch could be saved. It creates nothing. */
  checkUsable?(target: string, staging: string): void;
  /** Writes a file durably, over any earlier one, and makes the folders above it. Returns its size in bytes. */
  write(folder: string, name: string, content: FileContent): Promise<number>;
  /** The size of each named file, or `undefined` for one that is missing. */
  sizesIn(folder: string, names: readonly string[]): Promise<(number | undefined)[]>;
  /** Adds these empty parts and `_SUCCESS` to a staged folder. */
  complete(folder: string, emptyParts: readonly string[]): Promise<void>;
  isPublished(target: string): Promise<boolean>;
  /** Makes a staged folder appear as `target`. No reader sees the last of `files` before all the others. */
  publish(folder: string, target: string, files: readonly StagedFile[]): Promise<void>;
  /** Makes what has been published durable, if `publish` does not. */
  sync?(): Promise<void>;
  /** Deletes the chosen attempts from the staging folder. */
  removeAttempts(staging: string, isChosen: (name: string) => boolean): Promise<void>;
  close?(): void;
}
