// What to do while another file takes a name over, as `sed -i` and editors make one do. A listing can fall
// in the middle of that, and what it then shows must wait: read as new input, it would count twice.
import { join, posix } from 'node:path';
import type { FileEntry } from './file-entry.js';
import { HASHED_BYTES, hashOf } from '../file-hashes.js';
import type { Match, Matching } from './match.js';
import type { InputFile, InputFiles } from './input-file.js';
import { hasUnread, REPLACING_MS, type PositionChanges } from './position-changes.js';
import type { FilePosition } from './positions.js';

/** GNU sed's working copy. A real file can have such a name too, so it is only delayed. */
const SED_COPY = /^sed[A-Za-z\d]{6}$/;
const SED_COPY_MS = 60_000;

export class Replacements {
  /** For each of sed's copies, the time of the first batch that saw it. */
  #copies = new Map<string, number>();

  /** With `drain`, files are taken to be finished, and none waits. */
  constructor(
    private readonly files: InputFiles,
    private readonly drain: boolean,
    private readonly warn: (message: string) => void,
  ) {}

  /** The matches that may be read now. It warns of each new file that repeats an earlier one's name and work. */
  async settle(found: Matching, root: string, time: number, changes: PositionChanges): Promise<Match[]> {
    const gone = new Map<string, readonly [string, FilePosition]>();
    for (const known of [...found.lost, ...found.rewritten]) {
      if (known[1].offset > 0) gone.set(known[1].path, known);
    }
    const moved = new Map<string, readonly [FilePosition, FileEntry]>();
    for (const { known, entry } of found.matches) {
      if (known && known[1].offset > 0 && known[1].path !== entry.path)
        moved.set(known[1].path, [known[1], entry]);
    }

    const copies = new Map<string, number>();
    const ready: Match[] = [];
    for (const match of found.matches) {
      const { entry, known } = match;
      if (!known && this.#isSedCopy(entry, time, copies)) continue;
      const [name, old] = (!known && gone.get(entry.path)) || [];
      const [position, kept] = (!known && moved.get(entry.path)) || [];
      if (name !== undefined && old) {
        const inPlace = found.rewritten.has(name);
        if (!inPlace && (await this.#mayBeUnfinished(root, entry, old, time))) continue;
        changes.noteReported(name, old);
        this.warn(readAgain(join(root, entry.path), old, entry.size === 0));
      } else if (position && kept) await this.#warnIfCopy(root, entry, position, kept);
      ready.push(match);
    }
    this.#copies = copies;
    return ready;
  }

  #isSedCopy(entry: FileEntry, time: number, copies: Map<string, number>): boolean {
    if (this.drain || !SED_COPY.test(posix.basename(entry.path))) return false;
    const since = this.#copies.get(entry.path) ?? time;
    copies.set(entry.path, since);
    return Math.max(time - since, Date.now() - entry.modifiedMs) < SED_COPY_MS;
  }

  /** True, for a while, if the file is too short to be compared and starts as the old one did. */
  async #mayBeUnfinished(root: string, entry: FileEntry, old: FilePosition, time: number): Promise<boolean> {
    if (this.drain || time - (old.missingSince ?? time) >= REPLACING_MS) return false;
    return this.#probe(root, entry, async (file) => {
      const { size } = await file.view();
      // It has caught up since it was compared.
      if (size >= old.offset) return file.continues(old);
      return size === 0 || (size >= HASHED_BYTES && hashOf(await file.head()) === old.head);
    });
  }

  /** False if the file cannot be read. Whoever goes on to read it reports that. */
  async #probe(
    root: string,
    entry: FileEntry,
    test: (file: InputFile) => Promise<boolean>,
  ): Promise<boolean> {
    return (await this.files.with(root, entry, test).catch(() => false)) ?? false;
  }

  /** `sed -i.bak` cannot be told from a rotation, where the successor is new whatever it holds. */
  async #warnIfCopy(root: string, entry: FileEntry, old: FilePosition, kept: FileEntry): Promise<void> {
    const path = join(root, old.path);
    if (!(await this.#probe(root, entry, (file) => file.continues(old)))) return;
    this.warn(
      `${path} starts with the ${old.offset} bytes that were already read, but is read from its start, since ` +
        `the old file is still there as ${join(root, kept.path)}. If that is a backup, end its name in ~.`,
    );
  }
}

function readAgain(path: string, old: FilePosition, isEmpty: boolean): string {
  const { offset } = old;
  const loss = hasUnread(old)
    ? `Bytes ${offset} to ${old.size} of the old file were never read.`
    : `The old file was not found, so anything that was added to it after those may be lost.`;
  const [change, edited] = isEmpty
    ? ['emptied', '']
    : ['replaced or rewritten', ' If it was only edited, the lines that it kept are repeated.'];
  return (
    `${path} was ${change}, and no longer starts with the ${offset} bytes that were read. ` +
    `It is read again from its start. ${loss}${edited} ` +
    `Only append to a watched file, and keep its rotations beside it until the job has caught up.`
  );
}
