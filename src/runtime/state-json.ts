// A stored value as JSON, for a person to read. An output refuses what JSON cannot hold, since the job can be
// changed. State is there already, and so must be shown somehow.
import { types } from 'node:util';
import { hasOnlyProperties, jsonTextOf } from '../connectors/json/json-text.js';
import { ValueError } from '../core/errors.js';

/** As `jsonTextOf`. NaN, infinities, invalid dates and regular expressions become text, and any other Map pairs. */
export function stateJsonOf(value: unknown): string {
  try {
    return jsonTextOf(value);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return jsonTextOf(jsonSafe(value));
  }
}

function jsonSafe(value: unknown): unknown {
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (types.isRegExp(value)) return String(value);
  if (types.isDate(value)) return Number.isNaN(value.getTime()) ? String(value) : value;
  if (types.isMap(value)) {
    const pairs = [...value].map(jsonSafe) as [unknown, unknown][];
    return [...value.keys()].every((key) => typeof key === 'string') ? new Map(pairs) : pairs;
  }
  if (
    Array.isArray(value) ||
    types.isSet(value) ||
    types.isFloat32Array(value) ||
    types.isFloat64Array(value)
  )
    return Array.from(value as Iterable<unknown>, jsonSafe);
  if (!hasOnlyProperties(value)) return value;
  if (typeof value.toJSON === 'function') return jsonSafe((value as { toJSON(): unknown }).toJSON());
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, jsonSafe(field)]));
}
