// `saveAsParquetFiles`. DuckDB encodes each part, and the sink of the other file outputs stages and publishes it.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DStream } from '../api/dstream.js';
import type { Named } from '../api/graph-builder.js';
import { moved } from '../api/nodes.js';
import { addSaving } from '../api/saving.js';
import { fileSink, unsaveable, type FileSink } from '../connectors/files/outputs/file-sink.js';
import { ValueError } from '../core/errors.js';
import { oneOf } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import { Site } from '../core/site.js';
import { pass } from '../operators/stateless/partitions.js';
import { SqlDatabase, memoryOf } from './database.js';
import { declaredFields, type SqlColumns } from './declared.js';
import { checkDuckDB } from './duckdb.js';
import { explained } from './errors.js';
import { load, selectFrom } from './load.js';
import { fieldsOf, columnBlocksOf } from './column-blocks.js';
import { ScratchFolders } from './scratch-folders.js';
import type { Spellings } from './types.js';

const OPERATOR = 'saveAsParquetFiles';
const COMPRESSIONS = ['snappy', 'zstd', 'gzip', 'none'] as const;
/** Parquet has no 128-bit integer, and DuckDB would round one to a double. */
const IN_PARQUET: Spellings = { NULL: 'VARCHAR', HUGEINT: 'DECIMAL(38, 0)' };

/** What `saveAsParquetFiles` takes. */
export interface ParquetSaveOptions extends Named {
  /** Exactly the columns to save. Default: inferred from each batch, which is then saved as one part. */
  readonly columns?: SqlColumns;
  /** Default: `'snappy'`. */
  readonly compression?: (typeof COMPRESSIONS)[number];
  /** The most memory that DuckDB may take on each worker. Default: 1 GiB. */
  readonly maxMemoryBytes?: number;
}

/**
 * Writes each batch that has rows to `prefix-TIME[.suffix]/part-00000`, as Parquet, exactly once.
 * @example
 * ```ts
 * saveAsParquetFiles(events, 'out/events', 'parquet', { compression: 'zstd' });
 * ```
 * @throws `SetupError` if DuckDB is not installed, `rows` is not a stream, the prefix or an option is not valid, or
 * the context has started.
 */
export function saveAsParquetFiles(
  rows: DStream<object>,
  prefix: string,
  suffix?: string,
  options?: ParquetSaveOptions,
): void;
/**
 * Writes each batch that has rows to `prefix-TIME/part-00000`, as Parquet, exactly once.
 * @example
 * ```ts
 * saveAsParquetFiles(events, 'out/events', { columns: { user: 'VARCHAR', amount: 'DOUBLE' } });
 * ```
 * @throws `SetupError` if DuckDB is not installed, `rows` is not a stream, the prefix or an option is not valid, or
 * the context has started.
 */
export function saveAsParquetFiles(rows: DStream<object>, prefix: string, options: ParquetSaveOptions): void;
export function saveAsParquetFiles(
  rows: DStream<object>,
  prefix: string,
  suffix?: string | ParquetSaveOptions,
  options?: ParquetSaveOptions,
): void {
  if (!(rows instanceof DStream))
    throw new Site(OPERATOR).refuse(`its first argument is ${preview(rows)}. Pass a stream of objects.`);
  const { builder } = rows;
  const isDeclared = (typeof suffix === 'object' ? suffix : options)?.columns !== undefined;
  // Parts that each inferred their own columns might not agree, and readers take one part's for all.
  const node = isDeclared ? rows.node : moved(builder.site(OPERATOR), rows.node, 1, pass);
  const takes = ['columns', 'compression', 'maxMemoryBytes'];
  addSaving({ builder, node }, { operator: OPERATOR, takes, sinkOf: parquetSink }, prefix, suffix, options);
}

function parquetSink(
  prefix: string,
  suffix: string | undefined,
  options: ParquetSaveOptions,
): FileSink<true> {
  checkDuckDB();
  const declared = options.columns === undefined ? undefined : declaredFields(options.columns, 'columns');
  const compression = oneOf('compression', options.compression ?? 'snappy', COMPRESSIONS);
  const maxMemoryBytes = memoryOf(options);
  const database = new SqlDatabase({ maxMemoryBytes, writesFiles: true });
  const scratch = new ScratchFolders();

  async function encode(records: readonly unknown[]): Promise<Uint8Array[]> {
    const columnBlocks = columnBlocksOf(records, declared, unsaveable);
    const stored = { table: 'part', fields: declared ?? fieldsOf(columnBlocks) };
    if (stored.fields.size === 0)
      throw new ValueError('the records have no properties. Declare the columns.');
    const session = database.session();
    try {
      await load(session, stored, columnBlocks);
      const codec = compression === 'none' ? 'uncompressed' : compression;
      const copy = `COPY (${selectFrom(stored, IN_PARQUET)}) TO $1 (FORMAT parquet, COMPRESSION ${codec})`;
      return await scratch.use(async (folder) => {
        const file = join(folder, 'part');
        await session.call((connection) => connection.run(copy, [file]));
        return [await readFile(file)];
      });
    } catch (error) {
      throw explained(error, [], maxMemoryBytes);
    } finally {
      await session.close();
    }
  }

  const sink = fileSink<true>(
    {
      encode: async (records) => ({ content: await encode(records), shape: true }),
      emptyPart: () => encode([]),
    },
    prefix,
    suffix,
  );
  return {
    ...sink,
    commit: (receipts, batch) => sink.commit!(declared ? receipts : receipts.slice(0, 1), batch),
    close: async () => void (await Promise.all([sink.close!(), database.close()])),
  };
}
