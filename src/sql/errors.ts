// DuckDB's errors, with what their reader needs in order to act.
import { messageOf, MillraceError } from '../core/errors.js';
import { isBinderError, type InferredSchema } from './guess.js';
import { quoted, spellFields, type Fields } from './types.js';

const MAX_COLUMNS_CHARS = 400;

interface Described extends InferredSchema {
  readonly name: string;
  readonly declared?: Fields;
}

export function explained(error: unknown, tables: readonly Described[], maxMemoryBytes: number): Error {
  if (error instanceof MillraceError) return error;
  // DuckDB's client says which of its own calls failed.
  const message = messageOf(error).replace(/^Failed to [\w ]+: /, '');
  if (
    message.includes('Out of Memory Error') ||
    /could not allocate|failed to (allocate|pin)/.test(message)
  ) {
    // The rest suggests settings that are locked.
    return new MillraceError(
      `${message.split('\n', 1)[0]}\nRaise maxMemoryBytes, which is ${maxMemoryBytes}, or make the batch or window smaller.`,
    );
  }
  return new MillraceError([message.trimEnd(), ...remedies(error, message, tables)].join('\n'));
}

function remedies(error: unknown, message: string, tables: readonly Described[]): string[] {
  if (message.startsWith('Permission Error') || /exists in the \w+ extension/.test(message))
    return ['A query reads only the tables that it is given, and loads no extension.'];
  if (message.startsWith('Catalog Error: Table'))
    return [`The tables are: ${tables.map(({ name }) => quoted(name)).join(', ') || 'none'}.`];
  if (!isBinderError(error)) return [];
  const remedy =
    'If the query is right, declare the columns with the option { columns }: they are otherwise inferred from each batch alone.';
  return [...tables.map(describe), ...(tables.every(({ declared }) => declared) ? [] : [remedy])];
}

function describe({ name, fields, isOpen }: Described): string {
  if (isOpen) return `${quoted(name)} was taken as empty, with the columns that the query names.`;
  const columns = spellFields(fields);
  const shown = columns.length > MAX_COLUMNS_CHARS ? `${columns.slice(0, MAX_COLUMNS_CHARS)}…` : columns;
  return `${quoted(name)} has ${shown || 'no columns'}.`;
}
