// The coordinator's part in broadcasts, accumulators and models. The ledger holds each as `[value]`, which may be
// undefined.
import { scopes } from '../../state/ledger.js';
import type { LedgerChange, Plan } from '../../state/log-entries.js';
import type { Effects, SharedEntries } from '../../state/shared-values.js';
import type { Epoch } from '../../storage/storage.js';
import type { Runtime } from '../runtime/runtime.js';
import type { LeaderTerm } from './leader-term.js';

/** As the last commit left them, and with the updates that `plan` brings. */
export function sharedValues(
  { graph: { shared } }: Runtime,
  { ledger }: Epoch,
  plan?: Plan,
): Map<string, unknown> {
  const values = new Map(shared.broadcasts);
  for (const [name, [value]] of ledger.scope<[unknown]>(scopes.broadcasts))
    if (values.has(name)) values.set(name, value);
  for (const [scope, name, stored] of plan?.changes ?? []) {
    if (scope === scopes.broadcasts && values.has(name)) values.set(name, (stored as [unknown])[0]);
  }
  const totals = ledger.scope<[unknown]>(scopes.accumulators);
  for (const [name, { zero }] of shared.accumulators) values.set(name, (totals.get(name) ?? [zero])[0]);
  const models = ledger.scope<[unknown]>(scopes.models);
  for (const [name, { initial }] of shared.models) values.set(name, (models.get(name) ?? [initial])[0]);
  return values;
}

/** Brings the coordinator's replica to the values of the open batch, or else of the next. */
export function installShared(runtime: Runtime, { epoch, installed }: LeaderTerm): void {
  const changed = installed.update(sharedValues(runtime, epoch, epoch.openPlan));
  const version = { batch: (epoch.lastCommit?.batch ?? 0) + 1, epoch: epoch.number };
  runtime.graph.shared.replicaOf(runtime.messenger.host).install(changed, version);
}

export function updateChanges(updates: SharedEntries): LedgerChange[] {
  return updates.map(([name, value]) => [scopes.broadcasts, name, [value]]);
}

export function effectChanges(runtime: Runtime, epoch: Epoch, effects: readonly Effects[]): LedgerChange[] {
  if (effects.length === 0) return [];
  const values = sharedValues(runtime, epoch);
  const added = new Set(effects.flatMap(({ sums }) => [...sums.keys()]));
  const scopeOf = (name: string): string =>
    runtime.graph.shared.models.has(name) ? scopes.models : scopes.broadcasts;
  const updated = new Map(effects.flatMap(({ updates }) => [...updates]));
  return [
    ...[...updated].map(([name, value]): LedgerChange => [scopeOf(name), name, [value]]),
    ...[...added].map((name): LedgerChange => [
      scopes.accumulators,
      name,
      [runtime.graph.shared.plus(name, values.get(name), effects)],
    ]),
  ];
}
