// One worker's part in a step of a migration. No batch and no compaction runs meanwhile.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { BLOCK_RECORDS } from '../../data/block.js';
import { encode } from '../../data/codec.js';
import type { Delta, MigrationStep } from '../../state/operator-state.js';
import { migratorOf } from '../../state/migration.js';
import { operatorNamed } from '../../plan/compatibility.js';
import { CachedTable } from '../../storage/cached-table.js';
import type { Database } from '../../storage/database.js';
import type { Changes } from '../../storage/rows.js';
import { eraseState } from '../../storage/stage-state.js';
import type { Runtime } from '../runtime/runtime.js';

/** A step of a migration ends with the key group that brings it to this size. */
const MAX_STEP_BYTES = 16 * 2 ** 20;

/** Gives the deltas to commit, and those of `groups` that the step has finished. */
export async function runMigrationStep(
  { graph, settings }: Runtime,
  database: Database,
  { migration, groups }: { readonly migration: MigrationStep; readonly groups: readonly number[] },
  signal: AbortSignal,
): Promise<{ deltas: Delta[]; groups: readonly number[] }> {
  const none = { added: [], dropped: [] };
  if (migration.kind === 'erase') {
    const deltas = migration.names.flatMap((state) =>
      groups.map((group) => ({ state, group, ...none, erased: true })),
    );
    await eraseState(database, deltas, signal);
    return { deltas, groups };
  }
  const { kind, name, from, done } = migration;
  const { site, state } = operatorNamed(graph, name);
  const migrate = migratorOf(site, state!.versioning!, from);
  const step = { deltas: [] as Delta[], groups: [] as number[] };
  let room = Math.min(MAX_STEP_BYTES, settings.maxUnfoldedBytes);
  for (const group of groups.filter((group) => !done.includes(group))) {
    if (room <= 0) break;
    database.refresh();
    const table = new CachedTable(database, name, group, { time: 0 }, settings.thresholds);
    const changes = await migrated(table, migrate, signal);
    step.groups.push(group);
    if (kind === 'dryRun' || changes[1].length === 0) continue;
    const blob = encode(changes);
    // A key's timer follows from its state. The operator indexes them again when it finds none.
    step.deltas.push({ state: name, group, added: [], dropped: [[-Infinity, Infinity]], changes: blob });
    room -= blob.length;
  }
  return step;
}

/** Each key keeps the time at which it was last set, and so its timeout. */
async function migrated(
  table: CachedTable,
  migrate: (key: unknown, old: unknown) => unknown,
  signal: AbortSignal,
): Promise<Changes> {
  const [keys, values, times]: [unknown[], unknown[], number[]] = [[], [], []];
  for (let slot = 0, slots = table.loadAll(); slot < slots; slot++) {
    if (slot % BLOCK_RECORDS === 0) {
      await nextTurn();
      signal.throwIfAborted();
    }
    if (!table.has(slot)) continue;
    keys.push(table.keyAt(slot));
    values.push(migrate(table.keyAt(slot), table.get(slot)));
    times.push(table.timeAt(slot));
  }
  const latest = times.reduce((a, b) => Math.max(a, b), 0);
  return [latest, keys, values, [], times.map((time) => latest - time)];
}
