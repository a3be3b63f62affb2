// Takes one batch's splits from one remote file, going on from its position if the file still holds what was read.
import { damageOf, DecodedView, type DecoderCache } from '../files/decoding/decoded-view.js';
import { SKIPPED, type RangeRequest, type FileFormat } from '../files/file-format.js';
import type { Fingerprint } from '../files/file-hashes.js';
import type { FileView } from '../files/file-view.js';
import type { BudgetLeft, TakenSplits } from '../files/planning/batch-budget.js';
import { splitFile } from '../files/planning/split-file.js';
import { fileOf, holds, isSameVersion, fingerprintAt } from './remote-positions.js';
import type { RemotePosition, RemoteRange } from './remote-positions.js';
import { FileChangedError, type RemoteFile, type RemoteStore } from './remote-store.js';
import type { RemoteView } from './remote-view.js';

export interface RemoteSplitRequest extends BudgetLeft, Pick<RangeRequest, 'warn'> {
  /** The file's quiet period has passed, or the job will not wait for it. */
  readonly isQuiet: boolean;
}

interface RemoteSplits extends TakenSplits<RemoteRange> {
  readonly position: RemotePosition;
}

export class RemoteSplitter {
  constructor(
    private readonly store: RemoteStore,
    private readonly format: FileFormat<unknown>,
    private readonly cache: DecoderCache,
  ) {}

  /** Throws a `FileChangedError` if `raw` is no longer the file as it is. */
  async take(
    raw: RemoteView,
    known: RemotePosition | undefined,
    { isQuiet, ...request }: RemoteSplitRequest,
  ): Promise<RemoteSplits> {
    const file = fileOf(raw.file);
    const view = await raw.decoded(this.cache, this.format.isBinary);
    const from = known && (await this.#resume(file, view, known, request.warn));
    const finished = !this.store.filesGrow || (isQuiet && !(await this.store.goesOn(file)));
    const damage = damageOf(view);
    if (damage && finished) request.warn(damage);

    const { splits, reached, state, more } = await splitFile(
      this.format,
      view,
      { ...request, offset: from?.mark.offset ?? 0, formatState: from?.carry, until: view.size, finished },
      { from: from?.mark, fingerprintAt, fieldsOf: (start) => ({ file, start }) },
    );
    const storedBytes = (decoded: number): number => Math.round((decoded * file.size) / (view.size || 1));
    const bytes = splits.reduce((sum, { range }) => sum + storedBytes(range.offset - range.start), 0);
    const isDone = !more && (finished || (reached.offset >= view.size && !damage));
    const doneBytes = isDone ? file.size : storedBytes(reached.offset);
    return { splits, position: { file, mark: reached, ...state, doneBytes, isDone }, bytes, more };
  }

  /** `undefined` if the file is to be read from its start. */
  async #resume(
    file: RemoteFile,
    view: FileView,
    { file: old, mark, carry, doneBytes }: RemotePosition,
    warn: RangeRequest['warn'],
  ): Promise<{ mark: Fingerprint; carry?: unknown } | undefined> {
    if (!mark && this.store.filesGrow && file.size >= doneBytes) {
      // What `newFilesOnly` skipped was never opened, so only a file that has grown is known to start with it.
      const offset = view instanceof DecodedView ? await view.sizeAt(doneBytes) : doneBytes;
      return {
        mark: await fingerprintAt(view, offset),
        carry: offset > 0 && !this.format.isBinary ? SKIPPED : undefined,
      };
    }
    if (old.size === 0) return undefined;
    if (isSameVersion(old, file)) return mark && { mark, carry };
    if (mark && (await holds(view, mark))) return { mark, carry };

    // A listing may be older than the position, and to start again for that would double records.
    const now = await this.store.find(file);
    if (now?.version !== file.version) throw new FileChangedError(view.path);
    const unread =
      doneBytes < old.size ? ` Bytes ${doneBytes} to ${old.size} of the old one were not read.` : '';
    warn(
      `${view.path} was replaced or rewritten, and its ${file.size} bytes are read from the start.${unread} ` +
        `Give new data a new name.`,
    );
    return undefined;
  }
}
