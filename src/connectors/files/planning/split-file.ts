// Has a format choose a batch's bytes in one file, and makes splits by which a worker can recognise those bytes.
import type { Split } from '../../spi/source.js';
import type { ChosenRanges, RangeRequest, FileFormat } from '../file-format.js';
import type { Fingerprint } from '../file-hashes.js';
import type { FileView } from '../file-view.js';

/** How one kind of source identifies the bytes of a split. */
export interface SplitIdentity<Fields> {
  /** The fingerprint at the request's offset, if the file has one. */
  readonly from?: Fingerprint;
  fingerprintAt(view: FileView, offset: number, earlier?: Fingerprint): Promise<Fingerprint>;
  /** The fields of a stored range that say which file it is in, and where it starts. */
  fieldsOf(start: number, end: number): Fields | Promise<Fields>;
}

/** A format's state as ranges and positions store it. */
export interface StoredFormatState {
  readonly carry?: unknown;
}

export interface FileSplits<Fields> extends Pick<ChosenRanges, 'more' | 'paddedFrom'> {
  readonly splits: Split<Fields & Fingerprint & StoredFormatState>[];
  /** Where the next batch starts. */
  readonly reached: Fingerprint;
  readonly state: StoredFormatState;
}

export async function splitFile<Fields>(
  format: FileFormat<unknown>,
  view: FileView,
  request: RangeRequest,
  identity: SplitIdentity<Fields>,
): Promise<FileSplits<Fields>> {
  const chosen: ChosenRanges =
    request.offset < request.until
      ? await format.chooseRanges(view, request)
      : { ranges: [], offset: request.offset, formatState: request.formatState, more: false };
  const state = chosen.formatState === undefined ? {} : { carry: chosen.formatState };
  const splits: FileSplits<Fields>['splits'] = [];
  let reached = identity.from;
  for (const { start, end, records } of chosen.ranges) {
    const fields = await identity.fieldsOf(start, end);
    reached = await identity.fingerprintAt(view, end, reached);
    splits.push({ range: { ...fields, ...reached, ...state }, records });
  }
  if (reached?.offset !== chosen.offset) reached = await identity.fingerprintAt(view, chosen.offset, reached);
  return { splits, reached, state, more: chosen.more, paddedFrom: chosen.paddedFrom };
}
