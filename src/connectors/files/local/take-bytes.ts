// Has the format cut one file, and describes each piece so that a worker can know its bytes again.
import { damageOf } from '../decoding/decoded-view.js';
import type { Split } from '../../spi/source.js';
import { fileNameOf, type FileEntry } from './file-entry.js';
import type { Cut, CutRequest, FileFormat } from '../file-format.js';
import { hashFirst } from '../file-hashes.js';
import type { InputFile } from './input-file.js';
import { isFileOf, type Opening } from './opening.js';
import { progressAt, type Extent, type FileRange, type Progress } from './positions.js';

export interface Taken {
  readonly splits: readonly Split<FileRange>[];
  readonly progress: Progress;
  readonly extent?: Extent;
  /** The budget ran out before the records did. */
  readonly more: boolean;
}

/** `request.until` is in stored bytes. `undefined` if the file is no longer as it was listed. */
export async function takeBytes(
  file: InputFile,
  format: FileFormat<unknown>,
  entry: FileEntry & { readonly folder: string },
  progress: Progress & { readonly opening?: Opening },
  request: Omit<CutRequest, 'offset' | 'carry'>,
): Promise<Taken | undefined> {
  if (file.raw.size < entry.size || !(await isFileOf(file, progress))) return undefined;
  const { inode, born, folder } = entry;
  const identity = { ...fileNameOf(entry), inode, born, folder };
  const { offset, head, tail, carry } = progress;
  const view = await file.view();
  const until = await file.sizeAt(request.until);
  const finished = request.finished && file.raw.size === entry.size;
  const cut: Cut =
    offset < until
      ? await format.cut(view, { ...request, offset, carry, until, finished })
      : { pieces: [], offset, carry, more: false };

  const splits: Split<FileRange>[] = [];
  const carried = cut.carry === undefined ? {} : { carry: cut.carry };
  let reached: Progress = { offset, head, tail };
  for (const { start, end, records } of cut.pieces) {
    const first = await hashFirst(view, start, end);
    reached = await progressAt(view, end);
    splits.push({ range: { ...identity, start, first, ...reached, ...carried }, records });
  }
  if (reached.offset !== cut.offset) reached = await progressAt(view, cut.offset);

  let extent = await file.extent();
  if (!extent.packed) extent = { size: Math.min(cut.paddedFrom ?? Infinity, entry.size) };
  else if (extent.packed.hasUntoldDamage && finished && !cut.more) {
    request.warn(damageOf(view)!);
    extent = { size: extent.size, packed: { size: extent.packed.size, hash: extent.packed.hash } };
  }
  return { splits, progress: { ...reached, ...carried }, extent, more: cut.more };
}
