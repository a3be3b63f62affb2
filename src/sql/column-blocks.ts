// A block of records as columns, made where the records are. Columns of numbers or texts are flat, so they cost the
// garbage collector nothing to keep, and little to send to the worker that runs the query.
import { BLOCK_RECORDS } from '../data/block.js';
import { pack, type Column } from '../data/columns.js';
import { copy } from '../data/copy.js';
import { messageOf, ValueError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { isRecord } from './declared.js';
import { MAX_FIELDS, widen, widenFields, type Fields, type Type } from './types.js';
import { declaredFieldOf, TypeInspector, spelledAs } from './values.js';

export interface ColumnBlock {
  readonly count: number;
  readonly fields: Fields;
  readonly columns: ReadonlyMap<string, Column>;
  /** The names of the columns and fields that held a bigint. */
  readonly bigints: ReadonlySet<string>;
}

type BadRecord = readonly [record: unknown, error: unknown];

export interface ConvertedRecords {
  readonly columnBlock: ColumnBlock;
  /** The records that are left out of it. */
  readonly bad: readonly BadRecord[];
}

/** By a record's index: what is wrong with it. */
type RecordErrors = Map<number, unknown>;

/** It never throws. With `declared`, the column block has exactly those columns. */
export function columnBlockOf(records: readonly unknown[], declared?: Fields): ConvertedRecords {
  const errors: RecordErrors = new Map();
  const lists = declared ? pick(records, declared, errors) : spread(records, errors);
  const inspector = new TypeInspector();
  const [fields, columns] = [new Map<string, Type>(), new Map<string, Column>()];
  for (const [name, values] of lists) {
    const column = pack(values);
    const wanted = declared?.get(name);
    const flat = flatTypeOf(column);
    const isKnown = flat !== undefined && (!wanted || wanted === flat || holds(wanted, column));
    const found = isKnown ? flat : inspect(values, name, wanted, inspector, errors);
    fields.set(name, wanted ?? found);
    columns.set(name, column);
  }
  if (errors.size === 0)
    return { columnBlock: { count: records.length, fields, columns, bigints: inspector.bigints }, bad: [] };
  // Again without them, so that a bad record leaves no trace in the types.
  const rest = columnBlockOf(
    records.filter((_, i) => !errors.has(i)),
    declared,
  );
  const bad = [...errors].sort(([a], [b]) => a - b).map(([i, error]): BadRecord => [records[i], error]);
  return { columnBlock: rest.columnBlock, bad: [...bad, ...rest.bad] };
}

/** Column blocks of any number of records. It throws what `refuse` makes of the first bad one. */
export function columnBlocksOf(
  records: readonly unknown[],
  declared: Fields | undefined,
  refuse: (record: unknown, error: unknown) => Error,
): ColumnBlock[] {
  const columnBlocks: ColumnBlock[] = [];
  for (let from = 0; from < records.length; from += BLOCK_RECORDS) {
    const { columnBlock, bad } = columnBlockOf(records.slice(from, from + BLOCK_RECORDS), declared);
    if (bad.length > 0) throw refuse(...bad[0]);
    columnBlocks.push(columnBlock);
  }
  return columnBlocks;
}

/** The columns of a table of these column blocks. */
export function fieldsOf(columnBlocks: readonly ColumnBlock[]): Fields {
  const fields = columnBlocks.reduce<Fields>(
    (all, columnBlock) => widenFields(all, columnBlock.fields),
    new Map(),
  );
  if (fields.size <= MAX_FIELDS) return fields;
  throw new ValueError(
    `the records have over ${MAX_FIELDS} different properties. Declare the columns that are needed.`,
  );
}

function notARow(): ValueError {
  return new ValueError('a row must be an object. Map it to one first, such as (word) => ({ word }).');
}

/** A list for each property that any record has. It stops at one too many, which `fieldsOf` then refuses. */
function spread(records: readonly unknown[], errors: RecordErrors): Map<string, unknown[]> {
  const lists = new Map<string, unknown[]>();
  // Most records have the properties of the one before, in the same order, and then need no look-up.
  const [lastNames, lastLists]: [string[], unknown[][]] = [[], []];
  for (let i = 0; i < records.length; i++) {
    const record = records[i];
    try {
      if (!isRecord(record)) throw notARow();
      let at = 0;
      for (const name in record) {
        if (lastNames[at] !== name) {
          if (!lists.has(name)) {
            if (lists.size > MAX_FIELDS) continue;
            lists.set(name, new Array<unknown>(records.length));
          }
          lastNames[at] = name;
          lastLists[at] = lists.get(name)!;
        }
        lastLists[at++][i] = record[name];
      }
    } catch (error) {
      errors.set(i, error);
    }
  }
  return lists;
}

function pick(records: readonly unknown[], declared: Fields, errors: RecordErrors): Map<string, unknown[]> {
  for (let i = 0; i < records.length; i++) if (!isRecord(records[i])) errors.set(i, notARow());
  const lists = new Map<string, unknown[]>();
  for (const [name, type] of declared) {
    const [values, isInherited] = [new Array<unknown>(records.length), name in Object.prototype];
    for (let i = 0; i < records.length; i++) {
      const record = records[i] as Record<string, unknown>;
      try {
        const value = (isInherited ? undefined : record[name]) ?? declaredFieldOf(record, name);
        // A check reads only the declared fields, but the whole value may go to another worker.
        values[i] = typeof value === 'object' ? spelledAs(type, copy(value)) : value;
      } catch (error) {
        if (!errors.has(i)) errors.set(i, inColumn(name, error));
      }
    }
    lists.set(name, values);
  }
  return lists;
}

/** The type of a column that needs no look at each value. */
function flatTypeOf(column: Column): Type | undefined {
  if (column[0] === 'numbers') {
    const [, numbers] = column;
    return numbers instanceof Float64Array && !numbers.every(Number.isSafeInteger) ? 'DOUBLE' : 'BIGINT';
  }
  // Two halves of a pair may have met in the joined text, so any surrogate calls for a closer look.
  return column[0] === 'texts' && !/[\ud800-\udfff]/.test(column[1]) ? 'VARCHAR' : undefined;
}

function holds(declared: Type, column: Column): boolean {
  if (column[0] !== 'numbers') return false;
  return declared === 'DOUBLE' || (declared === 'INTEGER' && !(column[1] instanceof Float64Array));
}

function inspect(
  values: readonly unknown[],
  name: string,
  declared: Type | undefined,
  inspector: TypeInspector,
  errors: RecordErrors,
): Type {
  let type: Type = 'NULL';
  for (let i = 0; i < values.length; i++) {
    try {
      if (declared) inspector.check(declared, values[i], name);
      else type = widen(type, inspector.infer(values[i], name));
    } catch (error) {
      if (!errors.has(i)) errors.set(i, inColumn(name, error));
    }
  }
  return type;
}

export function inColumn(name: string, error: unknown): ValueError {
  return new ValueError(`in the column ${preview(name)}, ${messageOf(error)}`);
}
