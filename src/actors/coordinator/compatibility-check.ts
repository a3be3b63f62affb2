// Decides whether this code may go on from the checkpoint, and what must be dropped first. It writes nothing.
import { formatDuration } from '../../core/duration.js';
import { SetupError } from '../../core/errors.js';
import { Ledger, scopes } from '../../state/ledger.js';
import type { LedgerChange, Plan } from '../../state/log-entries.js';
import { looksSame, twinsOf } from '../../plan/identity.js';
import { isSource, type ManifestEntry } from '../../plan/manifest.js';
import { incompatibilitiesOf, type Stored } from '../../plan/compatibility.js';
import type { Epoch } from '../../storage/storage.js';
import { isDurable, type Runtime } from '../runtime/runtime.js';

export interface Compatibility {
  /** The names whose data must go. */
  readonly toDrop: readonly string[];
  /** Set if the user has not agreed to lose all of that data. */
  readonly refusal?: SetupError;
  readonly warnings: readonly string[];
}

/** The open plan. A commit closes it, so while an upgrade makes commits of its own, it waits in the ledger. */
export function unfinishedPlan({ openPlan, ledger }: Epoch): Plan | undefined {
  return openPlan ?? ledger.scope<Plan>(scopes.upgrade).get('plan');
}

export async function checkCompatibility(runtime: Runtime, epoch: Epoch): Promise<Compatibility> {
  const { graph, settings } = runtime;
  const stored = storedIn(epoch);
  const incompatibilities = incompatibilitiesOf(stored, graph);
  const refusals: string[] = [];
  for (const [name, problem] of incompatibilities) {
    const entry = stored.manifest.get(name);
    const isEmpty = entry && isSource(entry) && !(await hasInput(runtime, epoch, name));
    if (isEmpty || settings.dropState.includes(name)) continue;
    const instead = stored.sinks.has(name) ? 'To risk losing or doubling that batch there' : 'To delete it';
    refusals.push(
      `The checkpoint holds data for ${JSON.stringify(name)}, ${problem}. ${instead}, add ${flagFor(name)}.`,
    );
  }
  const toDrop = [...incompatibilities.keys()];
  const warnings = [...unusedFlagWarnings(runtime, stored, incompatibilities)];
  if (refusals.length > 0) return { toDrop, warnings, refusal: new SetupError(refusals.join('\n')) };
  return { toDrop, warnings: [...warnings, ...riskWarnings(runtime, stored, incompatibilities)] };
}

/**
 * The ledger changes that name a plan's sources and sinks. The plan carries them, since the code that made it may
 * never commit.
 */
export function ownerChanges({ graph }: Runtime, { ledger }: Epoch): LedgerChange[] {
  const isChange = ([scope, name, entry]: LedgerChange): boolean => {
    const was = ledger.scope(scope).get(name);
    return was !== entry && JSON.stringify(was) !== JSON.stringify(entry);
  };
  const sinks = new Set([...ledger.scope(scopes.sinks).keys(), ...graph.sinks.keys()]);
  return [
    ...graph.sources.map(({ name }): LedgerChange => [scopes.manifest, name, graph.manifest.get(name)]),
    ...[...sinks].map((name): LedgerChange => [scopes.sinks, name, graph.sinks.get(name)]),
  ].filter(isChange);
}

function storedIn(epoch: Epoch): Stored {
  const plan = unfinishedPlan(epoch);
  const ledger = new Ledger(epoch.ledger.entries());
  ledger.apply(plan?.changes ?? []);
  return {
    manifest: ledger.scope(scopes.manifest),
    sinks: plan ? ledger.scope<ManifestEntry>(scopes.sinks) : new Map(),
    windows: ledger.scope(scopes.windows),
    broadcasts: [...ledger.scope(scopes.broadcasts).keys()],
    accumulators: [...ledger.scope(scopes.accumulators).keys()],
    time: epoch.lastCommit?.time ?? 0,
  };
}

async function hasInput({ blockLog }: Runtime, epoch: Epoch, name: string): Promise<boolean> {
  return (
    epoch.ledger.scope(scopes.positions(name)).size > 0 ||
    unfinishedPlan(epoch)?.splits.some(({ source }) => source === name) ||
    (await blockLog.list(name)).length > 0
  );
}

/** As it can be pasted into a shell. */
function flagFor(name: string): string {
  const word = /^\w[\w#./:-]*$/.test(name) ? name : `'${name.replaceAll("'", `'\\''`)}'`;
  return `--drop-state${name.startsWith('-') ? '=' : ' '}${word}`;
}

function* unusedFlagWarnings(
  { settings }: Runtime,
  stored: Stored,
  incompatibilities: Map<string, string>,
): Generator<string> {
  const names = [...stored.manifest.keys(), ...stored.broadcasts, ...stored.accumulators].sort();
  for (const name of new Set(settings.dropState)) {
    if (incompatibilities.has(name)) continue;
    const reason = names.includes(name)
      ? 'this job takes that state over. To start it afresh, give its operator a new name as well.'
      : `the checkpoint has no such name. It has ${names.map((other) => JSON.stringify(other)).join(', ') || 'none'}.`;
    yield `${flagFor(name)} did nothing: ${reason}`;
  }
}

function* riskWarnings(
  { graph, settings }: Runtime,
  stored: Stored,
  incompatibilities: Map<string, string>,
): Generator<string> {
  for (const [name, now] of graph.manifest) {
    const was = incompatibilities.has(name) ? undefined : stored.manifest.get(name);
    if (was?.window && now.window!.windowMs > was.window.windowMs && stored.windows.has(name)) {
      const [from, to] = [was, now].map(({ window }) => formatDuration(window!.windowMs));
      yield `the window ${JSON.stringify(name)} has grown from ${from} to ${to}. Until it has filled, it lacks the records that had left it.`;
    }
    // The test kit, which runs in wire mode, never changes a job's code.
    if (was || !isDurable(settings) || settings.wire) continue;
    const alike = twinsOf(now, graph.manifest).filter((twin) => looksSame(now, graph.manifest.get(twin)));
    if (alike.length < 2 || alike[0] !== name) continue;
    yield `${alike.join(' and ')} look alike, so if they ever change places, each gets the other's state. Give each a { name }.`;
  }
}
