// Finds where a file's text ends, and the NULs that its writer has set aside begin. They may be gigabytes, so they
// are read whole only the first time. After that a plan looks where the text ended, and at a small share of the rest.
import { WINDOW_BYTES, type FileView } from '../file-view.js';

const MAX_READ_BYTES = 1024 * 1024;
/** How much of the padding one plan searches for text that was written far beyond the rest. */
const SWEEP_BYTES = 4 * 1024 * 1024;
const MAX_REMEMBERED_FILES = 10_000;
const ZEROS = Buffer.alloc(WINDOW_BYTES);

interface Seen {
  readonly size: number;
  readonly version?: string;
  readonly textEnd: number;
  /** Where the search of the padding goes on. */
  readonly sweptTo: number;
  /** How much of the padding has not been searched since the file last changed. */
  readonly unsweptBytes: number;
}

export class Padding {
  readonly #seen = new Map<string, Seen>();

  /** The file's size without its trailing NULs. Those of a compressed file stay, since nothing writes over them. */
  async textEnd(file: FileView): Promise<number> {
    const { path, size, version } = file;
    if (file.isSequential && !file.isTranscoded) return size;
    const known = this.#seen.get(path)?.size === size ? this.#seen.get(path) : undefined;
    // A look at the end of a sequential file is costly.
    if (file.isSequential && known?.textEnd === size) return size;
    if (!file.isSequential && !(await followsNul(file, size))) return size;

    let seen: Seen;
    // Another file of the same size may have taken the name.
    if (known && !(await followsNul(file, known.textEnd))) seen = await follow(file, known);
    else {
      const textEnd = await textEndBefore(file, size);
      seen = { size, version, textEnd, sweptTo: textEnd, unsweptBytes: size - textEnd };
    }
    if (this.#seen.size >= MAX_REMEMBERED_FILES) this.#seen.clear();
    this.#seen.set(path, seen);
    return seen.textEnd;
  }

  /** For a file that is read to its end. One with no version comes back only once it has been replaced. */
  finish({ path, version, isSequential }: FileView): void {
    if (version === undefined && !isSequential) this.#seen.delete(path);
  }
}

/** `end`, or the start of the NULs that lead up to it. */
export async function textEndBefore(file: FileView, end: number): Promise<number> {
  if (!(await followsNul(file, end))) return end;
  if (file.isSequential) return (await lastTextEnd(file, 0, end)) ?? 0;
  for (let to = end, length = WINDOW_BYTES; to > 0; length = Math.min(2 * length, MAX_READ_BYTES)) {
    const from = Math.max(0, to - length);
    const found = lengthWithoutNuls(await file.bytes(from, to));
    if (found > 0) return from + found;
    to = from;
  }
  return 0;
}

/** The file as it would be if it ended at `size`. */
export function shortened(file: FileView, size: number): FileView {
  if (size === file.size) return file;
  return {
    path: file.path,
    size,
    isSequential: file.isSequential,
    isTranscoded: file.isTranscoded,
    bytes: (start, end) => file.bytes(start, Math.min(end, size)),
    chunks: (start, end) => file.chunks(start, Math.min(end, size)),
  };
}

async function follow(file: FileView, known: Seen): Promise<Seen> {
  const { size, version } = file;
  const hasChanged = version === undefined || version !== known.version;
  // A write through a memory map may leave the version as it was, so this look is never left out.
  let textEnd = await endOfRun(file, known.textEnd);
  let { sweptTo, unsweptBytes } = known;
  if (hasChanged || unsweptBytes > 0) {
    const from = sweptTo >= size || size - textEnd <= SWEEP_BYTES ? textEnd : Math.max(textEnd, sweptTo);
    sweptTo = Math.min(size, from + SWEEP_BYTES);
    const found = await lastTextEnd(file, from, sweptTo);
    if (found !== undefined) textEnd = await endOfRun(file, found);
    // File times are coarse, so the plan that sees a change does not count: another write may share its time.
    unsweptBytes = hasChanged ? size - textEnd : unsweptBytes - (sweptTo - from);
  }
  return { size, version, textEnd, sweptTo, unsweptBytes };
}

/** Follows the text from `textEnd` until a whole window of NULs comes. */
async function endOfRun(file: FileView, textEnd: number): Promise<number> {
  for (;;) {
    const found = lengthWithoutNuls(await file.bytes(textEnd, textEnd + WINDOW_BYTES));
    if (found === 0) return textEnd;
    textEnd += found;
  }
}

async function lastTextEnd(file: FileView, start: number, end: number): Promise<number | undefined> {
  let textEnd: number | undefined;
  for (let at = start; at < end; at += MAX_READ_BYTES) {
    const found = lengthWithoutNuls(await file.bytes(at, Math.min(end, at + MAX_READ_BYTES)));
    if (found > 0) textEnd = at + found;
  }
  return textEnd;
}

async function followsNul(file: FileView, offset: number): Promise<boolean> {
  return offset > 0 && (await file.bytes(offset - 1, offset))[0] === 0;
}

function lengthWithoutNuls(bytes: Buffer): number {
  for (let to = bytes.length; to > 0; to -= WINDOW_BYTES) {
    const from = Math.max(0, to - WINDOW_BYTES);
    if (bytes.compare(ZEROS, 0, to - from, from, to) === 0) continue;
    while (bytes[to - 1] === 0) to--;
    return to;
  }
  return 0;
}
