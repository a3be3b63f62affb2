// Rotation copies or compresses a log, and only then empties or deletes it. A listing in between shows both, and the
// copy must not be read as new input: it is about to take over the log's position.
import { join } from 'node:path';
import type { FileEntry } from './file-entry.js';
import { FileIndex } from './file-index.js';
import type { Match, Matching } from './match.js';
import { extendsName, hasCompressedName, isRotation, mayBeRepacked, stemOf, twinsOf } from './file-names.js';
import type { InputFile, InputFiles } from './input-file.js';
import { FileShrankError } from './open-file.js';
import { REPLACING_MS } from './position-changes.js';
import { NO_PROGRESS, type FilePosition } from './positions.js';
import { QuietPeriods } from '../planning/quiet-periods.js';

/** A new file is compared with this many others at most, the latest first. */
const MAX_ORIGINALS = 8;

export interface ClassifiedFiles {
  readonly ready: Match[];
  /** They hold what another file holds, compressed or unpacked, and are not read for as long as that is there. */
  readonly twins: FileEntry[];
  /** They may be copies that are still being made. */
  readonly waiting: FileEntry[];
}

export class Copies {
  readonly #quietPeriods = new QuietPeriods();
  /** The pairs of files that the last plan found to be twins, in the state that they had. */
  #twins = new Set<string>();

  constructor(
    private readonly files: InputFiles,
    private readonly warn: (message: string) => void,
  ) {}

  async classify({ matches, lost, unsure }: Matching, root: string, time: number): Promise<ClassifiedFiles> {
    const classified: ClassifiedFiles = { ready: [], twins: [], waiting: [] };
    const byPath = new Map(matches.map((match) => [match.entry.path, match]));
    const news = new FileIndex(
      lost.size + unsure.length > 0 ? matches.flatMap(({ entry, known }) => (known ? [] : entry)) : [],
    );
    const successors = (
      positions: readonly FilePosition[],
      fits: (path: string, other: string) => boolean,
    ): FileEntry[] =>
      positions.flatMap(({ path }) => news.namedLike(path).filter((entry) => fits(path, entry.path)));
    // A listing is not atomic, so it can miss a file that is being renamed, and still show its copy or successor.
    const missed = [...lost.values()].filter(({ missingSince }) => missingSince === undefined);
    const inDoubt = new Set([
      ...successors([...missed, ...unsure], (path, other) => path === other || couldContinue(path, other)),
      ...successors(unsure, isRotation),
    ]);
    const justLost = [...lost.values()].filter(({ missingSince = 0 }) => time - missingSince < REPLACING_MS);
    const inDoubtIfFresh = new Set(successors(justLost, couldContinue));
    const originals = new Originals(matches);
    const twins = new Set<string>();
    for (const match of matches) {
      const { entry, known } = match;
      if (known) {
        classified.ready.push(match);
        continue;
      }
      const isFresh = this.#quietPeriods.lengthOf(entry, entry.changedMs, time) < REPLACING_MS;
      // Of two new files, the first by name is read, which is the unpacked one if there is one.
      const twin = twinsOf(entry.path)
        .map((path) => byPath.get(path))
        .find((other) => other && (other.known !== undefined || other.entry.path < entry.path));
      const pair = twin && `${stateOf(entry)} ${stateOf(twin.entry)}`;
      const mayBeCopy =
        inDoubt.has(entry) ||
        (isFresh &&
          (inDoubtIfFresh.has(entry) ||
            (await this.#startsAsAny(root, entry, twin ? [twin] : originals.of(entry)))));
      const isTwin =
        twin && !mayBeCopy && (this.#twins.has(pair!) || (await this.#isTwin(root, entry, twin)));
      if (mayBeCopy || isTwin === null) classified.waiting.push(entry);
      else if (isTwin) {
        twins.add(pair!);
        classified.twins.push(entry);
        this.warn(
          `${join(root, entry.path)} is not read, since it holds the same as ${join(root, twin.entry.path)}.`,
        );
      } else classified.ready.push(match);
    }
    this.#twins = twins;
    this.#quietPeriods.endRound();
    return classified;
  }

  async #startsAsAny(root: string, entry: FileEntry, originals: readonly Match[]): Promise<boolean> {
    for (const original of originals) {
      const starts = await this.#compare(root, entry, original, async (copy, file) => {
        const [a, b] = [await copy.head(), await file.head()];
        const length = Math.min(a.length, b.length);
        return a.compare(b, 0, length, 0, length) === 0;
      });
      if (starts !== false) return true;
    }
    return false;
  }

  #isTwin(root: string, entry: FileEntry, twin: Match): Promise<boolean | null> {
    return this.#compare(root, entry, twin, (copy, file) => copy.isStartOf(file));
  }

  /** `null` if either has changed since it was matched, and false if either cannot be read. */
  async #compare(
    root: string,
    entry: FileEntry,
    { entry: other, known }: Match,
    test: (copy: InputFile, original: InputFile) => Promise<boolean>,
  ): Promise<boolean | null> {
    const compared = this.files.with(root, entry, (copy) =>
      this.files.with(root, other, async (original) =>
        original.raw.size >= other.size && (await original.continues(known?.[1] ?? NO_PROGRESS))
          ? test(copy, original)
          : null,
      ),
    );
    return (await compared.catch((error) => (error instanceof FileShrankError ? null : false))) ?? null;
  }
}

/** Finds the files that a new one is named after, with no pass over all of them. */
class Originals {
  #byStem: Map<string, Match[]> | undefined;

  constructor(private readonly matches: readonly Match[]) {}

  of({ path }: FileEntry): Match[] {
    const byStem = (this.#byStem ??= this.#index());
    const name = path.slice(path.lastIndexOf('/') + 1);
    return Array.from(name, (_, i) => byStem.get(name.slice(0, i + 1)) ?? [])
      .flat()
      .filter(({ entry }) => isRotation(entry.path, path) || mayBeRepacked(entry.path, path))
      .slice(-MAX_ORIGINALS);
  }

  #index(): Map<string, Match[]> {
    const byStem = new Map<string, Match[]>();
    const plain = this.matches.filter(({ entry }) => entry.size > 0 && !hasCompressedName(entry.path));
    for (const match of plain.sort((a, b) => b.entry.modifiedMs - a.entry.modifiedMs)) {
      const stem = stemOf(match.entry.path);
      const others = byStem.get(stem) ?? [];
      if (others.length < MAX_ORIGINALS) byStem.set(stem, [match, ...others]);
    }
    return byStem;
  }
}

function couldContinue(path: string, other: string): boolean {
  return mayBeRepacked(path, other) || extendsName(path, other);
}

function stateOf({ inode, size, changedMs }: FileEntry): string {
  return `${inode} ${size} ${changedMs}`;
}
