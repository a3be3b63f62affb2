// Prepares a local source's plans: it finds the files, pairs them with their positions, and reports what has gone.
// It opens only the files that have changed.
import { join } from 'node:path';
import { messageOf, MillraceError, SetupError } from '../../../core/errors.js';
import type { PlanRequest, SourceContext, SourcePlan } from '../../spi/source.js';
import { planSplits } from '../planning/plan-splits.js';
import { nothingToDrain, STARTED, waitingFor } from '../planning/source-start.js';
import { leftUnread, leftUnreadOrRefused, UnreadableFileError } from '../decoding/unreadable-file.js';
import { Copies, type ClassifiedFiles } from './copies.js';
import { liveKeyOf } from './file-entry.js';
import { SKIPPED, type FileFormat } from '../file-format.js';
import { matchFiles } from './file-matcher.js';
import { textEndBefore } from '../formats/padding.js';
import { AWAY_REMEDY, deviceOf, Folders } from './folders.js';
import type { InputFiles } from './input-file.js';
import { hasUnreadBefore, LocalCandidate, type LocalPlanning } from './local-candidate.js';
import { Losses } from './losses.js';
import type { Match } from './match.js';
import { withMissedRotations, type MatchingWithRotations } from './missed-rotations.js';
import { FileShrankError } from './open-file.js';
import type { FileSettings } from '../options.js';
import { hasUnread, PositionChanges, unwatchedSinceOf } from './position-changes.js';
import { NO_PROGRESS, progressAt } from './positions.js';
import type { FilePosition, FileRange, FileProgress, StoredPosition } from './positions.js';
import { Replacements } from './replacements.js';
import type { InactiveFile } from './inactive-files.js';
import { StartSizes } from './start-sizes.js';
import { QuietPeriods } from '../planning/quiet-periods.js';
import { FileScanner } from './file-scanner.js';
import type { FileScan } from './scan.js';
import { Warnings } from '../warnings.js';
import type { Listing, WatchedPath } from './watched-path.js';

const MAX_SCANS = 10;

export class FilePlanner {
  readonly #scanner: FileScanner;
  readonly #warnings = new Warnings();
  readonly #warnOnce = (message: string): void => this.#warnings.once(this.context.logger, message);
  readonly #replacements: Replacements;
  readonly #copies: Copies;
  readonly #losses: Losses;
  readonly #quietPeriods = new QuietPeriods();
  /** The output prefixes that the user has been told are passed over. */
  readonly #warnedPrefixes = new Set<string>();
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
    this.#scanner = new FileScanner(watched);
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
      if (!(await watched.mayBeVacated())) throw nothingToDrain(watched.path);
      planner.#vacantPath = watched.path;
    }
    if (context.drain && listing.faults.has(listing.root)) {
      throw new SetupError(unreadable(listing.root, listing.faults.get(listing.root)));
    }
    if (listing.missing && !context.drain) context.logger.warn(waitingFor(watched.path));
    if (context.drain || settings.newFilesOnly) planner.#atStart = new StartSizes(listing.files);
    return planner;
  }

  async plan(request: PlanRequest<StoredPosition>): Promise<SourcePlan<StoredPosition, FileRange>> {
    const { positions, time } = request;
    const { drain } = this.context;
    const scannedMs = Date.now();
    const [scan, found] = await this.#scan(request);
    this.#warnOfOutputs(scan);
    const folders = new Folders(
      scan.root,
      scan.files.length > 0 ? undefined : await this.watched.absentName(),
    );
    const scanContext = { root: scan.root, time, scannedMs, isFirst: !this.#hasPlanned, drain };
    const changes = new PositionChanges(positions, scanContext, folders, this.#losses);
    const { ready, twins, waiting } = await this.#match(scan, found, time, changes);
    await this.#reportUnmounted(changes.away, folders);
    this.#losses.report(time);
    this.#reportVacantPath(ready);
    this.#hasPlanned = true;
    const skipOld = this.settings.newFilesOnly && positions.size === 0;
    if (skipOld) changes.advance.set(STARTED, { startedAt: time });
    if (skipOld) for (const entry of waiting) this.#oldCopies.add(liveKeyOf(entry));

    const planning: LocalPlanning = {
      root: scan.root,
      files: this.files,
      format: this.format,
      folders,
      quietPeriods: this.#quietPeriods,
      changes,
      finished: twins.map((entry) => ({ entry })),
      deferred: [],
      warn: this.#warnOnce,
      onUndecodable: (error) => this.#leave(error),
      onFault: (path, error) => this.#warn(path, error),
    };
    const { queued, isOverdue: isListingOverdue, maxWaitingPositions } = scan;
    const files = await this.#candidates(ready, planning, skipOld);
    const candidates = { files, queued, isListingOverdue, maxWaitingPositions };
    const { plan, waitingPositions } = await planSplits(request, candidates, this.settings, drain);

    this.#quietPeriods.endRound();
    const unread: InactiveFile[] = [];
    for (const entry of planning.deferred) unread.push({ entry, folder: await folders.idOf(entry) });
    const { finished } = planning;
    this.#scanner.notePlanned({
      finished,
      unread,
      waiting: waitingPositions,
      written: changes.advance.keys(),
    });
    const awaitsCopy = waiting.some((entry) => !drain || this.#atStart.endOf(entry) > 0);
    return { ...plan, caughtUp: plan.caughtUp && !awaitsCopy, advance: [...changes.advance] };
  }

  close(): void {
    this.#scanner.close();
    this.#losses.flush();
  }

  /** Scans again if a rotation was under way meanwhile. */
  async #scan({
    positions,
    time,
    maxRecords,
  }: PlanRequest<StoredPosition>): Promise<[FileScan, MatchingWithRotations]> {
    for (let scans = 1; ; scans++) {
      const scan = await this.#scanner.scan(
        positions,
        time,
        Math.min(maxRecords, this.settings.maxFilesPerBatch),
      );
      const matching = await matchFiles(scan, this.files, (path, error) => this.#warn(path, error));
      const found = await withMissedRotations(matching, scan, this.files, !this.#hasPlanned);
      if (scans === MAX_SCANS || !(await scan.hasChangedMeanwhile())) return [scan, found];
    }
  }

  /** The files to read, oldest first. What became of the positions that have none goes into `changes`. */
  async #match(
    scan: FileScan,
    found: MatchingWithRotations,
    time: number,
    changes: PositionChanges,
  ): Promise<ClassifiedFiles> {
    const { root, faults } = scan;
    for (const [path, error] of faults) this.#warn(path, error);
    const classified = await this.#copies.classify(found, root, time);
    const ready = await this.#replacements.settle(
      { ...found, matches: classified.ready },
      root,
      time,
      changes,
    );
    for (const match of ready) changes.noteShortened(match);
    for (const match of found.missed) if (match.isGuess) this.#warnOnce(guessed(root, match));
    for (const position of found.untraced) changes.notePossibleLoss(position);
    ready.push(...found.missed);
    const successors = new Set(classified.waiting.map(({ path }) => path));
    const unlisted = [...faults.keys()];
    for (const [name, position] of found.rewritten) changes.forget(name, position);
    for (const [name, position] of found.lost) {
      const path = join(root, position.path);
      if (!unlisted.some((fault) => path.startsWith(fault)))
        await changes.noteMissing(name, position, scan.completeAt, successors.has(position.path));
    }
    // What rotation has moved out of the watched names is the oldest, and the next to be deleted.
    ready.sort((a, b) => unwatchedSinceOf(a, time) - unwatchedSinceOf(b, time) || byAge(a, b));
    return { ...classified, ready };
  }

  /** Files that have left the path are finished first. With none to finish, the drain is refused. */
  #reportVacantPath(ready: readonly Match[]): void {
    const path = this.#vacantPath;
    if (path === undefined) return;
    const isUnfinished = (match: Match): boolean =>
      hasUnreadBefore(match, match.known?.[1] ?? NO_PROGRESS, match.entry.size);
    if (!ready.some(isUnfinished)) throw nothingToDrain(path);
    this.#warnOnce(`found nothing at ${path}. This drain only finishes the files that were there before.`);
    this.#vacantPath = undefined;
  }

  /** A drain does not wait for a volume. It stops, unless the folder may just as well have been made again. */
  async #reportUnmounted(away: readonly FilePosition[], folders: Folders): Promise<void> {
    const first = away.find(hasUnread) ?? away.at(0);
    if (!first) return;
    const problem = `${folders.awayPathOf(first)} held input, and is missing or empty, so its volume may not be mounted.`;
    if (
      this.context.drain &&
      (hasUnread(first) || (await folders.deviceAt(first)) !== deviceOf(first.folder))
    )
      throw new SetupError(`${problem} ${AWAY_REMEDY}`);
    this.#warnOnce(`${problem} The job keeps its place in those files, and goes on if they come back.`);
  }

  /** Decides where the batch starts and ends in each file. A new file that cannot be decoded is left out. */
  async #candidates(
    ready: readonly Match[],
    planning: LocalPlanning,
    skipOld: boolean,
  ): Promise<LocalCandidate[]> {
    const candidates: LocalCandidate[] = [];
    for (let match of ready) {
      const { entry, known } = match;
      let progress: FileProgress = known?.[1] ?? NO_PROGRESS;
      const isOldCopy = this.#oldCopies.delete(liveKeyOf(entry)) && !known;
      if (skipOld || isOldCopy) [match, progress] = await this.#skipOld(planning.root, match);
      if (match.unreadable && progress.offset === 0) {
        this.#leave(match.unreadable);
        continue;
      }
      const until = this.context.drain
        ? this.#atStart.endOf(entry, match.isUnwatched ?? (known && !!match.extent.packed))
        : entry.size;
      candidates.push(new LocalCandidate(planning, match, progress, until));
    }
    return candidates;
  }

  /** Goes to where a file ended when the job started. */
  async #skipOld(root: string, match: Match): Promise<[Match, FileProgress]> {
    const { entry } = match;
    const size = await this.#atStart.sizeOf(entry, root);
    if (size === 0) return [match, NO_PROGRESS];
    const skipped = this.files.with(root, entry, async (file) => {
      if (file.raw.size < size) return undefined;
      if (await file.unreadable())
        return [match, await progressAt(file.raw, size)] satisfies [Match, FileProgress];
      const [view, end] = [await file.view(), await file.sizeAt(size)];
      const reached = await progressAt(view, this.format.isBinary ? end : await textEndBefore(view, end));
      const progress: FileProgress = this.format.isBinary ? reached : { ...reached, carry: SKIPPED };
      const extent = await file.extent();
      return [extent.packed ? { ...match, extent } : match, progress] satisfies [Match, FileProgress];
    });
    // To throw would keep every other file waiting for this one.
    const onFault = (error: unknown): undefined =>
      void (error instanceof FileShrankError || this.#warn(join(root, entry.path), error));
    return (await skipped.catch(onFault)) ?? [match, NO_PROGRESS];
  }

  #warnOfOutputs({ saved }: Pick<Listing, 'saved'>): void {
    for (const [prefix, folder] of saved) {
      if (this.#warnedPrefixes.has(prefix)) continue;
      this.#warnedPrefixes.add(prefix);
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

function guessed(root: string, { entry, rotatedFrom }: Match): string {
  return (
    `${join(root, entry.path)} is read, since by its name and time ${join(root, rotatedFrom!.path)} led to it ` +
    `between two scans. To leave no doubt, watch the files and not the link.`
  );
}

function unreadable(path: string, error: unknown): string {
  return `cannot read ${path} (${messageOf(error)}). Check its permissions.`;
}
