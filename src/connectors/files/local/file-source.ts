// A replayable source over files of any format. It gives a format the bytes that were planned, or none.
import { join, posix } from 'node:path';
import { InputGoneError, MillraceError } from '../../../core/errors.js';
import type { PlanRequest, ReadContext, Source, SourceContext, SourcePlan } from '../../spi/source.js';
import { UnreadableFileError } from '../decoding/unreadable-file.js';
import { hasInodeOf, namesOf, withPresentTarget, type FileEntry } from './file-entry.js';
import type { FileFormat } from '../file-format.js';
import { hashFirst, hashLast } from '../file-hashes.js';
import { isNamedAfter, mayBeRepacked } from './file-names.js';
import { FilePlanner } from './file-planner.js';
import { AWAY_REMEDY, FolderAwayError, Folders } from './folders.js';
import { InputFiles, type InputFile } from './input-file.js';
import { pathOfOpenFile } from './kept-open.js';
import { checkLocalPath } from '../local-path.js';
import { copiesAmong, NearbyFolders } from './nearby-folders.js';
import { FileShrankError } from './open-file.js';
import type { FileSettings } from '../options.js';
import type { FileRange, StoredPosition } from './positions.js';
import { WatchedPath } from './watched-path.js';

export class FileSource<T> implements Source<T, StoredPosition, FileRange> {
  readonly shardsFinish = true;
  readonly onGone: 'fail' | 'skip';
  readonly #watched: WatchedPath;
  readonly #files: InputFiles;
  #planner: FilePlanner | undefined;

  constructor(
    pathOrGlob: string,
    private readonly format: FileFormat<T>,
    private readonly settings: FileSettings,
  ) {
    checkLocalPath(pathOrGlob, 'the path');
    this.#watched = new WatchedPath(pathOrGlob);
    this.#files = new InputFiles(format.isBinary ?? false);
    this.onGone = settings.onGone;
  }

  /** Opening again after a fault does not move the end that a drain waits for. */
  async open(context: SourceContext): Promise<void> {
    this.format.open?.(context);
    this.#planner ??= await FilePlanner.start(
      this.#watched,
      this.#files,
      this.format,
      this.settings,
      context,
    );
  }

  plan(request: PlanRequest<StoredPosition>): Promise<SourcePlan<StoredPosition, FileRange>> {
    if (!this.#planner) throw new MillraceError('A file source must be opened before it plans.');
    this.#files.keptOpen.startPlan();
    return this.#planner.plan(request);
  }

  async *read(range: FileRange, { logger, signal, deadLetter }: ReadContext): AsyncGenerator<readonly T[]> {
    const root = await this.#watched.root();
    const file = await this.#open(root, range);
    try {
      const view = await file.view();
      const extent = await file.extent();
      const { start, offset: end, carry: formatState } = range;
      for await (const records of this.format.read(view, { start, end, formatState }, logger, deadLetter)) {
        signal.throwIfAborted();
        yield records;
      }
      if (file.raw.isSmall) return;
      // It may have been rewritten under the reader.
      file.raw.dropWindow();
      if (view !== file.raw) {
        if (await file.isEncodedAs(extent)) return;
        throw gone(root, range);
      }
      if ((await hashLast(view, end)) !== range.tail) throw gone(root, range);
      if ((await hashFirst(view, start, end)) !== range.first) throw gone(root, range);
    } catch (error) {
      throw error instanceof FileShrankError ? gone(root, range) : error;
    } finally {
      file.raw.close();
    }
  }

  close(): void {
    this.#planner?.close();
    this.#files.decoders.close();
    this.#files.keptOpen.close();
  }

  async #open(root: string, planned: FileRange): Promise<InputFile> {
    const inPlace = await this.#openIfHolds(join(root, planned.path), planned);
    if (inPlace) return inPlace;
    const range = planned.folder === undefined ? await withPresentTarget(root, planned) : planned;
    // A volume can come or go during the search.
    const awayPath = async (): Promise<string | undefined> => {
      const folders = new Folders(root, await this.#watched.absentName());
      return (await folders.stateOf(range)) === 'away' ? folders.awayPathOf(range) : undefined;
    };
    const wasAway = await awayPath();
    const file = await this.#openMoved(root, range);
    if (file) return file;
    const folder = wasAway ?? (await awayPath());
    throw folder === undefined ? gone(root, range) : away(folder, range);
  }

  /** Looks for the file under another name, compressed, or in the copy that was made before it was truncated. */
  async #openMoved(root: string, range: FileRange): Promise<InputFile | undefined> {
    const names = namesOf(range);
    const isRelated = ({ path }: FileEntry): boolean =>
      names.some((name) => name === path || isNamedAfter(name, path) || mayBeRepacked(name, path));
    const nearby = async () => {
      const folders = await Promise.all(
        names.map((name) => this.#watched.filesIn(root, posix.dirname(name))),
      );
      return folders.flat();
    };
    const anywhere = async () => (await this.#watched.list()).files;
    const farther = () => new NearbyFolders(root).candidatesFor(range);
    let unreadable: UnreadableFileError | undefined;
    // A search can lose a race with the next rename, and giving up drops records. So it looks twice.
    for (const search of [nearby, anywhere, farther, nearby]) {
      const found = await search();
      const related = new Set(search === farther ? copiesAmong(found, range) : found.filter(isRelated));
      for (const entry of found) {
        if (!related.has(entry) && !(await hasInodeOf(range, entry, root))) continue;
        const file = await this.#openIfHolds(join(root, entry.path), range).catch((error) => {
          if (!(error instanceof UnreadableFileError)) throw error;
          if (BigInt(entry.born) >= BigInt(range.born)) unreadable = error;
        });
        if (file) return file;
      }
    }
    if (!unreadable) return undefined;
    const deleted = pathOfOpenFile(range.inode);
    const file = deleted && (await this.#openIfHolds(deleted, range));
    // The bytes may be in the compressed file, so they are not gone, and the batch cannot do without them.
    if (!file) throw unreadable;
    return file;
  }

  /** Any inode will do, as it does for a position: the folder may be a copy. */
  async #openIfHolds(path: string, range: FileRange): Promise<InputFile | undefined> {
    const file = await this.#files.open(path);
    if (!file) return undefined;
    let holds = false;
    try {
      holds =
        (await file.continues(range)) &&
        (await hashFirst(await file.view(), range.start, range.offset)) === range.first;
    } catch (error) {
      if (!(error instanceof FileShrankError)) throw error;
    } finally {
      if (!holds) file.raw.close();
    }
    return holds ? file : undefined;
  }
}

function away(folder: string, range: FileRange): FolderAwayError {
  return new FolderAwayError(
    `bytes ${range.start} to ${range.offset} of ${range.path} cannot be read: ` +
      `${folder} is missing or empty, so its volume may not be mounted. ${AWAY_REMEDY}`,
  );
}

function gone(root: string, range: FileRange): InputGoneError {
  return new InputGoneError(
    `bytes ${range.start} to ${range.offset} of ${join(root, range.path)} are gone: ` +
      `the file was deleted, truncated or rewritten before they were read. Keep files until the job has caught up.`,
  );
}
