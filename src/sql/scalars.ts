// Which JavaScript value each scalar of a result becomes.
import type * as Api from '@duckdb/node-api';
import { Malformed } from '../connectors/bad-input.js';
import { parseJson } from '../connectors/json/json-values.js';
import { ValueError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { duckdb } from './duckdb.js';

/** It takes what DuckDB's client reads, but a text as a blob. With `asBigint`, small whole numbers are bigints too. */
export function converterOf(type: Api.DuckDBType, asBigint: boolean): (value: never) => unknown {
  const { DuckDBTypeId: Id, JSDuckDBValueConverter: standard } = duckdb().api;
  const whole = asBigint ? (value: bigint): bigint => value : numberIfExact;
  switch (type.typeId) {
    case Id.VARCHAR:
      return type.alias === 'JSON' ? jsonOf : textOf;
    case Id.BIGINT:
    case Id.UBIGINT:
    case Id.HUGEINT:
    case Id.UHUGEINT:
    case Id.BIGNUM:
      return whole;
    case Id.DECIMAL:
      return (decimal: Api.DuckDBDecimalValue) =>
        type.scale === 0 ? whole(decimal.value) : Number(`${decimal.value}e-${type.scale}`);
    case Id.BLOB:
      return ({ bytes }: Api.DuckDBBlobValue) => new Uint8Array(bytes);
    case Id.TIMESTAMP:
    case Id.TIMESTAMP_TZ:
      return dateOf;
    case Id.TIME:
    case Id.TIME_NS:
    case Id.TIME_TZ:
    case Id.BIT:
      return String;
    case Id.INTERVAL:
      return ({ months, days, micros }: Api.DuckDBIntervalValue) => ({
        months,
        days,
        micros: numberIfExact(micros),
      });
    default: {
      // A VARIANT calls this for each value that it holds.
      const inner: Api.DuckDBValueConverter<Api.JS> = (value, own) =>
        typeof value === 'bigint' ? whole(value) : standard(value, own, inner);
      return (value) => inner(value, type, inner);
    }
  }
}

function numberIfExact(whole: bigint): number | bigint {
  const number = Number(whole);
  return Number.isSafeInteger(number) ? number : whole;
}

function textOf({ bytes }: Api.DuckDBBlobValue): string {
  return (Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)).toString();
}

function dateOf({ micros }: Api.DuckDBTimestampValue): Date {
  const date = new Date(Number(micros / 1000n - (micros % 1000n < 0n ? 1n : 0n)));
  if (!Number.isNaN(date.getTime())) return date;
  throw new ValueError('the result has a timestamp that no Date can hold. Cast it to VARCHAR.');
}

function jsonOf(blob: Api.DuckDBBlobValue): unknown {
  const value = parseJson(textOf(blob));
  // DuckDB's JSON may hold NaN.
  if (value instanceof Malformed)
    throw new ValueError(
      `the result has ${preview(textOf(blob))}, which is not standard JSON. Cast it to VARCHAR.`,
    );
  return value;
}
