// Inferred columns follow the rows, so one odd row could change a query's answer for all the others. Here fields that
// differ only in letter case become one, and a value of another type than the rest makes its row a bad record.
import { types } from 'node:util';
import { unpack } from '../data/columns.js';
import { ValueError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { ColumnUses } from './column-uses.js';
import { isRecord } from './declared.js';
import { fieldsOf, inColumn, columnBlocksOf, type ColumnBlock } from './column-blocks.js';
import { lowerCased, type Type } from './types.js';
import { isList } from './values.js';

/** It throws, or else the row is left out. */
export type Reject = (record: unknown, error: unknown) => void;

/** The names of a column and of the fields below it. Lists and maps add no name. */
type Path = readonly string[];

/** Most batches have no odd row, and are given back as they are, without a call of `usesOf`. */
export async function withRegularRows(
  columnBlocks: readonly ColumnBlock[],
  usesOf: () => Promise<ColumnUses>,
  reject: Reject,
): Promise<readonly ColumnBlock[]> {
  const rebuilt = (rows: readonly unknown[]): ColumnBlock[] =>
    columnBlocksOf(rows, undefined, (_, error) => error as Error);
  if (hasCaseVariants(typeOf(columnBlocks)))
    columnBlocks = rebuilt(respelled(rowsOf(columnBlocks), (await usesOf()).spellings));
  const mixed = jsonPaths(typeOf(columnBlocks), []);
  if (mixed.length === 0) return columnBlocks;
  const uses = await usesOf();
  const used = mixed.filter(([path, areItems]) => uses.computesWith(path, areItems));
  if (used.length === 0) return columnBlocks;
  const all = rowsOf(columnBlocks);
  const rows = used.reduce((left, [path]) => withOneKind(left, path, reject), all);
  // What is left may be objects that are mixed further down.
  return rows.length === all.length ? columnBlocks : withRegularRows(rebuilt(rows), usesOf, reject);
}

function typeOf(columnBlocks: readonly ColumnBlock[]): Type {
  return { kind: 'struct', fields: fieldsOf(columnBlocks) };
}

function rowsOf(columnBlocks: readonly ColumnBlock[]): unknown[] {
  return columnBlocks.flatMap(({ count, columns }) => {
    const lists = [...columns].map(([name, column]) => [name, unpack(column)] as const);
    return Array.from({ length: count }, (_, i) =>
      Object.fromEntries(
        lists.map(([name, values]) => [name, values[i]] as const).filter(([, value]) => value !== undefined),
      ),
    );
  });
}

function hasCaseVariants(type: Type): boolean {
  if (typeof type === 'string') return false;
  if (type.kind !== 'struct') return hasCaseVariants(type.kind === 'list' ? type.item : type.value);
  const { fields } = type;
  return (
    new Set([...fields.keys()].map(lowerCased)).size < fields.size ||
    [...fields.values()].some(hasCaseVariants)
  );
}

/**
 * The values of one column, with one spelling for each field: the query's, or else the first. Spellings that meet
 * in one object are different fields, and the query's comes first, so that it keeps its name.
 */
function respelled(values: readonly unknown[], preferred: ReadonlySet<string>): unknown[] {
  const lists = values.filter((value) => Array.isArray(value)) as unknown[][];
  const items = lists.length > 0 ? respelled(lists.flat(), preferred) : [];
  const objects = values.filter(isRecord);
  const columns = new Map<string, unknown[]>();
  for (const [name, spellings] of fieldsIn(objects, preferred)) {
    const valueIn = (object: Record<string, unknown>): unknown => {
      const spelling = spellings.find((candidate) => Object.hasOwn(object, candidate));
      return spelling === undefined ? undefined : object[spelling];
    };
    columns.set(name, respelled(objects.map(valueIn), preferred));
  }
  let [item, row] = [0, -1];
  return values.map((value) => {
    if (Array.isArray(value)) return items.slice(item, (item += value.length));
    if (!isRecord(value)) return value;
    row++;
    return Object.fromEntries([...columns].map(([name, column]) => [name, column[row]]));
  });
}

/** Each field's name, with the spellings that stand for it. */
function fieldsIn(objects: readonly object[], preferred: ReadonlySet<string>): [string, string[]][] {
  const [spellings, meeting] = [new Map<string, Set<string>>(), new Set<string>()];
  for (const object of objects) {
    const seen = new Set<string>();
    for (const name of Object.keys(object)) {
      const key = lowerCased(name);
      (seen.has(key) ? meeting : seen).add(key);
      spellings.set(key, (spellings.get(key) ?? new Set<string>()).add(name));
    }
  }
  return [...spellings].flatMap(([key, names]): [string, string[]][] => {
    const sorted = [...names].sort((a, b) => Number(preferred.has(b)) - Number(preferred.has(a)));
    return meeting.has(key) ? sorted.map((name) => [name, [name]]) : [[sorted[0], sorted]];
  });
}

/** Each comes with whether it is the items of a list or map there that are mixed. */
function jsonPaths(type: Type, path: Path, areItems = false): [Path, areItems: boolean][] {
  if (typeof type === 'string') return type === 'JSON' ? [[path, areItems]] : [];
  if (type.kind !== 'struct') return jsonPaths(type.kind === 'list' ? type.item : type.value, path, true);
  return [...type.fields].flatMap(([name, inner]) => jsonPaths(inner, [...path, name]));
}

/** The rows whose values at `path` are of the commonest kind there. Of kinds that tie, the first is taken. */
function withOneKind(rows: readonly unknown[], path: Path, reject: Reject): unknown[] {
  let found = rows.map((row) => valuesAt([row], path));
  // If all are lists, or all maps, it is their items that are mixed.
  while (
    found.some((values) => values.length > 0) &&
    [isList, types.isMap].some((is) => found.flat().every(is))
  )
    found = found.map(itemsOf);
  const counts = new Map<string, number>();
  for (const kind of found.flat().map(kindOf)) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  const [usual] = [...counts].reduce((a, b) => (b[1] > a[1] ? b : a), ['', 0]);
  return rows.filter((row, i) => {
    const odd = found[i].find((value) => kindOf(value) !== usual);
    if (odd === undefined) return true;
    const fault =
      `${preview(odd)} is ${kindOf(odd)}, while the usual value of this batch is ${usual}, and the query computes ` +
      `with them. Convert it first, or take it as it is with a cast or ->>'$'.`;
    reject(row, inColumn(path.join('.'), new ValueError(fault)));
    return false;
  });
}

function valuesAt(values: readonly unknown[], [name, ...rest]: Path): unknown[] {
  const present = values.filter((value) => value !== null && value !== undefined);
  if (name === undefined) return present;
  const fields = present.flatMap((value) => {
    if (!isRecord(value)) return valuesAt(itemsOf([value]), [name]);
    return Object.hasOwn(value, name) ? [value[name]] : [];
  });
  return valuesAt(fields, rest);
}

function itemsOf(values: readonly unknown[]): unknown[] {
  const items = values.flatMap((value) =>
    types.isMap(value) ? [...value.values()] : isList(value) ? [...value] : [],
  );
  return valuesAt(items, []);
}

function kindOf(value: unknown): string {
  if (typeof value === 'string') return 'a text';
  if (typeof value !== 'object') return typeof value === 'boolean' ? 'a boolean' : 'a number';
  if (types.isDate(value)) return 'a date';
  if (types.isUint8Array(value)) return 'bytes';
  return isList(value) ? 'a list' : types.isMap(value) ? 'a map' : 'an object';
}
