// An empty table with no declaration has no rows to tell its columns, and a column of nulls none to tell its type.
// This searches for columns and types under which the query binds. They hold no values, so any that do will serve.
// It depends on the query and the batch alone: what earlier batches showed would be lost in a restart.
import { messageOf } from '../core/errors.js';
import { lowerCased, sqlNames, type Fields, type Type } from './types.js';

export interface InferredSchema {
  readonly fields: Fields;
  /** Any column may be added. */
  readonly isOpen: boolean;
}

/** For each table, the columns that are added to it or given a type. */
export type GuessedColumns = readonly Fields[];

type Found = [guess: GuessedColumns, width: number];

/** The first line of the error that led to a step, and whether that error was the query's own. */
interface Cause {
  readonly line: string;
  readonly isOwn: boolean;
}

/** Most functions take DuckDB's own NULL type. These serve the ones that cannot choose an overload for it. */
const TYPES: readonly Type[] = ['TIMESTAMPTZ', { kind: 'list', item: 'NULL' }, 'BIGINT', 'VARCHAR', 'DOUBLE'];
const MAX_ATTEMPTS = 600;
const SUBQUERY = /\([^]*\b(?:select|from)\b/i;
const MISSING = /not found|does not have a column|does not exist|cannot be referenced before/;
/** A quoted name or a bare one. Texts and comments are matched only to be passed over. */
const TOKEN = /'(?:[^']|'')*'|--.*|\/\*[^]*?\*\/|"((?:[^"]|"")+)"|(?<![$\w])([\p{L}_][\p{L}\p{N}_$]*)/gu;

export function isBinderError(error: unknown): boolean {
  return /^(?:[\w ]+: )?Binder Error/.test(messageOf(error));
}

/** Binds the query, and gives the number of columns in its result. */
export type Attempt = (guess: GuessedColumns) => Promise<number>;

/** If nothing binds, it throws the first error that is the query's own, and that no step got past. */
export async function guess(
  query: string,
  tables: readonly InferredSchema[],
  attempt: Attempt,
): Promise<GuessedColumns> {
  const [first, width] = await firstThatBinds(query, tables, attempt);
  if (!SUBQUERY.test(query)) return first;
  let state = first;
  // In `(SELECT count(id) FROM empty)`, an outer table's `id` would bind, and make the outer query an aggregate.
  // So an empty table also gets those of the others' columns that change nothing else.
  const named = new Set(namesIn(query).map(lowerCased));
  const shared = tables.flatMap(({ fields }, i) => [...columnsOf(fields), ...state[i]]);
  for (const [i, { isOpen }] of tables.entries()) {
    for (const [name, type] of isOpen ? shared : []) {
      if (!named.has(lowerCased(name)) || has(state[i], name)) continue;
      const next = state.with(i, new Map([...state[i], [name, type]]));
      if ((await attempt(next).catch(unlessBinderError)) === width) state = next;
    }
  }
  return state;
}

export function unlessBinderError(error: unknown): undefined {
  if (!isBinderError(error)) throw error;
}

function has(fields: Fields, name: string): boolean {
  return [...fields.keys()].some((other) => lowerCased(other) === lowerCased(name));
}

async function firstThatBinds(
  query: string,
  tables: readonly InferredSchema[],
  attempt: Attempt,
): Promise<Found> {
  const seen = new Set<string>();
  let attempts = 0;
  let deadEnd: unknown;

  async function search(state: GuessedColumns, cause?: Cause): Promise<Found | undefined> {
    let failure: unknown;
    try {
      attempts++;
      return [state, await attempt(state)];
    } catch (error) {
      if (!isBinderError(error)) throw error;
      failure = error;
    }
    // A step that leaves the error as it was has not helped.
    const symptom = symptomOf(messageOf(failure));
    if (seen.has(symptom)) return undefined;
    seen.add(symptom);
    const [line] = messageOf(failure).split('\n', 1);
    const isOwn = !cause || (cause.isOwn && isFreeOfGuesses(line, cause.line));
    for (const next of stepsFrom(state, tables, query, messageOf(failure))) {
      const found = attempts < MAX_ATTEMPTS ? await search(next, { line, isOwn }) : undefined;
      if (found) return found;
    }
    seen.delete(symptom);
    if (isOwn) deadEnd ??= failure;
    return undefined;
  }

  const found = await search(tables.map(() => new Map()));
  if (found) return found;
  throw deadEnd;
}

/** Whether the query is to blame for an error, and not the step that was taken to get past the one before. */
function isFreeOfGuesses(line: string, before: string): boolean {
  if (MISSING.test(before)) return true;
  return before.includes('best candidate') && !/TIMESTAMP|BIGINT|VARCHAR|DOUBLE|\[\]|Ambiguous/.test(line);
}

/** A message's first line and the place that it points at. Between them are suggestions, which vary. */
function symptomOf(message: string): string {
  const [first] = message.split('\n', 1);
  // The same call with arguments of other types is the same trouble.
  const kind = /candidate function|No function matches/.test(first) ? 'overload' : first;
  return `${kind}\n${/\nLINE \d+:[^]*/.exec(message)?.[0] ?? first}`;
}

function* stepsFrom(
  state: GuessedColumns,
  tables: readonly InferredSchema[],
  query: string,
  message: string,
): Generator<GuessedColumns> {
  const withColumns = (table: number, more: Iterable<readonly [string, Type]>): GuessedColumns =>
    state.with(table, new Map([...state[table], ...more]));
  function* adding(names: readonly string[]): Generator<GuessedColumns> {
    for (const name of names) {
      for (const [i, { isOpen }] of tables.entries())
        if (isOpen && !has(state[i], name)) yield withColumns(i, [[name, 'NULL']]);
    }
  }
  const [first] = message.split('\n', 1);
  const names = namesIn(query);
  if (MISSING.test(first)) {
    // The column comes last in `Table "t" does not have a column named "c"`.
    const place = (name: string): number =>
      Math.max(first.lastIndexOf(`"${name}"`), first.indexOf(`column ${name} not found`));
    yield* adding(names.filter((name) => place(name) >= 0).sort((a, b) => place(b) - place(a)));
    return;
  }
  for (const [i, { isOpen }] of tables.entries()) {
    // A union of `*`, or a natural join, needs the other side's columns.
    for (const { fields } of isOpen && /Set operations|NATURAL JOIN/.test(first) ? tables : [])
      if (fields.size > 0) yield withColumns(i, columnsOf(fields));
  }
  const untyped = tables.flatMap(({ fields }, table) =>
    [...new Map([...columnsOf(fields), ...state[table]])]
      .filter(
        ([name, type]) => type === 'NULL' && names.some((other) => lowerCased(other) === lowerCased(name)),
      )
      .map(([name]) => ({ table, name })),
  );
  // The column that was added last is the likeliest, since the query bound until it was reached.
  for (const type of TYPES)
    for (const { table, name } of untyped.toReversed()) yield withColumns(table, [[name, type]]);
  // A column that is missing may have been taken for an alias or a function of the same name.
  yield* adding(names);
}

function columnsOf(fields: Fields): [string, Type][] {
  const types = [...fields.values()];
  return sqlNames(fields.keys()).map((name, i) => [name, types[i]]);
}

function namesIn(query: string): string[] {
  const names = [...query.matchAll(TOKEN)].map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare);
  return [...new Set(names)].filter((name) => name !== undefined);
}
