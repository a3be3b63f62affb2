// The half of a remote source that lives beside the coordinator: what was there at the start, and when to look again.
import { MillraceError } from '../../core/errors.js';
import type { PlanRequest, SourceContext } from '../spi/source.js';
import type { FileSettings } from '../files/options.js';
import { nothingToDrain, STARTED, waitingFor } from '../files/planning/source-start.js';
import { Warnings } from '../files/warnings.js';
import { PacedListings } from './paced-listings.js';
import type { RemoteSplitter } from './remote-splitter.js';
import { RemotePath, type RemoteListing } from './remote-path.js';
import { RemotePlanner, type RemotePlan } from './remote-planner.js';
import { fileOf, type StoredRemotePosition } from './remote-positions.js';
import type { RemoteEntry, RemoteStore } from './remote-store.js';
import { formatRemoteUrl, type RemoteUrl } from './remote-url.js';

type Listings = Pick<PacedListings, 'next' | 'isOverdue'>;

export class RemoteWatch {
  readonly #path: RemotePath;
  readonly #planner: RemotePlanner;
  #listings: Listings | undefined;
  #hasStarted = false;
  /** What `newFilesOnly` skips, until the positions show that this is not the job's first batch. */
  #oldFiles: readonly RemoteEntry[] | undefined;
  /** A drain lists once, and that is where it ends. */
  #drained: RemoteListing | undefined;

  constructor(
    store: RemoteStore,
    private readonly url: RemoteUrl,
    splitter: RemoteSplitter,
    private readonly settings: FileSettings,
    private readonly context: SourceContext,
  ) {
    const warnings = new Warnings();
    const warn = (message: string): void => warnings.once(context.logger, message);
    this.#path = new RemotePath(store, url, context.outputs, warn);
    this.#planner = new RemotePlanner(store, splitter, settings, warn, context.drain);
  }

  /** Opening again after a fault does not move the start or the end. */
  async open(): Promise<void> {
    const listing = this.#drained ?? (await this.#path.list());
    if (!this.#hasStarted) this.#start(listing);
    this.#listings = this.context.drain ? once(listing) : new PacedListings(this.#path, listing);
  }

  async plan(request: PlanRequest<StoredRemotePosition>): Promise<RemotePlan> {
    if (!this.#listings) throw new MillraceError('A file source must be opened before it plans.');
    const listing = await this.#listings.next(request.time);
    if (this.#oldFiles && request.positions.size === 0) return skipping(this.#oldFiles, request.time);
    this.#oldFiles = undefined;
    if (listing) await this.#planner.adopt(listing, request);
    return this.#planner.plan(request, this.#listings.isOverdue(request.time));
  }

  #start(listing: RemoteListing): void {
    const { files, missing } = listing;
    const { drain, logger } = this.context;
    if (missing && drain) throw nothingToDrain(formatRemoteUrl(this.url));
    if (missing) logger.warn(waitingFor(formatRemoteUrl(this.url)));
    if (drain) this.#drained = listing;
    if (this.settings.newFilesOnly) this.#oldFiles = files;
    this.#hasStarted = true;
  }
}

function once(listing: RemoteListing): Listings {
  const left = [listing];
  return { next: () => Promise.resolve(left.pop()), isOverdue: () => false };
}

function skipping(files: readonly RemoteEntry[], time: number): RemotePlan {
  const advance = files.map((file): [string, StoredRemotePosition] => {
    return [file.id, { file: fileOf(file), doneBytes: file.size, isDone: true }];
  });
  advance.push([STARTED, { startedAt: time }]);
  return { splits: [], advance, caughtUp: true };
}
