// Brings the checkpoint in line with new code before any batch runs: drops state, and migrates it.
//
// Each step is a commit with no input, at the time of the last batch. So it is atomic, fenced and replayed as any
// other, and after a crash the next epoch goes on from what the ledger says is left.
import { scopes } from '../../state/ledger.js';
import type { LedgerChange } from '../../state/log-entries.js';
import type { MigrationStep } from '../../state/operator-state.js';
import type { ManifestEntry } from '../../plan/manifest.js';
import type { Epoch } from '../../storage/storage.js';
import { groupsOn, workersIn, type Assignment } from '../messages/assignment.js';
import { subjects } from '../messages/protocol.js';
import { isLasting, type Runtime } from '../runtime/runtime.js';
import { ownerChanges, unfinishedPlan } from './compatibility-check.js';

/** Those that have an entry for each name. */
const BY_NAME = [
  scopes.manifest,
  scopes.windows,
  scopes.broadcasts,
  scopes.accumulators,
  scopes.models,
  scopes.sinks,
  scopes.sizes,
  scopes.watermarks,
];

export class Upgrade {
  private readonly workers: string[];

  constructor(
    private readonly runtime: Runtime,
    private readonly epoch: Epoch,
    private readonly assignment: Assignment,
    private readonly signal: AbortSignal,
  ) {
    this.workers = workersIn(assignment);
  }

  /** The workers have restored their state, and no source has started. */
  async run(drops: readonly string[]): Promise<void> {
    const { runtime, epoch } = this;
    const stored = epoch.ledger.scope<ManifestEntry>(scopes.manifest);
    const outdated = [...runtime.graph.manifest]
      .filter(
        ([name, { version = 1 }]) =>
          !drops.includes(name) && (stored.get(name)?.version ?? version) < version,
      )
      .map(([name]) => name);
    // A migration takes many commits. If it throws, it must do so before the first, while the old code can go on.
    for (const name of outdated) await this.runOnWorkers(this.migration(name, 'dryRun'));
    await this.erase();
    await this.forget(drops);
    await this.erase();
    for (const name of outdated) await this.migrate(name);
    await this.enrolReceivers();
    await this.reopenPlan();
  }

  private async forget(names: readonly string[]): Promise<void> {
    if (names.length === 0) return;
    const { epoch } = this;
    const positions = names.map(scopes.positions);
    const isTheirs = ([scope, name]: LedgerChange): boolean =>
      positions.includes(scope) || (BY_NAME.includes(scope) && names.includes(name));
    const open = unfinishedPlan(epoch);
    const plan = open && {
      ...open,
      splits: open.splits.filter(({ source }) => !names.includes(source)),
      firing: open.firing.filter((name) => !names.includes(name)),
      changes: open.changes.filter((change) => !isTheirs(change)),
    };
    await this.commit([
      ...[...epoch.ledger.entries()]
        .filter(isTheirs)
        .map(([scope, name]): LedgerChange => [scope, name, undefined]),
      [scopes.upgrade, 'erasing', names],
      [scopes.upgrade, 'plan', plan],
    ]);
  }

  /** Deletes the data of the names that the ledger has forgotten. */
  private async erase(): Promise<void> {
    const { blockLog, logger, settings } = this.runtime;
    const names = this.epoch.ledger.scope<string[]>(scopes.upgrade).get('erasing');
    if (!names) return;
    for (const name of names) {
      const lastBlock = (await blockLog.list(name)).at(-1);
      if (!lastBlock) continue;
      // This fails if another coordinator has taken over, in which case the blocks may be a new source's.
      await this.commit([]);
      await blockLog.erase(name, lastBlock);
    }
    const { receipts } = await this.runOnWorkers({ kind: 'erase', names });
    await this.commit([[scopes.upgrade, 'erasing', undefined]], receipts);
    for (const name of names.filter((name) => settings.dropState.includes(name))) {
      logger.info(`dropped the state ${JSON.stringify(name)}.`);
    }
  }

  private async migrate(name: string): Promise<void> {
    const { graph, logger } = this.runtime;
    const [was, to] = [this.entryOf(name), graph.manifest.get(name)!.version!];
    logger.info(`migrating the state ${JSON.stringify(name)} from version ${was.version} to ${to}.`);
    while (this.entryOf(name).version !== to) {
      const step = this.migration(name, 'migrate');
      const { groups: more, receipts } = await this.runOnWorkers(step);
      const groups = [...step.done, ...more];
      const progress =
        groups.length < this.assignment.layout.length
          ? { migrating: { to, groups } }
          : { version: to, migrating: undefined };
      await this.commit([[scopes.manifest, name, { ...was, ...progress }]], receipts);
    }
    logger.info(
      `the state ${JSON.stringify(name)} has version ${to}. This checkpoint no longer needs its migrate.`,
    );
  }

  private migration(name: string, kind: 'dryRun' | 'migrate'): Extract<MigrationStep, { name: string }> {
    const { version, migrating } = this.entryOf(name);
    return { kind, name, from: version!, done: migrating?.groups ?? [] };
  }

  private entryOf(name: string): ManifestEntry {
    return this.epoch.ledger.scope<ManifestEntry>(scopes.manifest).get(name)!;
  }

  /** A receiver writes blocks before any plan names it, and those must not be left without an owner. */
  private async enrolReceivers(): Promise<void> {
    const { graph, settings } = this.runtime;
    const known = this.epoch.ledger.scope(scopes.manifest);
    const unknown = graph.sources.filter(({ name, input }) => 'receiver' in input && !known.has(name));
    if (unknown.length === 0 || !isLasting(settings)) return;
    await this.commit(unknown.map(({ name }) => [scopes.manifest, name, graph.manifest.get(name)]));
  }

  private async reopenPlan(): Promise<void> {
    const { runtime, epoch } = this;
    const plan = unfinishedPlan(epoch);
    if (!plan) return;
    const isOther = ([scope]: LedgerChange): boolean =>
      ![scopes.manifest, scopes.sinks, scopes.upgrade].includes(scope);
    const changes = [...plan.changes.filter(isOther), ...ownerChanges(runtime, epoch)];
    if (epoch.ledger.scope(scopes.upgrade).has('plan')) changes.push([scopes.upgrade, 'plan', undefined]);
    // With no such changes before or now, the plan stands as it is.
    if (changes.every(isOther) && changes.length === plan.changes.length) return;
    this.signal.throwIfAborted();
    await epoch.appendPlan({ ...plan, batch: this.lastBatch + 1, changes });
  }

  private get lastBatch(): number {
    return this.epoch.lastCommit?.batch ?? 0;
  }

  private async runOnWorkers(migration: MigrationStep): Promise<{ groups: number[]; receipts: unknown[] }> {
    const { epoch } = this.assignment;
    const results = await Promise.all(
      this.workers.map((worker) => {
        const groups = groupsOn(this.assignment, worker);
        const call = { type: 'writer.migrate', epoch, batch: this.lastBatch + 1, groups, migration } as const;
        return this.runtime.messenger.request(subjects.writer(worker), call, this.signal);
      }),
    );
    return {
      groups: results.flatMap(({ groups }) => groups),
      receipts: results.map(({ receipt }) => receipt),
    };
  }

  /** Deltas are filed by batch, so a commit that has `receipts` takes a number of its own. */
  private async commit(changes: readonly LedgerChange[], receipts: readonly unknown[] = []): Promise<void> {
    const { openPlan, lastCommit, number: epoch } = this.epoch;
    const batch = this.lastBatch + Number(receipts.length > 0);
    const waiting: LedgerChange[] = openPlan ? [[scopes.upgrade, 'plan', openPlan]] : [];
    const { layout } = this.assignment;
    this.signal.throwIfAborted();
    await this.epoch.appendCommit(
      { batch, time: lastCommit?.time ?? 0, epoch, layout, changes: [...waiting, ...changes] },
      receipts,
    );
    if (receipts.length === 0) return;
    // The next step would cut a snapshot short, so those wait for the first batch.
    const call = { type: 'writer.committed', batch, epoch, snapshotRound: 0 } as const;
    await Promise.all(
      this.workers.map((worker) =>
        this.runtime.messenger.request(subjects.writer(worker), call, this.signal),
      ),
    );
  }
}
