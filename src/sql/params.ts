// Binds a query's parameters. Most have the types that the same values would have in a table.
import type { DuckDBPreparedStatement, DuckDBType, DuckDBValue } from '@duckdb/node-api';
import { jsonTextOf } from '../connectors/json/json-text.js';
import { messageOf, SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import type { Session } from './database.js';
import { isRecord } from './declared.js';
import { duckdb } from './duckdb.js';
import { STORED } from './load.js';
import { lowerCased, storableType, spell, sqlNames, type Type } from './types.js';
import { fieldOf, TypeInspector } from './values.js';
import { doubleOf, microsOf } from './vectors.js';

/** By name, in lower case. The names of `$1` and of the first `?` are both `1`. */
export type Params = ReadonlyMap<string, readonly [value: unknown, type: Type]>;

export type BoundParams = ReadonlyMap<string, readonly [value: DuckDBValue, type: DuckDBType]>;

/** Throws a `SetupError`. */
export function paramsOf(given: unknown): Params {
  if (!Array.isArray(given) && !isRecord(given))
    throw new SetupError(`params is ${preview(given)}. Pass an object for $name, or an array for $1 and ?.`);
  const entries = Array.isArray(given)
    ? Array.from(given, (value: unknown, i) => [String(i + 1), value] as const)
    : Object.entries(given);
  return new Map(
    entries.map(([name, value]) => {
      try {
        return [lowerCased(name), [value, new TypeInspector().infer(value, name)]];
      } catch (error) {
        throw new SetupError(`in the parameter $${name}, ${messageOf(error)}`);
      }
    }),
  );
}

export async function convert(session: Session, params: Params): Promise<BoundParams> {
  if (params.size === 0) return new Map();
  // DuckDB makes the types from their spelling, as it does for a table.
  const nulls = [...params.values()].map(([, type]) => `CAST(NULL AS ${spell(type, STORED)})`);
  const types = await session.call(async (connection) =>
    (await connection.run(`SELECT ${nulls.join(', ')}`)).columnTypes(),
  );
  const { INTEGER, LIST, SQLNULL } = duckdb().api;
  return new Map(
    [...params].map(([name, [value, type]], i) => {
      // As a literal would be. Some functions, such as `round`, take no wider number.
      if (typeof value === 'number' && Object.is(value | 0, value)) return [name, [value, INTEGER]];
      // An empty list must go with a column of any type.
      const isUntyped = typeof type === 'object' && type.kind === 'list' && type.item === 'NULL';
      return [name, [valueOf(value, type), isUntyped ? LIST(SQLNULL) : types[i]]];
    }),
  );
}

function valueOf(value: unknown, given: Type): DuckDBValue {
  if (value === null || value === undefined) return null;
  const { api } = duckdb();
  const type = storableType(given);
  if (type === 'JSON') return jsonTextOf(value);
  if (type === 'BIGINT' || type === 'HUGEINT') return BigInt(value as number | bigint);
  if (type === 'DOUBLE') return doubleOf(value as number | bigint);
  if (type === 'TIMESTAMPTZ') return api.timestampTZValue(microsOf(value as Date));
  if (type === 'BLOB') return api.blobValue(value as Uint8Array);
  if (typeof type === 'string') return value as string | boolean;
  if (type.kind === 'list')
    return api.listValue(Array.from(value as Iterable<unknown>, (item) => valueOf(item, type.item)));
  if (type.kind === 'map') {
    const entries = [...(value as Map<unknown, unknown>)];
    return api.mapValue(
      entries.map(([k, v]) => ({ key: valueOf(k, type.key), value: valueOf(v, type.value) })),
    );
  }
  const names = sqlNames(type.fields.keys());
  const fields = [...type.fields].map(
    ([name, inner], i) =>
      [names[i], valueOf(fieldOf(value as Record<string, unknown>, name), inner)] as const,
  );
  return api.structValue(Object.fromEntries(fields));
}

export function bind(statement: DuckDBPreparedStatement, values: BoundParams): void {
  for (let index = 1; index <= statement.parameterCount; index++) {
    const name = statement.parameterName(index);
    const bound = values.get(lowerCased(name));
    if (!bound) throw new SetupError(`the query has the parameter $${name}. Give it a value in params.`);
    if (bound[0] === null) statement.bindNull(index);
    else statement.bindValue(index, bound[0], bound[1]);
  }
}
