// Chooses each batch's byte ranges: the oldest unread files first, until the budget is spent.
// It opens only the files that have changed.
import { join } from 'node:path';
import { messageOf, MillraceError, SetupError } from '../../../core/errors.js';
import type { PlanRequest, SourceContext, SourcePlan } from '../../spi/source.js';
import { Allowance } from '../allowance.js';
import { leftUnread, leftUnreadOrRefused, UnreadableFileError } from '../decoding/unreadable-file.js';
import { Copies, type Sorted } from './copies.js';
import { liveKeyOf } from './file-entry.js';
import { SKIPPED, type FileFormat } from '../file-format.js';
import { matchFiles, type Match } from './file-matcher.js';
import { textEndBefore } from '../formats/padding.js';
import { AWAY_REMEDY, deviceOf, Folders } from './folders.js';
import type { InputFiles } from './input-file.js';
import { Losses } from './losses.js';
import { withMissedRotations, type Found } from './missed-rotations.js';
import { FileShrankError } from './open-file.js';
import { withOpening } from './opening.js';
import type { FileSettings } from '../options.js';
import { hasUnread as hadUnread, PositionChanges, strayedAtOf } from './position-changes.js';
import { NO_PROGRESS, progressAt, STARTED } from './positions.js';
import type { FilePosition, FileRange, Progress, StoredPosition } from './positions.js';
import { Replacements } from './replacements.js';
import type { Shelved } from './shelf.js';
import { StartSizes } from './start-sizes.js';
import { Stillness } from './stillness.js';
import { Survey, type Sight } from './survey.js';
import { takeBytes, type Taken } from './take-bytes.js';
import { Warnings } from '../warnings.js';
import type { Listing, WatchedPath } from './watched-path.js';

const MAX_LOOKS = 10;

export class FilePlanner {
  readonly #survey: Survey;
  readonly #warnings = new Warnings();
  readonly #warnOnce = (message: string): void => this.#warnings.once(this.context.logger, message);
  readonly #replacements: Replacements;
  readonly #copies: Copies;
  readonly #losses: Losses;
  readonly #stillness = new Stillness();
  /** The output prefixes that the user has been told are passed over. */
  readonly #toldOf = new Set<string>();
  /** The files that `newFilesOnly` has yet to skip, since the first plan took them for copies. */
  readonly #oldCopies = new Set<string>();
  #atStart = new StartSizes([]);
  #hasPlanned = false;
  /** A drain's path that matches nothing. Only the positions can show whether that is a mistake. */
  #vacantPath: string | undefined;

  private constructor(
    private readonly watched: WatchedPath,
    private readonly files: InputFiles,
    private readonly format: FileFormat<unknown>,
    private readonly settings: FileSettings,
    private readonly context: SourceContext,
  ) {
    this.#survey = new Survey(watched);
    this.#replacements = new Replacements(files, context.drain, this.#warnOnce);
    this.#losses = new Losses(context.logger, settings.onGone);
    this.#copies = new Copies(files, this.#warnOnce);
  }

  /** Notes what is there now, which is where a drain ends and `newFilesOnly` begins. */
  static async start(
    watched: WatchedPath,
    files: InputFiles,
    format: FileFormat<unknown>,
    settings: FileSettings,
    context: SourceContext,
  ): Promise<FilePlanner> {
    const planner = new FilePlanner(watched, files, format, settings, context);
    await watched.exclude(context.checkpoint, context.outputs, context.deadLetters);
    const listing = await watched.list().catch((error) => {
      throw context.drain && !(error instanceof MillraceError)
        ? new SetupError(unreadable(watched.path, error))
        : error;
    });
    planner.#warnOfOutputs(listing);
    if (context.drain && listing.missing) {
      if (!(await watched.mayBeVacated())) throw foundNothing(watched.path);
      planner.#vacantPath = watched.path;
    }
    if (context.drain && listing.faults.has(listing.root)) {
      throw new SetupError(unreadable(listing.root, listing.faults.get(listing.root)));
    }
    if (listing.missing && !context.drain)
      context.logger.warn(`found nothing at ${watched.path} yet. Waiting for it to appear.`);
    if (context.drain || settings.newFilesOnly) planner.#atStart = new StartSizes(listing.files);
    return planner;
  }

  async plan(request: PlanRequest<StoredPosition>): Promise<SourcePlan<StoredPosition, FileRange>> {
    const { positions, time } = request;
    const { drain } = this.context;
    const lookedMs = Date.now();
    const [sight, found] = await this.#look(request);
    this.#warnOfOutputs(sight);
    const folders = new Folders(
      sight.root,
      sight.files.length > 0 ? undefined : await this.watched.absentName(),
    );
    const look = { root: sight.root, time, lookedMs, isFirst: !this.#hasPlanned, drain };
    const changes = new PositionChanges(positions, look, folders, this.#losses);
    const { ready, twins, waiting } = await this.#match(sight, found, time, changes);
    await this.#tellOfAway(changes.away, folders);
    this.#losses.tell(time);
    this.#tellOfVacantPath(ready);
    this.#hasPlanned = true;
    const skipOld = this.settings.newFilesOnly && positions.size === 0;
    if (skipOld) changes.advance.set(STARTED, { startedAt: time });
    if (skipOld) for (const entry of waiting) this.#oldCopies.add(liveKeyOf(entry));

    const allowance = new Allowance<FileRange>(request, this.settings.maxFilesPerBatch, sight.queued);
    const finished: Shelved[] = twins.map((entry) => ({ entry }));
    const unread: Shelved[] = [];
    let noted = 0;
    for (let match of ready) {
      const { entry, known } = match;
      let progress: Progress = known?.[1] ?? NO_PROGRESS;
      const isOldCopy = this.#oldCopies.delete(liveKeyOf(entry)) && !known;
      if (skipOld || isOldCopy) [match, progress] = await this.#skipOld(sight.root, match);
      if (match.unreadable && progress.offset === 0) {
        this.#leave(match.unreadable);
        continue;
      }
      const until = drain
        ? this.#atStart.endOf(entry, match.strayed ?? (known && !!match.extent.packed))
        : entry.size;
      if (hasUnread(match, progress, until)) {
        const before = progress;
        const taken = allowance.admits(entry)
          ? await this.#take(sight.root, match, await folders.idOf(entry), progress, until, allowance)
          : undefined;
        if (taken) [match, progress] = [{ ...match, extent: taken.extent ?? match.extent }, taken.progress];
        const leftBytes = unreadBytes(match, progress, until);
        const takenBytes = unreadBytes(match, before, until) - leftBytes;
        // Padding is looked at for writes in place, but it is no input that waits.
        if (taken || progress.offset < match.extent.size)
          allowance.spend({ path: entry.path, taken, takenBytes, leftBytes, isBegun: progress.offset > 0 });
      }
      const awaitsTurn = allowance.isSpent && progress.offset === 0 && hasUnread(match, progress, until);
      if (awaitsTurn && !known && !match.strayed && noted >= sight.waitingRoom) {
        unread.push({ entry, folder: await folders.idOf(entry) });
        continue;
      }
      if (awaitsTurn) noted++;
      if (progress.offset === 0) match = await withOpening(match, this.files, sight.root);
      if (!(await changes.note(match, progress)) && !hasUnread(match, progress, entry.size))
        finished.push({ entry, name: known![0] });
    }
    this.#stillness.endPlan();
    this.#survey.conclude({ finished, unread, waiting: noted, written: changes.advance.keys() });
    const awaitsCopy = waiting.some((entry) => !drain || this.#atStart.endOf(entry) > 0);
    const plan = allowance.plan(!drain && sight.isOverdue);
    return { ...plan, caughtUp: plan.caughtUp && !awaitsCopy, advance: [...changes.advance] };
  }

  close(): void {
    this.#survey.close();
    this.#losses.flush();
  }

  /** Looks again if a rotation was under way meanwhile. */
  async #look({ positions, time, maxRecords }: PlanRequest<StoredPosition>): Promise<[Sight, Found]> {
    for (let looks = 1; ; looks++) {
      const sight = await this.#survey.look(
        positions,
        time,
        Math.min(maxRecords, this.settings.maxFilesPerBatch),
      );
      const matching = await matchFiles(sight, this.files, (path, error) => this.#warn(path, error));
      const found = await withMissedRotations(matching, sight, this.files, !this.#hasPlanned);
      if (looks === MAX_LOOKS || !(await sight.hasShifted())) return [sight, found];
    }
  }

  /** The files to read, oldest first. What became of the positions that have none goes into `changes`. */
  async #match(sight: Sight, found: Found, time: number, changes: PositionChanges): Promise<Sorted> {
    const { root, faults } = sight;
    for (const [path, error] of faults) this.#warn(path, error);
    const sorted = await this.#copies.sort(found, root, time);
    const ready = await this.#replacements.settle({ ...found, matches: sorted.ready }, root, time, changes);
    for (const match of ready) changes.noteShortened(match);
    for (const match of found.missed) if (match.isGuess) this.#warnOnce(guessed(root, match));
    for (const position of found.untraced) changes.notePossibleLoss(position);
    ready.push(...found.missed);
    const successors = new Set(sorted.waiting.map(({ path }) => path));
    const unlisted = [...faults.keys()];
    for (const [name, position] of found.rewritten) changes.forget(name, position);
    for (const [name, position] of found.lost) {
      const path = join(root, position.path);
      if (!unlisted.some((fault) => path.startsWith(fault)))
        await changes.noteMissing(name, position, sight.completeAt, successors.has(position.path));
    }
    // What rotation has taken out of sight is the oldest, and the next to be deleted.
    ready.sort((a, b) => strayedAtOf(a, time) - strayedAtOf(b, time) || byAge(a, b));
    return { ...sorted, ready };
  }

  /** Files that have left the path are finished first. With none to finish, the drain is refused. */
  #tellOfVacantPath(ready: readonly Match[]): void {
    const path = this.#vacantPath;
    if (path === undefined) return;
    const isUnfinished = (match: Match): boolean =>
      hasUnread(match, match.known?.[1] ?? NO_PROGRESS, match.entry.size);
    if (!ready.some(isUnfinished)) throw foundNothing(path);
    this.#warnOnce(`found nothing at ${path}. This drain only finishes the files that were there before.`);
    this.#vacantPath = undefined;
  }

  /** A drain does not wait for a volume. It stops, unless the folder may just as well have been made again. */
  async #tellOfAway(away: readonly FilePosition[], folders: Folders): Promise<void> {
    const first = away.find(hadUnread) ?? away.at(0);
    if (!first) return;
    const problem = `${folders.awayPathOf(first)} held input, and is missing or empty, so its volume may not be mounted.`;
    if (
      this.context.drain &&
      (hadUnread(first) || (await folders.deviceAt(first)) !== deviceOf(first.folder))
    )
      throw new SetupError(`${problem} ${AWAY_REMEDY}`);
    this.#warnOnce(`${problem} The job keeps its place in those files, and goes on if they come back.`);
  }

  async #take(
    root: string,
    { entry, opening }: Match,
    folder: string,
    progress: Progress,
    until: number,
    allowance: Allowance<FileRange>,
  ): Promise<Taken> {
    const tryAgain = { splits: [], progress, more: true };
    const isQuiet = this.#stillness.of(entry, entry.modifiedMs, allowance.time) >= this.settings.quietMs;
    const finished = isQuiet || (this.context.drain && until === entry.size);
    const request = { ...allowance.left(), until, finished, warn: this.#warnOnce };
    try {
      const taken = await this.files.with(root, entry, (file) =>
        takeBytes(file, this.format, { ...entry, folder }, { ...progress, opening }, request),
      );
      return taken ?? tryAgain;
    } catch (error) {
      if (error instanceof FileShrankError) return tryAgain;
      if (error instanceof UnreadableFileError) this.#leave(error);
      else if (error instanceof MillraceError) throw error;
      else this.#warn(join(root, entry.path), error);
      return { splits: [], progress, more: false };
    }
  }

  /** Goes to where a file ended when the job started. */
  async #skipOld(root: string, match: Match): Promise<[Match, Progress]> {
    const { entry } = match;
    const size = await this.#atStart.sizeOf(entry, root);
    if (size === 0) return [match, NO_PROGRESS];
    const skipped = this.files.with(root, entry, async (file) => {
      if (file.raw.size < size) return undefined;
      if (await file.unreadable())
        return [match, await progressAt(file.raw, size)] satisfies [Match, Progress];
      const [view, end] = [await file.view(), await file.sizeAt(size)];
      const reached = await progressAt(view, this.format.isBinary ? end : await textEndBefore(view, end));
      const progress: Progress = this.format.isBinary ? reached : { ...reached, carry: SKIPPED };
      const extent = await file.extent();
      return [extent.packed ? { ...match, extent } : match, progress] satisfies [Match, Progress];
    });
    // To throw would keep every other file waiting for this one.
    const onFault = (error: unknown): undefined =>
      void (error instanceof FileShrankError || this.#warn(join(root, entry.path), error));
    return (await skipped.catch(onFault)) ?? [match, NO_PROGRESS];
  }

  #warnOfOutputs({ saved }: Pick<Listing, 'saved'>): void {
    for (const [prefix, folder] of saved) {
      if (this.#toldOf.has(prefix)) continue;
      this.#toldOf.add(prefix);
      this.context.logger.warn(
        `${folder} and folders named like it are not read, since this job saves under the prefix ${prefix}. ` +
          `If they are input, save somewhere else.`,
      );
    }
  }

  #leave(error: UnreadableFileError): void {
    this.#warnOnce(leftUnreadOrRefused(error, this.context.drain));
  }

  #warn(path: string, error: unknown): void {
    if (error instanceof UnreadableFileError) return this.#warnOnce(leftUnread(error, this.context.drain));
    this.#warnOnce(`${unreadable(path, error)} It is left out until it can be read.`);
  }
}

/** File times are coarse, and a log that has been read from comes before a successor with the same time. */
function byAge(a: Match, b: Match): number {
  const isBegun = ({ known }: Match): number => Number(known !== undefined && known[1].offset > 0);
  return (
    a.entry.modifiedMs - b.entry.modifiedMs ||
    isBegun(b) - isBegun(a) ||
    (a.entry.path < b.entry.path ? -1 : 1)
  );
}

/** `until` is in stored bytes. */
function hasUnread({ extent: { size, packed } }: Match, { offset }: Progress, until: number): boolean {
  return packed ? until > 0 && (offset < size || packed.hasUntoldDamage === true) : offset < until;
}

/** In stored bytes. */
function unreadBytes({ extent: { size, packed } }: Match, { offset }: Progress, until: number): number {
  if (!packed) return Math.max(0, Math.min(until, size) - offset);
  return Math.max(0, until - Math.round((packed.size * offset) / (size || 1)));
}

function foundNothing(path: string): SetupError {
  return new SetupError(`found nothing at ${path}. Check the path: a drain does not wait for it.`);
}

function guessed(root: string, { entry, rotatedFrom }: Match): string {
  return (
    `${join(root, entry.path)} is read, since by its name and time ${join(root, rotatedFrom!.path)} led to it ` +
    `between two looks. To leave no doubt, watch the files and not the link.`
  );
}

function unreadable(path: string, error: unknown): string {
  return `cannot read ${path} (${messageOf(error)}). Check its permissions.`;
}
