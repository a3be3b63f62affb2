// `sql` as users call it: checks its arguments, and builds a stream or an RDD.
import { at, declared as ownCopy, plainFunction } from '../api/checks.js';
import { DStream } from '../api/dstream.js';
import { unwrapFixed } from '../api/joins.js';
import { RDD } from '../api/rdd.js';
import { RddScope } from '../execution/rdd-scope.js';
import { messageOf, SetupError } from '../core/errors.js';
import { checkKnown } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import { Site } from '../core/site.js';
import { memoryOf } from './database.js';
import { checkNames, declaredFields, isRecord, type SqlColumns } from './declared.js';
import { checkDuckDB } from './duckdb.js';
import { sqlNode, type QuerySpec, type TableSource } from './node.js';
import { paramsOf } from './params.js';
import { columnBlocksOf } from './column-blocks.js';
import { lowerCased, type Fields } from './types.js';

/** A row of a result, unless the call names a type: `sql<{ word: string }>(…)`. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- only the query knows, as with JSON.parse
export type SqlRow = Record<string, any>;

/** A stream, an RDD, the RDDs that `slice` gives, or an array of rows. */
export type SqlTable = DStream<object> | RDD<object> | readonly RDD<object>[] | readonly object[];

/** An object for `$name`, or an array for `$1` and `?`. */
export type SqlParams = Readonly<Record<string, unknown>> | readonly unknown[];

/** What `sql` takes besides the query and its tables. */
export interface SqlOptions {
  /** The values of the query's parameters, or a function that gives them for each batch. */
  readonly params?: SqlParams | ((time: number) => SqlParams);
  /** By table: exactly the columns that it has. Those of other tables are inferred from each batch. */
  readonly columns?: Readonly<Record<string, SqlColumns>>;
  /** The most memory that DuckDB may take for the tables and the query. Default: 1 GiB. */
  readonly maxMemoryBytes?: number;
}

/**
 * Runs one SELECT on RDDs and arrays, when an action asks for its rows.
 * @example
 * ```ts
 * events.foreachRDD(async (rdd) => {
 *   console.log(await sql('SELECT sum(amount) AS total FROM events', { events: rdd }).collect());
 * });
 * ```
 * @throws `SetupError` if DuckDB is not installed, the query is not text, or a table or an option is not valid. An
 * error in the SQL itself rejects the action.
 */
export function sql<Row = SqlRow>(
  query: string,
  tables: Readonly<Record<string, Exclude<SqlTable, DStream<object>>>>,
  options?: SqlOptions,
): RDD<Row>;
/**
 * Runs one SELECT on each batch of the streams among `tables`, which must have the same slide.
 * @example
 * ```ts
 * const query = 'SELECT "user", sum(amount) AS total FROM events WHERE amount > $least GROUP BY ALL';
 * sql<{ user: string; total: number }>(query, { events }, { params: { least: 10 } }).print();
 * ```
 * @throws `SetupError` if DuckDB is not installed, the query is not text, a table or an option is not valid, the
 * streams differ in slide or context, or the context has started. An error in the SQL itself rejects `start()`, or
 * fails the batch if it depends on the rows.
 */
export function sql<Row = SqlRow>(
  query: string,
  tables: Readonly<Record<string, SqlTable>>,
  options?: SqlOptions,
): DStream<Row>;
export function sql(
  query: string,
  tables: Readonly<Record<string, unknown>>,
  options: SqlOptions = {},
): unknown {
  const given = isRecord(tables) ? Object.values(tables) : [];
  const streams = given.filter((table): table is DStream<unknown> => table instanceof DStream);
  const site = streams[0]?.builder.site('sql') ?? new Site('sql');
  const spec = at(site, () => specOf(site, query, tables, options, streams.length > 0));
  if (streams.length > 0) return streams[0]['derive'](sqlNode(site, spec, 'stream'), streams);
  const rdds = given.flatMap((table) => rddsOf(table) ?? []);
  return new RDD(sqlNode(site, spec, 'rdd'), scopeOf(site, rdds));
}

function specOf(
  site: Site,
  text: string,
  tables: unknown,
  options: SqlOptions,
  isStream: boolean,
): QuerySpec {
  checkDuckDB();
  if (typeof text !== 'string' || text.trim() === '' || text.includes('\0'))
    throw new SetupError(`the query is ${preview(text)}. Pass the text of a SELECT.`);
  if (!isRecord(tables) || tables instanceof DStream || tables instanceof RDD)
    throw new SetupError(`the tables are ${preview(tables)}. Give each a name, as in { clicks: stream }.`);
  const names = Object.keys(tables);
  checkNames(names, 'a table');
  const ours = names.find((name) => lowerCased(name).startsWith('millrace_'));
  if (ours) throw new SetupError(`a table has the name ${preview(ours)}. Start it with another word.`);
  checkKnown(options, ['params', 'columns', 'maxMemoryBytes']);
  const { params = [], columns = {} } = options;
  if (!isRecord(columns) || Object.keys(columns).some((name) => !names.includes(name))) {
    throw new SetupError(
      `columns is ${preview(columns)}. Give them by table, as in { ${names[0] ?? 'words'}: { word: 'VARCHAR' } }.`,
    );
  }
  const paramsAt = typeof params === 'function' && plainFunction(site, params, 'params');
  return {
    text,
    tables: names.map((name) => {
      const declared = Object.hasOwn(columns, name)
        ? declaredFields(columns[name], `columns.${name}`)
        : undefined;
      return { name, declared, ...sourceOf(site, name, tables[name], declared, isStream) };
    }),
    params: paramsAt ? (time) => paramsOf(paramsAt(time)) : paramsOf(ownCopy(site, params)),
    maxMemoryBytes: memoryOf(options),
  };
}

function sourceOf(
  site: Site,
  name: string,
  table: unknown,
  declared: Fields | undefined,
  isStream: boolean,
): Omit<TableSource, 'name'> {
  if (table instanceof DStream) return { node: table.node };
  const rows = unwrapFixed(table);
  const rdds = rddsOf(rows);
  if (rdds) {
    const node = { kind: 'union', site, parents: rdds.map(({ node }) => node) } as const;
    return isStream ? { collect: () => new RDD(node, scopeOf(site, rdds)).collect() } : { node };
  }
  if (!Array.isArray(rows))
    throw new SetupError(
      `the table ${preview(name)} is ${preview(table)}. Pass a stream, an RDD or an array.`,
    );
  const refuse = (record: unknown, error: unknown): Error =>
    new SetupError(`the table ${preview(name)} has the record ${preview(record)}: ${messageOf(error)}`);
  // The copy keeps later changes to the rows out of the table.
  return { fixed: ownCopy(site, columnBlocksOf(rows, declared, refuse)) };
}

function rddsOf(table: unknown): RDD<unknown>[] | undefined {
  const items: unknown[] = Array.isArray(table) ? table : [table];
  return items.length > 0 && items.every((item): item is RDD<unknown> => item instanceof RDD)
    ? items
    : undefined;
}

function scopeOf(site: Site, rdds: readonly RDD<unknown>[]): RddScope {
  return rdds.reduce((scope, rdd) => scope.joinedWith(rdd.scope, site), RddScope.fixed);
}
