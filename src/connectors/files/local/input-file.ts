// A local file as its format sees it. Offsets and hashes are of the decoded bytes, so a log keeps its position
// when it is compressed. Decoding costs a pass over the file, and is put off until the first bytes have been compared.
import { join } from 'node:path';
import { headOf, storedEncodingOf } from '../decoding/decoded-extent.js';
import { damageOf, DecodedView, decodedView, DecoderCache } from '../decoding/decoded-view.js';
import { UnreadableFileError } from '../decoding/unreadable-file.js';
import { HASHED_BYTES, hashFirst, hashLast, hashOf } from '../file-hashes.js';
import type { FileView } from '../file-view.js';
import { hasInodeOf, type FileIdentity } from './file-entry.js';
import { KeptOpen } from './kept-open.js';
import { OpenFile } from './open-file.js';
import { progressAt, type FileExtent, type FileProgress } from './positions.js';

/** Opens one source's files. */
export class InputFiles {
  readonly decoders = new DecoderCache();
  /** The files that `with` has opened for the last plan. */
  readonly keptOpen = new KeptOpen();

  constructor(readonly isBinary: boolean) {}

  /** `undefined` if no regular file is there. */
  async open(path: string): Promise<InputFile | undefined> {
    const raw = await OpenFile.at(path);
    return raw && new InputFile(raw, this);
  }

  /** Calls `use` with the open file. `undefined` if it has gone since it was listed, or is another by now. */
  async with<T>(
    root: string,
    listed: FileIdentity,
    use: (file: InputFile) => Promise<T>,
  ): Promise<T | undefined> {
    const { path } = listed;
    const file = await this.open(join(root, path));
    try {
      const isSame =
        file && (await hasInodeOf(listed, { path, inode: file.raw.inode, born: file.raw.born }, root));
      return isSame ? await use(file) : undefined;
    } finally {
      if (file) this.keptOpen.add(file.raw);
    }
  }
}

export class InputFile {
  #view: Promise<FileView> | undefined;

  constructor(
    readonly raw: OpenFile,
    private readonly files: InputFiles,
  ) {}

  view(): Promise<FileView> {
    const { raw, files } = this;
    return (this.#view ??= decodedView(raw, files.decoders, raw.version, files.isBinary));
  }

  /** The first decoded bytes, as many as a hash covers. */
  async head(): Promise<Buffer> {
    const encoding = await storedEncodingOf(this.raw, this.files.isBinary);
    return encoding ? headOf(this.raw, encoding) : this.raw.bytes(0, HASHED_BYTES);
  }

  /** Why it cannot be decoded here, if it cannot. */
  async unreadable(): Promise<UnreadableFileError | undefined> {
    try {
      await storedEncodingOf(this.raw, this.files.isBinary);
      return undefined;
    } catch (error) {
      if (error instanceof UnreadableFileError) return error;
      throw error;
    }
  }

  /** True if it still starts with the bytes that `progress` was made over. */
  async continues({ offset, head, tail }: FileProgress): Promise<boolean> {
    if (hashOf((await this.head()).subarray(0, offset)) !== head) return false;
    const view = await this.view();
    return view.size >= offset && (await hashLast(view, offset)) === tail;
  }

  /** True if all that it holds is how `other` starts. */
  async isStartOf(other: InputFile): Promise<boolean> {
    const view = await this.view();
    return other.continues(await progressAt(view, view.size));
  }

  /** The decoded size that it had when `storedSize` bytes were stored. */
  async sizeAt(storedSize: number): Promise<number> {
    const view = await this.view();
    return view instanceof DecodedView ? view.sizeAt(storedSize) : storedSize;
  }

  async extent(): Promise<FileExtent> {
    const view = await this.view();
    if (view === this.raw) return { size: view.size };
    const packed = { size: this.raw.size, hash: await this.#storedHash() };
    return { size: view.size, packed: damageOf(view) ? { ...packed, hasUntoldDamage: true } : packed };
  }

  /** True if it is stored as it was when `extent` was measured. This decodes nothing. */
  async isEncodedAs({ packed }: FileExtent): Promise<boolean> {
    return packed?.size === this.raw.size && packed.hash === (await this.#storedHash());
  }

  /** As `isEncodedAs`, and also true of a file that `newFilesOnly` skipped whole without decoding it. */
  async isStoredAs(position: FileExtent & FileProgress): Promise<boolean> {
    if (position.packed) return this.isEncodedAs(position);
    const { offset, size, head, tail } = position;
    return offset === this.raw.size && size === offset && (await this.#storedHash()) === head + tail;
  }

  async #storedHash(): Promise<string> {
    const { raw } = this;
    return (await hashFirst(raw, 0, raw.size)) + (await hashLast(raw, raw.size));
  }
}
