// The steps of an upgrade. The machine in upgrade.ts puts them in order.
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
import { isDurable, type Runtime } from '../runtime/runtime.js';
import { ownerChanges, unfinishedPlan } from './compatibility-check.js';

/** The scopes of the ledger that have an entry for each name. */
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

export interface Upgrading {
  readonly runtime: Runtime;
  readonly epoch: Epoch;
  readonly assignment: Assignment;
}

/** The states that are stored in an older version than the code declares. */
export function outdatedNames({ runtime, epoch }: Upgrading): string[] {
  const stored = epoch.ledger.scope<ManifestEntry>(scopes.manifest);
  return [...runtime.graph.manifest]
    .filter(([name, { version = 1 }]) => (stored.get(name)?.version ?? version) < version)
    .map(([name]) => name);
}

/** The names that have been dropped from the ledger, but whose data is still stored. */
export function namesToErase({ ledger }: Epoch): string[] | undefined {
  return ledger.scope<string[]>(scopes.upgrade).get('erasing');
}

export function storedEntry({ ledger }: Epoch, name: string): ManifestEntry {
  return ledger.scope<ManifestEntry>(scopes.manifest).get(name)!;
}

/** Once `signal` has fired, no step appends to the log or sends a request. */
export class UpgradeSteps {
  private readonly runtime: Runtime;
  private readonly epoch: Epoch;
  private readonly assignment: Assignment;
  private readonly workers: string[];

  constructor(
    { runtime, epoch, assignment }: Upgrading,
    private readonly signal: AbortSignal,
  ) {
    this.runtime = runtime;
    this.epoch = epoch;
    this.assignment = assignment;
    this.workers = workersIn(assignment);
  }

  /** Runs the state's `migrate` on every key, and writes nothing. */
  async dryRun(name: string): Promise<void> {
    await this.runOnWorkers(this.migration(name, 'dryRun'));
  }

  /** One commit takes the names out of the ledger and the open plan, and notes that their data is to be erased. */
  async dropFromLedger(names: readonly string[]): Promise<void> {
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

  /** Deletes the blocks and the state of the names that have been dropped. */
  async eraseData(): Promise<void> {
    const { blockLog, logger, settings } = this.runtime;
    const names = namesToErase(this.epoch)!;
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

  /** One commit of a migration. The one that has the last key groups also raises the stored version. */
  async migrateSomeGroups(name: string): Promise<void> {
    const [entry, to] = [storedEntry(this.epoch, name), this.runtime.graph.manifest.get(name)!.version!];
    const step = this.migration(name, 'migrate');
    const { groups: more, receipts } = await this.runOnWorkers(step);
    const groups = [...step.done, ...more];
    const progress =
      groups.length < this.assignment.layout.length
        ? { migrating: { to, groups } }
        : { version: to, migrating: undefined };
    await this.commit([[scopes.manifest, name, { ...entry, ...progress }]], receipts);
  }

  private migration(name: string, kind: 'dryRun' | 'migrate'): Extract<MigrationStep, { name: string }> {
    const { version, migrating } = storedEntry(this.epoch, name);
    return { kind, name, from: version!, done: migrating?.groups ?? [] };
  }

  /** A receiver writes blocks before any plan names it, and those must not be left without an owner. */
  async registerReceivers(): Promise<void> {
    const { graph, settings } = this.runtime;
    const known = this.epoch.ledger.scope(scopes.manifest);
    const unknown = graph.sources.filter(({ name, input }) => 'receiver' in input && !known.has(name));
    if (unknown.length === 0 || !isDurable(settings)) return;
    await this.commit(unknown.map(({ name }) => [scopes.manifest, name, graph.manifest.get(name)]));
  }

  /** Logs the unfinished plan again, if a commit of the upgrade has closed it or the new code changes its owners. */
  async reopenPlan(): Promise<void> {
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
