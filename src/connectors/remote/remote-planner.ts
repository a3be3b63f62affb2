// Prepares a remote source's plans from its latest listing. Between listings, a batch costs nothing for the files
// that are done.
import type { PlanRequest, SourcePlan } from '../spi/source.js';
import type { FileSettings } from '../files/options.js';
import { planSplits } from '../files/planning/plan-splits.js';
import { QuietPeriods } from '../files/planning/quiet-periods.js';
import { RemoteCandidate, versionOf, type PendingFile, type RemotePlanning } from './remote-candidate.js';
import { isSettled, matchFiles, type RemoteMatches } from './remote-matcher.js';
import type { RemoteListing } from './remote-path.js';
import { positionOf } from './remote-positions.js';
import type { RemotePosition, RemoteRange, StoredRemotePosition } from './remote-positions.js';
import type { RemoteSplitter } from './remote-splitter.js';
import type { RemoteStore } from './remote-store.js';

/** In one plan, this many new files that must wait get a position. */
const MAX_WAITING_POSITIONS = 1000;

export type RemotePlan = SourcePlan<StoredRemotePosition, RemoteRange>;

export class RemotePlanner {
  #pending: PendingFile[] = [];
  #departures: RemoteMatches['departures'] = new Map();
  readonly #quietPeriods = new QuietPeriods();

  constructor(
    private readonly store: RemoteStore,
    private readonly splitter: RemoteSplitter,
    private readonly settings: FileSettings,
    private readonly warn: (message: string) => void,
    private readonly isDrain: boolean,
  ) {}

  /** Later plans are made from this listing. */
  async adopt(listing: RemoteListing, { positions, time }: PlanRequest<StoredRemotePosition>): Promise<void> {
    const { matches, departures } = await matchFiles(this.store, listing, positions, time, this.warn);
    this.#departures = departures;
    this.#pending = matches.map((match) => ({
      ...match,
      unchangedSince: this.#quietPeriods.startOf(versionOf(match.entry), time),
    }));
    this.#quietPeriods.endRound();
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
    this.#pending = this.#pending.filter((file) => !isSettled(file, positionOf(positions, file.entry)));

    const { store, splitter, warn, isDrain } = this;
    const planning: RemotePlanning = {
      store,
      splitter,
      quietPeriods: this.#quietPeriods,
      pending: this.#pending,
      positions,
      time,
      isDrain,
      advance,
      views: new Map(),
      warn,
    };
    const files = candidatesOf(planning);
    const candidates = { files, isListingOverdue, maxWaitingPositions: MAX_WAITING_POSITIONS };
    const { plan } = await planSplits(request, candidates, this.settings, isDrain);
    return { ...plan, advance: [...advance] };
  }
}

/** They are made one at a time, so that a long backlog is not held in memory twice. */
function* candidatesOf(planning: RemotePlanning): Generator<RemoteCandidate> {
  for (let index = 0; index < planning.pending.length; index++) yield new RemoteCandidate(planning, index);
}
