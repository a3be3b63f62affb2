// Reads what a checkpoint view holds, in order. At most one key group's uncompacted deltas are in memory.
import { groupOf, hashOf, keyId } from '../../data/keys.js';
import { Ledger } from '../../state/ledger.js';
import type { LedgerChange } from '../../state/log-entries.js';
import type { DatabaseEntry, KeyRange } from '../database.js';
import {
  Area,
  areaOf,
  blockIn,
  CONTENTS,
  LEDGER_PREFIX,
  StatePart,
  parseStateKey,
  rowPrefixOf,
  startingWith,
  statePrefix,
} from '../key-space.js';
import { decodeList, digestRows, readChanges, readRow, rowKey } from '../rows.js';
import type { CheckpointView } from './checkpoint-view.js';

export interface Keyed {
  readonly key: unknown;
  readonly value: unknown;
}

export interface Usage {
  keys: number;
  panes: number;
  sizeBytes: number;
  /** One more than the number of the last record in the write-ahead log. */
  recordsEnd: number;
}

export async function ledgerOf(view: CheckpointView): Promise<Ledger> {
  const ledger = new Ledger();
  for await (const slice of view.slices([startingWith(LEDGER_PREFIX)]))
    ledger.apply(slice.map(([, stored]) => decodeList<LedgerChange>(stored)));
  return ledger;
}

/** What each state and source holds, by the id of its name. */
export async function usageOf(view: CheckpointView): Promise<Map<string, Usage>> {
  const usages = new Map<string, Usage>();
  const usage = (id: string): Usage => {
    if (!usages.has(id)) usages.set(id, { keys: 0, panes: 0, sizeBytes: 0, recordsEnd: 0 });
    return usages.get(id)!;
  };
  const uncompacted = new Uncompacted();
  const countUncompacted = (): void => {
    for (const { stateId } of uncompacted.take()) usage(stateId).keys++;
  };
  for await (const slice of view.slices([{ start: Buffer.of(Area.Blocks), end: CONTENTS.end }])) {
    for (const entry of slice) {
      const [key, value] = entry;
      if (areaOf(key) === Area.Blocks) {
        const { sourceId, block } = blockIn(key);
        usage(sourceId).recordsEnd = block.first + block.count;
        usage(sourceId).sizeBytes += key.length + value.length;
        continue;
      }
      const { group, part, stateId } = parseStateKey(key);
      const its = usage(stateId);
      its.sizeBytes += key.length + value.length;
      if (group !== uncompacted.group) countUncompacted();
      if (part === StatePart.Deltas) uncompacted.add(entry);
      else if (part === StatePart.Panes) its.panes++;
      else if (!uncompacted.covers(key)) its.keys++;
    }
  }
  countUncompacted();
  return usages;
}

/** Every key of a state, with its value. */
export function keysOf(view: CheckpointView, state: string): AsyncGenerator<Keyed[]> {
  return merged(view, state, groupsOf(view), startingWith);
}

/** As `keysOf`, but it may leave out keys that are short strings, and is fast if all are. */
export function otherKeysOf(view: CheckpointView, state: string): AsyncGenerator<Keyed[]> {
  return merged(view, state, groupsOf(view), digestRows);
}

export async function lookUp(view: CheckpointView, state: string, key: unknown): Promise<Keyed | undefined> {
  const id = keyId(key);
  const group = groupOf(hashOf(id), groupsOf(view).length);
  const itsRow = (prefix: Buffer): KeyRange => {
    const start = rowKey(prefix, key);
    return { start, end: Buffer.concat([start, Buffer.of(0)]) };
  };
  for await (const some of merged(view, state, [group], itsRow)) {
    const found = some.find((other) => keyId(other.key) === id);
    if (found) return found;
  }
  return undefined;
}

function groupsOf({ logHead }: CheckpointView): number[] {
  return [...(logHead.lastCommit?.layout.keys() ?? [])];
}

async function* merged(
  view: CheckpointView,
  state: string,
  groups: readonly number[],
  rowsIn: (prefix: Buffer) => KeyRange,
): AsyncGenerator<Keyed[]> {
  const ranges = groups.flatMap((group) => [
    startingWith(statePrefix(group, StatePart.Deltas, state)),
    rowsIn(statePrefix(group, StatePart.Rows, state)),
  ]);
  const uncompacted = new Uncompacted();
  for await (const slice of view.slices(ranges)) {
    const rows: Keyed[] = [];
    for (const entry of slice) {
      const { group, part } = parseStateKey(entry[0]);
      if (group !== uncompacted.group) for (const changed of uncompacted.take()) rows.push(changed);
      if (part === StatePart.Deltas) uncompacted.add(entry);
      else if (!uncompacted.covers(entry[0])) rows.push(readRow(...entry));
    }
    yield rows;
  }
  yield uncompacted.take();
}

type ChangedKey = Keyed & { readonly stateId: string };

/** One key group's deltas, which are stored before its rows, and are newer. */
class Uncompacted {
  group: number | undefined;
  /** By the key of the row that each replaces. A key that was removed has `undefined`. */
  private readonly latest = new Map<string, ChangedKey | undefined>();

  add([deltaKey, stored]: DatabaseEntry): void {
    const { group, stateId } = parseStateKey(deltaKey);
    const prefix = rowPrefixOf(deltaKey);
    const [, keys, values, removed] = readChanges(stored);
    this.group = group;
    for (const key of removed) this.latest.set(rowKey(prefix, key).toString('latin1'), undefined);
    keys.forEach((key, i) =>
      this.latest.set(rowKey(prefix, key).toString('latin1'), { stateId, key, value: values[i] }),
    );
  }

  covers(row: Buffer): boolean {
    return this.latest.size > 0 && this.latest.has(row.toString('latin1'));
  }

  /** Gives the keys that have a value, and forgets all. */
  take(): ChangedKey[] {
    const changed = [...this.latest.values()].filter((one) => one !== undefined);
    this.latest.clear();
    this.group = undefined;
    return changed;
  }
}
