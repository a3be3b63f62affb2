// Reads a job's state from a checkpoint folder or a savepoint, without the job's code, and changes nothing.
import { POSITION } from '../actors/sources/receiver-buffer.js';
import { SetupError } from '../core/errors.js';
import type { Watermark } from '../state/event-time.js';
import { keyId } from '../data/keys.js';
import { scopes, type Ledger } from '../state/ledger.js';
import type { Plan } from '../state/log-entries.js';
import { preview } from '../core/preview.js';
import { allowStandIns } from '../data/value-types.js';
import { queryableNames, type ManifestEntry } from '../plan/manifest.js';
import { layoutOf } from '../state/descriptor.js';
import { inspectCheckpoint } from '../storage/checkpoint-folder.js';
import { idOf } from '../storage/key-space.js';
import {
  keysOf,
  ledgerOf,
  lookUp,
  otherKeysOf,
  usageOf,
  type Keyed,
  type Usage,
} from '../storage/savepoint/contents.js';
import { Savepoint } from '../storage/savepoint/file.js';
import { withCheckpointView, type CheckpointView } from '../storage/savepoint/checkpoint-view.js';
import { stateJsonOf } from './state-json.js';

export type StoredAt = { readonly checkpoint: string } | { readonly savepoint: string };

/** One source, stateful operator, updated broadcast or accumulator. */
export interface StoredItem {
  readonly name: string;
  readonly operator: string;
  /** Absent for what only the ledger holds. */
  readonly sizeBytes?: number;
  readonly keys?: number;
  /** Of keyed state. */
  readonly version?: number;
  /** Of keyed state whose migration has begun and not finished. */
  readonly migratingTo?: number;
  /** Of an event-time operator. */
  readonly events?: { readonly holds: string; readonly watermark: Watermark | undefined };
  /** Of a model: its kind and size, in words. */
  readonly model?: string;
  /** Of an accumulator. */
  readonly total?: readonly [unknown];
  /** Of a window. */
  readonly panes?: number;
  /** Of a receiver: how many records batches have committed, and how many more are in the write-ahead log. */
  readonly records?: { readonly taken: number; readonly waiting: number };
  /** Of any other source. */
  readonly positions?: ReadonlyMap<string, unknown>;
}

export interface Overview {
  readonly job: string;
  readonly lastCommit: { readonly batch: number; readonly time: number } | undefined;
  /** The batch that was planned and not committed. */
  readonly openBatch: number | undefined;
  readonly items: readonly StoredItem[];
}

export async function withStoredJob<T>(at: StoredAt, read: (view: CheckpointView) => Promise<T>): Promise<T> {
  allowStandIns();
  if ('checkpoint' in at) {
    const stored = await inspectCheckpoint(at.checkpoint);
    try {
      return await withCheckpointView(stored, at.checkpoint, read);
    } finally {
      await stored.database.close();
    }
  }
  const savepoint = await Savepoint.open(at.savepoint);
  try {
    await savepoint.verify();
    return await read(savepoint);
  } finally {
    await savepoint.close();
  }
}

export async function overviewOf(view: CheckpointView): Promise<Overview> {
  const [ledger, usages] = [await ledgerOf(view), await usageOf(view)];
  const items: StoredItem[] = [
    ...[...ledger.scope<ManifestEntry>(scopes.manifest)].map(([name, entry]) => ({
      name,
      operator: entry.operator,
      ...contentOf(name, entry, ledger, usages.get(idOf(name))),
    })),
    ...[...ledger.scope(scopes.broadcasts).keys()].map((name) => ({ name, operator: 'broadcast' })),
    ...[...ledger.scope<[unknown]>(scopes.accumulators)].map(([name, total]) => ({
      name,
      operator: 'accumulator',
      total,
    })),
  ];
  const { logHead } = view;
  // An upgrade's commits repeat the time of the last batch, and have none before the first.
  const lastCommit = logHead.lastCommit?.time ? logHead.lastCommit : undefined;
  const isOpen = (logHead.openPlan ?? ledger.scope<Plan>(scopes.upgrade).get('plan')) !== undefined;
  const openBatch = isOpen ? (logHead.lastCommit?.batch ?? 0) + 1 : undefined;
  items.sort((a, b) => (a.name < b.name ? -1 : 1));
  return { job: view.job, lastCommit, openBatch, items };
}

function contentOf(
  name: string,
  entry: ManifestEntry,
  ledger: Ledger,
  { keys = 0, panes = 0, sizeBytes = 0, recordsEnd = 0 }: Partial<Usage> = {},
): Omit<StoredItem, 'name' | 'operator'> {
  const { holds, version = 1, migrating } = entry;
  const { location, isQueryable } = layoutOf(entry);
  const positions = ledger.scope(scopes.positions(name));
  if (location === 'positions') return { positions };
  if (location === 'ledger') return { model: holds };
  if (location === 'write-ahead log') {
    const taken = (positions.get(POSITION) as number | undefined) ?? 0;
    return { sizeBytes, records: { taken, waiting: Math.max(0, recordsEnd - taken) } };
  }
  if (isQueryable) return { sizeBytes, keys, version, migratingTo: migrating?.to };
  if (holds === undefined) return { sizeBytes, panes };
  const watermark = ledger.scope<Watermark>(scopes.watermarks).get(name);
  // Beside keys, panes are only their timers.
  return { sizeBytes, ...(keys === 0 && panes > 0 ? { panes } : { keys }), events: { holds, watermark } };
}

/** Every key of a state as a line of JSON, some lines at a time. */
export async function* linesOf(view: CheckpointView, name: string): AsyncGenerator<string> {
  await checkKeyed(view, name);
  for await (const some of keysOf(view, name)) yield some.map(lineOf).join('');
}

/** The line of the key that `text` stands for: as JSON, or else as it is, or else as `linesOf` would show it. */
export async function lineFor(view: CheckpointView, name: string, text: string): Promise<string | undefined> {
  await checkKeyed(view, name);
  const parsed = jsonIn(text);
  // A whole number that a double would round must not find its neighbour.
  const isRounded = /^-?\d{16,}$/.test(text) && String(parsed[0]) !== text;
  const keys = isRounded ? [text] : [...parsed, text];
  for (const key of keys) {
    const found = await lookUp(view, name, key);
    if (found) return lineOf(found);
  }
  // JSON cannot spell a bigint, a date, bytes or an instance, so the place of such a key is not known.
  const ids = keys.map(keyId);
  const isMeant = (shown: string): boolean =>
    shown === text || (!mayRound(shown) && ids.includes(keyId(JSON.parse(shown))));
  for await (const some of otherKeysOf(view, name)) {
    const found = some.find(({ key }) => isMeant(stateJsonOf(key)));
    if (found) return lineOf(found);
  }
  return undefined;
}

/** Whether it has a whole number, outside its strings, that may be too long for a double. */
function mayRound(json: string): boolean {
  return /(?<![.\d])\d{16}/.test(json.replace(/"(\\.|[^"\\])*"/g, ''));
}

function jsonIn(text: string): unknown[] {
  try {
    return [JSON.parse(text)];
  } catch {
    return [];
  }
}

function lineOf({ key, value }: Keyed): string {
  return `{"key":${stateJsonOf(key)},"value":${stateJsonOf(value)}}\n`;
}

async function checkKeyed(view: CheckpointView, name: string): Promise<void> {
  const manifest = (await ledgerOf(view)).scope<ManifestEntry>(scopes.manifest);
  const entry = manifest.get(name);
  if (entry?.migrating) {
    const [from, { to }] = [entry.version ?? 1, entry.migrating];
    throw new SetupError(
      `${preview(name)} is part of the way from version ${from} to ${to}, so its values have two shapes. ` +
        `First let the code with { version: ${to}, migrate } finish.`,
    );
  }
  const queryable = queryableNames(manifest);
  if (queryable.includes(name)) return;
  const names = queryable.map((other) => preview(other));
  const problem = entry
    ? `${preview(name)} belongs to ${entry.operator}, and only the state of mapWithState and updateStateByKey can be read. \`millrace state list\` sums it up`
    : `There is no keyed state named ${preview(name)}`;
  throw new SetupError(`${problem}. The job's keyed states: ${names.sort().join(', ') || 'none'}.`);
}
