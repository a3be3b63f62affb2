// Takes one batch's splits from one local file, if the file still holds what was read.
import type { Split } from '../../spi/source.js';
import { damageOf } from '../decoding/decoded-view.js';
import type { RangeRequest, FileFormat } from '../file-format.js';
import { hashFirst } from '../file-hashes.js';
import { splitFile } from '../planning/split-file.js';
import { fileNameOf, type FileEntry } from './file-entry.js';
import type { InputFile } from './input-file.js';
import {
  progressAt,
  type FileExtent,
  type FileRange,
  type PrefixHash,
  type FileProgress,
} from './positions.js';
import { isFileOf } from './prefix-hash.js';

interface LocalSplits {
  readonly splits: readonly Split<FileRange>[];
  readonly progress: FileProgress;
  readonly extent: FileExtent;
  /** The budget ran out before the records did. */
  readonly more: boolean;
}

/** `request.until` is in stored bytes. Returns `undefined` if the file is no longer as it was listed. */
export async function takeSplits(
  file: InputFile,
  format: FileFormat<unknown>,
  entry: FileEntry & { readonly folder: string },
  progress: FileProgress & { readonly opening?: PrefixHash },
  request: Omit<RangeRequest, 'offset' | 'formatState'>,
): Promise<LocalSplits | undefined> {
  if (file.raw.size < entry.size || !(await isFileOf(file, progress))) return undefined;
  const { inode, born, folder } = entry;
  const identity = { ...fileNameOf(entry), inode, born, folder };
  const { offset, head, tail } = progress;
  const view = await file.view();
  const until = await file.sizeAt(request.until);
  const finished = request.finished && file.raw.size === entry.size;
  const { splits, reached, state, more, paddedFrom } = await splitFile(
    format,
    view,
    { ...request, offset, formatState: progress.carry, until, finished },
    {
      from: { offset, head, tail },
      fingerprintAt: progressAt,
      fieldsOf: async (start, end) => ({ ...identity, start, first: await hashFirst(view, start, end) }),
    },
  );

  let extent = await file.extent();
  if (!extent.packed) extent = { size: Math.min(paddedFrom ?? Infinity, entry.size) };
  else if (extent.packed.hasUntoldDamage && finished && !more) {
    request.warn(damageOf(view)!);
    extent = { size: extent.size, packed: { size: extent.packed.size, hash: extent.packed.hash } };
  }
  return { splits, progress: { ...reached, ...state }, extent, more };
}
