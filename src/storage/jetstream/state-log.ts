// One worker's state in a cluster. Deltas go to the changelog, and the local database is only a cache: whatever
// it lacks is rebuilt from a snapshot and the changelog since.
import { setTimeout as sleep } from 'node:timers/promises';
import { decode, encode } from '../../data/codec.js';
import { handled } from '../../core/deferred.js';
import { StorageError } from '../../core/errors.js';
import type { Delta } from '../../state/operator-state.js';
import type { Database, Write } from '../database.js';
import { GROUP_LIMIT, groupPrefix, metaKey, startingWith } from '../key-space.js';
import { packEntries } from '../packed-entries.js';
import { deltaWrites, eraseState } from '../stage-state.js';
import { UnavailableError, type CachedGroups, type StateLog } from '../storage.js';
import { gap, mapConcurrently, maxBytesOf, type JetStream } from './client.js';
import type { DeltaBundle, WriteReceipt, RestorePoint, Snapshot } from './log-state.js';
import { Snapshots } from './snapshots.js';

type CacheContents = CachedGroups & Pick<RestorePoint, 'logId'>;

/** About how much of the changelog is in memory at once while a worker catches up. */
const REPLAY_BYTES = 16 * 2 ** 20;
const SNAPSHOT_RETRY_MS = 1000;
/** With this share of its limit in the changelog, batches wait for the snapshots that will empty it. */
const NEAR_LIMIT_SHARE = 1 / 2;

export class JetStreamStateLog implements StateLog {
  private cached: CacheContents;
  private readonly snapshots: Snapshots;
  private round = { batch: 0, epoch: 0, left: [] as number[], finished: [] as Snapshot[] };
  private changelog = { isLimited: true, isNearLimit: false };
  /** A restore or an update of the cache, which go on to their end even if nobody waits any more. */
  private busy: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly jetStream: JetStream,
    readonly database: Database,
  ) {
    this.snapshots = new Snapshots(jetStream);
    const stored = database.get(metaKey('holdings'));
    this.cached = stored ? decode<CacheContents>(stored) : { logId: '', batch: 0, groups: [] };
  }

  async settled(): Promise<void> {
    await this.busy.catch(() => {});
    await this.database.settled();
  }

  cachedGroups(): CachedGroups {
    return this.cached;
  }

  restore(groups: readonly number[], restorePoint: unknown, signal: AbortSignal): Promise<void> {
    this.round = { batch: 0, epoch: 0, left: [], finished: [] };
    this.changelog = { isLimited: true, isNearLimit: false };
    return (this.busy = handled(this.rebuild(groups, restorePoint as RestorePoint, signal)));
  }

  async write(
    batch: number,
    epoch: number,
    deltas: readonly Delta[],
    signal?: AbortSignal,
  ): Promise<WriteReceipt> {
    this.round.epoch = epoch;
    const snapshots = this.round.finished.splice(0);
    if (deltas.length === 0) return { snapshots };
    const bytes = encode([batch, epoch, deltas]);
    const seqs = await this.jetStream.putChunks(`${this.jetStream.names.prefix}.changelog`, bytes, signal);
    const groups = [...new Set(deltas.map(({ group }) => group))];
    const erases = deltas.some(({ erased }) => erased);
    return { bundle: { batch, epoch, groups, seqs, sizeBytes: bytes.length, erases }, snapshots };
  }

  async committed(batch: number, deltas: readonly Delta[], snapshotRound: number): Promise<void> {
    const { round, cached, database } = this;
    // A stored batch that lags only by batches without changes is still right, so nothing is written.
    if (deltas.length === 0) this.cached = { ...cached, batch };
    else
      await (this.busy = handled(
        this.writeCache({ ...cached, batch }, deltaWrites(database, batch, deltas)),
      ));
    if (snapshotRound > round.batch) Object.assign(round, { batch: snapshotRound, left: [...cached.groups] });
    if (round.left.length > 0 && this.changelog.isLimited) await this.measureChangelog();
  }

  awaitsSnapshots(): boolean {
    return this.changelog.isNearLimit && this.round.left.length > 0;
  }

  snapshotDue(): number | undefined {
    return this.round.left[0];
  }

  async snapshot(group: number, signal: AbortSignal): Promise<void> {
    const { round } = this;
    const { batch, bytes } = await this.database.inReadTransaction(async (view) => {
      // A commit may have reached the database a moment before it reaches `cached`.
      const batch = Math.max(this.cached.batch, decode<CacheContents>(view.get(metaKey('holdings'))!).batch);
      return { batch, bytes: await packEntries(view.entries(startingWith(groupPrefix(group))), signal) };
    });
    try {
      round.finished.push(await this.snapshots.save(group, batch, bytes, round.epoch, signal));
      round.left.shift();
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
      await sleep(SNAPSHOT_RETRY_MS, undefined, { signal });
    }
  }

  private async measureChangelog(): Promise<void> {
    const info = await this.jetStream.info(this.jetStream.names.changelog).catch(() => undefined);
    if (!info) return;
    const maxBytes = maxBytesOf(info);
    this.changelog = {
      isLimited: maxBytes < Infinity,
      isNearLimit: info.state.bytes > maxBytes * NEAR_LIMIT_SHARE,
    };
  }

  private async rebuild(groups: readonly number[], point: RestorePoint, signal: AbortSignal): Promise<void> {
    const { database, jetStream } = this;
    const { logId } = point;
    const cached = this.cached.logId === logId ? this.cached : { batch: 0, groups: [] as number[] };
    if (cached.batch > point.batch) {
      throw new StorageError(
        `Stored data has a gap: ${database.file} has seen batch ${cached.batch} committed, and the JetStream stream ` +
          `${jetStream.names.log} ends at ${point.batch}. To go on from there all the same, delete the local checkpoint.`,
      );
    }
    const snapshotOf = new Map(point.snapshots.map((snapshot) => [snapshot.group, snapshot]));
    const snapshotBatch = (group: number): number => snapshotOf.get(group)?.batch ?? 0;
    const kept = groups.filter(
      (group) => cached.groups.includes(group) && cached.batch >= snapshotBatch(group),
    );
    const reached = new Map(
      groups.map((group) => [group, kept.includes(group) ? cached.batch : snapshotBatch(group)]),
    );
    const lacks = (group: number, batch: number): boolean => (reached.get(group) ?? Infinity) < batch;
    const bundles = point.bundles.filter(({ batch, groups }) => groups.some((group) => lacks(group, batch)));

    // If this is cut short, the cache must claim only the groups that it has not begun to change.
    const whole = kept.filter(
      (group) => !bundles.some((bundle) => bundle.groups.includes(group) && lacks(group, bundle.batch)),
    );
    await this.writeCache({ logId, batch: point.batch, groups: whole }, []);
    for (const [i, group] of [-1, ...kept].entries()) {
      await database.clear({ start: groupPrefix(group + 1), end: groupPrefix(kept[i] ?? GROUP_LIMIT) });
    }
    const missing = groups.filter((group) => !kept.includes(group) && snapshotOf.has(group));
    await mapConcurrently(missing, (group) => this.snapshots.load(snapshotOf.get(group)!, database, signal));
    await this.replay(bundles, lacks, signal);
    await this.writeCache({ logId, batch: point.batch, groups }, []);
  }

  private async replay(
    bundles: DeltaBundle[],
    lacks: (group: number, batch: number) => boolean,
    signal: AbortSignal,
  ): Promise<void> {
    const { database } = this;
    while (bundles.length > 0) {
      signal.throwIfAborted();
      let sizeBytes = 0;
      const over = bundles.findIndex((bundle) => (sizeBytes += bundle.sizeBytes) > REPLAY_BYTES);
      const some = bundles.splice(0, over < 0 ? bundles.length : over + 1);
      const writes: Write[] = [];
      for (const [i, all] of (await mapConcurrently(some, (bundle) => this.read(bundle))).entries()) {
        const deltas = all.filter(({ group }) => lacks(group, some[i].batch));
        // A drop looks up the panes to delete, so the earlier batches must be there.
        if (deltas.some(({ dropped, erased }) => dropped.length > 0 || erased)) {
          await database.write(writes.splice(0));
          database.refresh();
          await eraseState(database, deltas, signal);
        }
        for (const write of deltaWrites(database, some[i].batch, deltas)) writes.push(write);
      }
      await database.write(writes);
    }
  }

  private async read({ batch, epoch, seqs, sizeBytes }: DeltaBundle): Promise<Delta[]> {
    const { changelog } = this.jetStream.names;
    const what = `the deltas of batch ${batch}`;
    const stored = decode<[number, number, Delta[]]>(
      await this.jetStream.getChunks(changelog, seqs, sizeBytes, what),
    );
    if (stored[0] !== batch || stored[1] !== epoch) throw gap(changelog, what);
    return stored[2];
  }

  private async writeCache(cached: CacheContents, writes: Write[]): Promise<void> {
    await this.database.write([...writes, [metaKey('holdings'), encode(cached)]]);
    this.database.refresh();
    this.cached = cached;
  }
}
