// Chooses each batch's byte ranges in a remote store: the oldest unread files first, until the budget is spent.
// Between listings, a batch costs nothing for the files that are done.
import type { PlanRequest, SourcePlan } from '../spi/source.js';
import { Allowance } from '../files/allowance.js';
import { leftUnreadOrRefused, UnreadableFileError } from '../files/decoding/unreadable-file.js';
import type { FileSettings } from '../files/options.js';
import { REQUESTS_AT_ONCE } from './in-groups.js';
import type { RemoteCutter, Share, Taken } from './remote-cutter.js';
import { deletedUnread, isSettled, matchFiles, type Match, type Matched } from './remote-matcher.js';
import type { RemoteListing } from './remote-path.js';
import { fileOf, isSameVersion, positionOf } from './remote-positions.js';
import type { RemotePosition, RemoteRange, StoredRemotePosition } from './remote-positions.js';
import { FileChangedError, PermissionError, type RemoteEntry, type RemoteStore } from './remote-store.js';
import { RemoteView } from './remote-view.js';

/** A new file that must wait gets a position too, so that its loss or rename is noticed. This many a plan. */
const MAX_WAITING_NOTED = 1000;

export type RemotePlan = SourcePlan<StoredRemotePosition, RemoteRange>;

type Outcome = Partial<Taken> & Pick<Taken, 'more'>;

interface Job extends Match {
  entry: RemoteEntry;
  /** The first batch time at which the file had this version. HDFS does not update an open file's own time. */
  seenAt: number;
  /** It was denied, cannot be decoded, or has gone. The next listing decides afresh. */
  isSetAside?: boolean;
}

export class RemotePlanner {
  #jobs: Job[] = [];
  #departures: Matched['departures'] = new Map();

  constructor(
    private readonly store: RemoteStore,
    private readonly cutter: RemoteCutter,
    private readonly settings: FileSettings,
    private readonly warn: (message: string) => void,
    private readonly isDrain: boolean,
  ) {}

  /** From now on, plans are made from this listing. */
  async adopt(listing: RemoteListing, { positions, time }: PlanRequest<StoredRemotePosition>): Promise<void> {
    const { matches, departures } = await matchFiles(this.store, listing, positions, time, this.warn);
    const earlier = new Map(this.#jobs.map((job) => [job.entry.id, job]));
    this.#departures = departures;
    this.#jobs = matches.map((match) => {
      const old = earlier.get(match.entry.id);
      return { ...match, seenAt: old && isSameVersion(old.entry, match.entry) ? old.seenAt : time };
    });
  }

  /** Work is dropped only once the positions show it done, since a plan may never be used. */
  async plan(request: PlanRequest<StoredRemotePosition>, isListingOverdue: boolean): Promise<RemotePlan> {
    const { positions, time } = request;
    const advance = new Map<string, RemotePosition | undefined>();
    for (const [id, position] of this.#departures) {
      const stored = positions.get(id) as RemotePosition | undefined;
      const isStored =
        position && stored?.unlistedAt !== undefined && stored.keptUntil === position.keptUntil;
      if (!stored || isStored) this.#departures.delete(id);
      else advance.set(id, position);
    }
    this.#jobs = this.#jobs.filter((job) => !isSettled(job, positionOf(positions, job.entry)));

    const allowance = new Allowance<RemoteRange>(request, this.settings.maxFilesPerBatch);
    const views = new Map<Job, RemoteView>();
    let waitingNoted = 0;

    for (const [index, job] of this.#jobs.entries()) {
      const { entry, unlistedAt } = job;
      const stored = positionOf(positions, entry);
      let position = stored ?? job.inherited;
      const isDone = position?.isDone && isSameVersion(position.file, entry);
      if (!isDone && !job.isSetAside) {
        let taken: Outcome | undefined;
        if (allowance.admits(entry)) {
          this.#openAhead(index, views, request);
          taken = await this.#take(job, views.get(job)!, position, time, allowance.left());
          views.delete(job);
          position = taken.position ?? position;
        }
        const doneBytes = position?.doneBytes ?? 0;
        const [takenBytes, leftBytes] = [taken?.bytes ?? 0, entry.size - doneBytes];
        allowance.spend({ path: entry.path, taken, takenBytes, leftBytes, isBegun: doneBytes > 0 });
      }
      if (!position && waitingNoted++ >= MAX_WAITING_NOTED) continue;
      position = placed(position ?? { file: fileOf(entry), doneBytes: 0, isDone: false }, entry, unlistedAt);
      if (position !== stored) advance.set(entry.id, position);
    }
    return { ...allowance.plan(isListingOverdue), advance: [...advance] };
  }

  /** The first bytes of the next few new files are fetched together, or small files would each cost a round trip. */
  #openAhead(
    index: number,
    views: Map<Job, RemoteView>,
    { positions }: PlanRequest<StoredRemotePosition>,
  ): void {
    for (const job of this.#jobs.slice(index, index + REQUESTS_AT_ONCE)) {
      if (views.has(job) || job.isSetAside) continue;
      const view = new RemoteView(this.store, job.entry);
      views.set(job, view);
      if (!positionOf(positions, job.entry)?.doneBytes) view.prefetch();
    }
  }

  async #take(
    job: Job,
    view: RemoteView,
    known: RemotePosition | undefined,
    time: number,
    budget: Omit<Share, 'isQuiet' | 'warn'>,
  ): Promise<Outcome> {
    const isQuiet = time - job.seenAt >= this.settings.quietMs;
    try {
      return await this.cutter.take(view, known, { ...budget, isQuiet, warn: this.warn });
    } catch (error) {
      if (error instanceof UnreadableFileError) this.warn(leftUnreadOrRefused(error, this.isDrain));
      else if (error instanceof PermissionError)
        this.warn(`${error.message} It is left out until it can be read.`);
      else if (!(error instanceof FileChangedError)) throw error;
      else {
        const now = await this.store.find(job.entry);
        if (now && now.version !== job.entry.version) {
          Object.assign(job, { entry: now, seenAt: time });
          return { more: true };
        }
        if (now) throw error;
        this.warn(deletedUnread(this.store, job.entry, known?.doneBytes ?? 0));
      }
      job.isSetAside = true;
      return { more: false };
    }
  }
}

/** The position with the file's present name. It is the same object if that is no news. */
function placed(position: RemotePosition, { path }: RemoteEntry, unlistedAt?: number): RemotePosition {
  if (position.file.path === path && position.unlistedAt === unlistedAt) return position;
  return { ...position, file: { ...position.file, path }, unlistedAt, keptUntil: undefined };
}
