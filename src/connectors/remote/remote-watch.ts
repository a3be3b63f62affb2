// The half of a remote source that lives beside the coordinator: what was there at the start, and when to look again.
import { MillraceError, SetupError } from '../../core/errors.js';
import type { PlanRequest, SourceContext } from '../spi/source.js';
import type { FileSettings } from '../files/options.js';
import { Warnings } from '../files/warnings.js';
import { PacedListings } from './paced-listings.js';
import type { RemoteCutter } from './remote-cutter.js';
import { RemotePath, type RemoteListing } from './remote-path.js';
import { RemotePlanner, type RemotePlan } from './remote-planner.js';
import { fileOf, STARTED, type StoredRemotePosition } from './remote-positions.js';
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
    cutter: RemoteCutter,
    private readonly settings: FileSettings,
    private readonly context: SourceContext,
  ) {
    const warnings = new Warnings();
    const warn = (message: string): void => warnings.once(context.logger, message);
    this.#path = new RemotePath(store, url, context.outputs, warn);
    // A drain does not wait for a file to go quiet.
    this.#planner = new RemotePlanner(
      store,
      cutter,
      context.drain ? { ...settings, quietMs: 0 } : settings,
      warn,
      context.drain,
    );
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
    const nothing = `found nothing at ${formatRemoteUrl(this.url)}`;
    if (missing && drain) throw new SetupError(`${nothing}. Check the path: a drain does not wait for it.`);
    if (missing) logger.warn(`${nothing} yet. Waiting for it to appear.`);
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
