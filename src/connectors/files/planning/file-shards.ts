// Each file is a shard, with an event time of its own. These names go into every stored plan, so they are few and short.
import { hashOf } from '../file-hashes.js';

const MAX_NAME_LENGTH = 80;
const KEPT_NAME_LENGTH = 60;
const MAX_BEGUN = 200;
/** Any untouched file holds a watermark still. A few are named, to show which come next. */
const MAX_UNTOUCHED = 4;

/** Stands for files that are not named. It never gives a record, so it holds a watermark where it is. */
export const OTHER_FILES = 'other files…';

/** The path, or the end of a long one. A file that is renamed goes on as a new shard. */
export function shardOf(path: string): string {
  if (path.length <= MAX_NAME_LENGTH) return path;
  const end = Array.from(path).slice(-KEPT_NAME_LENGTH).join('');
  return `…${end} #${hashOf(Buffer.from(path)).slice(0, 8)}`;
}

/** The files whose input one batch has left out. */
export class WaitingFiles {
  readonly #begun: string[] = [];
  readonly #untouched: string[] = [];
  #hasUnnamed = false;

  add(path: string, isBegun: boolean): void {
    const [paths, most] = isBegun ? [this.#begun, MAX_BEGUN] : [this.#untouched, MAX_UNTOUCHED];
    if (paths.length < most) paths.push(path);
    else this.#hasUnnamed = true;
  }

  shards(mayHaveUnseen: boolean): string[] {
    const named = [...this.#begun, ...this.#untouched].map(shardOf);
    return this.#hasUnnamed || mayHaveUnseen ? [...named, OTHER_FILES] : named;
  }
}
