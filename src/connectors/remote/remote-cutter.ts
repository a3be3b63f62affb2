// Takes one batch's share of one remote file, going on from its position if the file still holds what was read.
import type { Split } from '../spi/source.js';
import { damageOf, DecodedView, type DecoderCache } from '../files/decoding/decoded-view.js';
import { SKIPPED, type CutRequest, type FileFormat } from '../files/file-format.js';
import type { FileView } from '../files/file-view.js';
import { fileOf, holds, isSameVersion, markAt } from './remote-positions.js';
import type { Mark, RemotePosition, RemoteRange } from './remote-positions.js';
import { FileChangedError, type RemoteFile, type RemoteStore } from './remote-store.js';
import type { RemoteView } from './remote-view.js';

export interface Share extends Omit<CutRequest, 'offset' | 'until' | 'carry' | 'finished'> {
  /** The file has not changed for long enough, or the job will not wait for it to. */
  readonly isQuiet: boolean;
}

export interface Taken {
  readonly splits: readonly Split<RemoteRange>[];
  readonly position: RemotePosition;
  /** About how many stored bytes the splits hold. */
  readonly bytes: number;
  /** The budget ran out before the records did. */
  readonly more: boolean;
}

export class RemoteCutter {
  constructor(
    private readonly store: RemoteStore,
    private readonly format: FileFormat<unknown>,
    private readonly cache: DecoderCache,
  ) {}

  /** Throws a `FileChangedError` if `raw` is no longer the file as it is. */
  async take(
    raw: RemoteView,
    known: RemotePosition | undefined,
    { isQuiet, ...share }: Share,
  ): Promise<Taken> {
    const file = fileOf(raw.file);
    const view = await raw.decoded(this.cache, this.format.isBinary);
    const from = known && (await this.#resume(file, view, known, share.warn));
    const finished = !this.store.filesGrow || (isQuiet && !(await this.store.goesOn(file)));
    const damage = damageOf(view);
    if (damage && finished) share.warn(damage);

    const request = { offset: from?.mark.offset ?? 0, carry: from?.carry, until: view.size, finished };
    const { pieces, offset, carry, more } =
      request.offset < view.size
        ? await this.format.cut(view, { ...share, ...request })
        : { ...request, pieces: [], more: false };
    const carried = carry === undefined ? {} : { carry };
    const storedBytes = (decoded: number): number => Math.round((decoded * file.size) / (view.size || 1));

    const splits: Split<RemoteRange>[] = [];
    let mark = from?.mark;
    let bytes = 0;
    for (const { start, end, records } of pieces) {
      mark = await markAt(view, end, mark);
      splits.push({ range: { file, start, ...mark, ...carried }, records });
      bytes += storedBytes(end - start);
    }
    mark = await markAt(view, offset, mark);
    const isDone = !more && (finished || (offset >= view.size && !damage));
    const doneBytes = isDone ? file.size : storedBytes(offset);
    return { splits, position: { file, mark, ...carried, doneBytes, isDone }, bytes, more };
  }

  /** `undefined` if the file is to be read from its start. */
  async #resume(
    file: RemoteFile,
    view: FileView,
    { file: old, mark, carry, doneBytes }: RemotePosition,
    warn: Share['warn'],
  ): Promise<{ mark: Mark; carry?: unknown } | undefined> {
    if (!mark && this.store.filesGrow && file.size >= doneBytes) {
      // What `newFilesOnly` skipped was never opened, so only a file that has grown is known to start with it.
      const offset = view instanceof DecodedView ? await view.sizeAt(doneBytes) : doneBytes;
      return {
        mark: await markAt(view, offset),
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
