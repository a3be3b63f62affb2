// Makes a table of column blocks, a chunk at a time.
import type { DuckDBAppender, DuckDBDataChunk } from '@duckdb/node-api';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Session } from './database.js';
import { duckdb } from './duckdb.js';
import { inColumn, type ColumnBlock } from './column-blocks.js';
import { quoted, spell, sqlNames, type Fields, type Spellings } from './types.js';
import { writerOf } from './vectors.js';

/** Nulls are stored under some type. Whatever reads the table casts them to the one that it wants. */
export const STORED: Spellings = { NULL: 'INTEGER' };

/** The one column of a table that has no other. Results leave it out. */
const NO_COLUMN = '(no columns)';

/** DuckDB numbers the second of two such columns. */
export function isShown(column: string): boolean {
  return !column.startsWith(NO_COLUMN);
}

export interface StoredTable {
  /** A name of ours, which needs no quotes. The columns are `c0`, `c1` and so on. */
  readonly table: string;
  readonly fields: Fields;
}

/** The table is dropped with the session, unless it `isPermanent`. */
export async function load(
  session: Session,
  { table, fields: given }: StoredTable,
  columnBlocks: readonly ColumnBlock[],
  isPermanent = false,
): Promise<void> {
  const fields: Fields = given.size > 0 ? given : new Map([[NO_COLUMN, 'NULL']]);
  const columns = [...fields.values()].map((type, i) => `c${i} ${spell(type, STORED)}`);
  if (!isPermanent) session.cleanUp.push(`DROP TABLE IF EXISTS ${table}`);
  await session.run(`CREATE OR REPLACE ${isPermanent ? '' : 'TEMP'} TABLE ${table} (${columns.join(', ')})`);
  if (columnBlocks.length === 0) return;
  const appender = await session.call((connection) =>
    connection.createAppender(table, 'main', isPermanent ? 'memory' : 'temp'),
  );
  const chunk = duckdb().api.DuckDBDataChunk.create(columns.map((_, i) => appender.columnType(i)));
  try {
    for (const columnBlock of columnBlocks) {
      await session.call(() => append(appender, chunk, fields, columnBlock));
      await nextTurn();
    }
    await session.call(() => appender.flushSync());
  } finally {
    chunk.reset();
    // Closing would flush what a failure has left.
    appender.clear();
    appender.closeSync();
  }
}

/** A query for a stored table under its columns' own names, and with their own types. */
export function selectFrom(
  { table, fields }: StoredTable,
  spellings?: Spellings,
  /** Columns to add, or to give another type. They hold nulls. */
  guessed: Fields = new Map(),
): string {
  const names = sqlNames(fields.keys());
  const columns = new Map<string, string>();
  for (const [i, type] of [...fields.values()].entries()) {
    const wanted = spell(type, spellings);
    columns.set(names[i], wanted === spell(type, STORED) ? `c${i}` : `CAST(c${i} AS ${wanted})`);
  }
  for (const [name, type] of guessed) columns.set(name, `CAST(NULL AS ${spell(type)})`);
  if (columns.size === 0) columns.set(NO_COLUMN, 'c0');
  return `SELECT ${[...columns].map(([name, value]) => `${value} AS ${quoted(name)}`).join(', ')} FROM ${table}`;
}

function append(
  appender: DuckDBAppender,
  chunk: DuckDBDataChunk,
  fields: Fields,
  columnBlock: ColumnBlock,
): void {
  const { c } = duckdb();
  const writers = [...fields].map(
    ([name, type]) => [name, writerOf(type, columnBlock.columns.get(name))] as const,
  );
  const most = c.vector_size();
  for (let from = 0; from < columnBlock.count; from += most) {
    const count = Math.min(most, columnBlock.count - from);
    chunk.reset();
    chunk.rowCount = count;
    for (const [i, [name, write]] of writers.entries()) {
      try {
        write(c.data_chunk_get_vector(chunk.chunk, i), count);
      } catch (error) {
        throw inColumn(name, error);
      }
    }
    appender.appendDataChunk(chunk);
  }
}
