// Runs one query, batch after batch: loads the tables, shows them as views under their names, and reads the result.
import type { DuckDBPendingResult } from '@duckdb/node-api';
import { messageOf, MillraceError, SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { ColumnUses } from './column-uses.js';
import { SqlDatabase, type Session } from './database.js';
import { duckdb } from './duckdb.js';
import { explained } from './errors.js';
import { guess, unlessBinderError, type Attempt, type GuessedColumns, type InferredSchema } from './guess.js';
import { withRegularRows, type Reject } from './irregular-rows.js';
import { isShown, load, selectFrom, type StoredTable } from './load.js';
import { bind, convert, type BoundParams, type Params } from './params.js';
import { fieldsOf, type ColumnBlock } from './column-blocks.js';
import { rowReader } from './results.js';
import { quoted, spellFields, type Fields } from './types.js';

export interface Table {
  readonly name: string;
  readonly declared?: Fields;
  /** Its rows, if they are the same in every batch. */
  readonly fixed?: readonly ColumnBlock[];
}

type Loaded = Table & StoredTable & InferredSchema;

/** Nothing, if the parameters were not given. */
type Planned = DuckDBPendingResult | undefined;

export class Query {
  private readonly database: SqlDatabase;
  private running: Session | undefined;
  private hasFixedTables = false;
  private readonly fixedBlocks: (readonly ColumnBlock[] | undefined)[] = [];
  private uses: ColumnUses | undefined;
  /** The last guess that was needed, and for which columns. A quiet stream needs the same in every batch. */
  private guessed: { readonly key: string; readonly guess: GuessedColumns } | undefined;

  constructor(
    private readonly text: string,
    private readonly tables: readonly Table[],
    private readonly maxMemoryBytes: number,
  ) {
    this.database = new SqlDatabase({ maxMemoryBytes });
  }

  /** Binds it as for an empty batch, and runs nothing. Without `params`, what depends on their types is left open. */
  async check(params: Params | undefined): Promise<void> {
    const session = this.database.session();
    const tables: Loaded[] = [];
    try {
      for (const [i, table] of this.tables.entries())
        tables.push(loadedOf(table, i, await this.regular(session, table, table.fixed ?? [])));
      for (const table of tables) await load(session, table, []);
      await this.begin(session, tables, params);
    } catch (error) {
      throw explained(error, tables, this.maxMemoryBytes);
    } finally {
      await session.close();
    }
  }

  /** `batch` has the column blocks of each table that is not fixed. The rows come a chunk at a time. */
  async *run(
    batch: readonly ColumnBlock[][],
    params: Params,
    reject: (table: number, ...bad: Parameters<Reject>) => void,
    signal?: AbortSignal,
  ): AsyncGenerator<unknown[]> {
    // An abandoned batch may still be loading a fixed table.
    await this.running?.close();
    const session = (this.running = this.database.session(signal));
    let tables: Loaded[] = [];
    try {
      const columnBlocks: (readonly ColumnBlock[])[] = [];
      for (const [i, table] of this.tables.entries()) {
        if (!table.fixed)
          columnBlocks.push(await this.regular(session, table, batch[i], (...bad) => reject(i, ...bad)));
        else columnBlocks.push((this.fixedBlocks[i] ??= await this.regular(session, table, table.fixed)));
      }
      tables = this.tables.map((table, i) => loadedOf(table, i, columnBlocks[i]));
      const bigints = new Set(columnBlocks.flat().flatMap((columnBlock) => [...columnBlock.bigints]));
      for (const [i, table] of tables.entries())
        if (!table.fixed || !this.hasFixedTables) await load(session, table, columnBlocks[i], !!table.fixed);
      this.hasFixedTables = true;
      const pending = await this.begin(session, tables, params);
      const result = await session.call(() => pending!.getResult());
      const read = rowReader(result, bigints);
      for (;;) {
        const chunk = await session.call(() => result.fetchChunk());
        if (!chunk || chunk.rowCount === 0) return;
        yield read(chunk);
      }
    } catch (error) {
      throw explained(error, tables, this.maxMemoryBytes);
    } finally {
      await session.close();
    }
  }

  close(): Promise<void> {
    return this.database.close();
  }

  /** Without `reject`, an odd row is an error. */
  private async regular(
    session: Session,
    table: Table,
    columnBlocks: readonly ColumnBlock[],
    reject?: Reject,
  ): Promise<readonly ColumnBlock[]> {
    if (table.declared) return columnBlocks;
    const refuse: Reject = (record, error) => {
      throw new MillraceError(
        `the table ${preview(table.name)} has the record ${preview(record)}: ${messageOf(error)}`,
      );
    };
    const usesOf = async (): Promise<ColumnUses> => (this.uses ??= await ColumnUses.of(session, this.text));
    // This names the table if it has too many columns.
    loadedOf(table, 0, columnBlocks);
    return withRegularRows(columnBlocks, usesOf, reject ?? refuse);
  }

  private async begin(session: Session, tables: Loaded[], params?: Params): Promise<Planned> {
    const values = params && (await convert(session, params));
    const key = JSON.stringify([
      tables.map(({ fields, isOpen }) => [spellFields(fields), isOpen]),
      [...(values ?? [])].map(([name, [, type]]) => [name, String(type)]),
    ]);
    /** Each attempt ends the one before. */
    let last: { readonly columns: GuessedColumns; readonly pending: Planned } | undefined;
    const attempt: Attempt = async (columns) => {
      last = undefined;
      const views = tables.map(
        (table, i) =>
          `CREATE OR REPLACE TEMP VIEW ${quoted(table.name)} AS ${selectFrom(table, {}, columns[i])}`,
      );
      if (views.length > 0) await session.run(views.join(';'));
      const [pending, width] = await this.plan(session, values);
      last = { columns, pending };
      return width;
    };
    if (this.guessed?.key === key) await attempt(this.guessed.guess).catch(unlessBinderError);
    const columns = last?.columns ?? (await guess(this.text, tables, attempt));
    if (last?.columns !== columns) await attempt(columns);
    if (columns.some(({ size }) => size > 0)) this.guessed = { key, guess: columns };
    return last!.pending;
  }

  private plan(session: Session, values: BoundParams | undefined): Promise<[Planned, width: number]> {
    return session.call(async (connection) => {
      session.endPending();
      const statements = await connection.extractStatements(this.text).catch((error: unknown) => {
        // For a text with no statement, the client fails to get the message that there is not.
        if (messageOf(error).includes(' Error: ')) throw error;
      });
      const statement = statements?.count === 1 ? await statements.prepare(0) : undefined;
      if (statement?.statementType !== duckdb().api.StatementType.SELECT) {
        throw new SetupError(
          'the query must be one SELECT. Use WITH for its steps, and give a PIVOT its values with IN.',
        );
      }
      if (values) bind(statement, values);
      const names = Array.from({ length: statement.columnCount }, (_, i) => statement.columnName(i));
      return [values && session.start(statement), names.filter(isShown).length];
    });
  }
}

function loadedOf(table: Table, index: number, columnBlocks: readonly ColumnBlock[]): Loaded {
  try {
    const isOpen = !table.declared && columnBlocks.every(({ count }) => count === 0);
    return {
      ...table,
      table: `millrace_rows_${index}`,
      fields: table.declared ?? fieldsOf(columnBlocks),
      isOpen,
    };
  } catch (error) {
    throw new MillraceError(`in the table ${quoted(table.name)}, ${messageOf(error)}`);
  }
}
