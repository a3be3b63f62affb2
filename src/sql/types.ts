// The types of columns: how two of them widen to one, and how SQL spells them. They are plain data.

export const SCALARS = [
  'BOOLEAN',
  'INTEGER',
  'BIGINT',
  'HUGEINT',
  'DOUBLE',
  'VARCHAR',
  'BLOB',
  'DATE',
  'TIMESTAMPTZ',
  'JSON',
] as const;

/** `NULL` is the type of a column in which no value has been seen. */
export type Scalar = (typeof SCALARS)[number] | 'NULL';

export type Fields = ReadonlyMap<string, Type>;

export type Type =
  | Scalar
  | { readonly kind: 'list'; readonly item: Type }
  | { readonly kind: 'map'; readonly key: Type; readonly value: Type }
  | { readonly kind: 'struct'; readonly fields: Fields };

/** The most columns of a table, or fields of a struct, that are inferred. Objects with more names between them are dictionaries. */
export const MAX_FIELDS = 1000;
/** How deep a column's values may nest. */
export const MAX_NESTING = 32;

const NUMBERS: readonly Type[] = ['BIGINT', 'HUGEINT', 'DOUBLE'];

/** The narrowest type that holds both. It is associative, so how a batch is cut into blocks makes no difference. */
export function widen(a: Type, b: Type): Type {
  if (a === b || b === 'NULL') return a;
  if (a === 'NULL') return b;
  if (typeof a === 'string' || typeof b === 'string') {
    const [i, j] = [NUMBERS.indexOf(a), NUMBERS.indexOf(b)];
    return i < 0 || j < 0 ? 'JSON' : NUMBERS[Math.max(i, j)];
  }
  if (a.kind === 'list' && b.kind === 'list') {
    const item = widen(a.item, b.item);
    return item === a.item ? a : { kind: 'list', item };
  }
  if (a.kind === 'map' && b.kind === 'map')
    return { kind: 'map', key: widen(a.key, b.key), value: widen(a.value, b.value) };
  if (a.kind !== 'struct' || b.kind !== 'struct') return 'JSON';
  const fields = widenFields(a.fields, b.fields);
  return fields === a.fields ? a : structOf(fields);
}

/** Names keep the order in which they first appear. It gives `a` itself if that holds `b`. */
export function widenFields(a: Fields, b: Fields): Fields {
  let wider: Map<string, Type> | undefined;
  for (const [name, type] of b) {
    const was = a.get(name);
    const now = was === undefined ? type : widen(was, type);
    if (now !== was) (wider ??= new Map(a)).set(name, now);
  }
  return wider ?? a;
}

export function structOf(fields: Fields): Type {
  return fields.size > MAX_FIELDS ? 'JSON' : { kind: 'struct', fields };
}

/** SQL has no struct without fields, so a column of nothing but `{}` is stored as JSON. */
export function storableType(type: Type): Type {
  return typeof type === 'object' && type.kind === 'struct' && type.fields.size === 0 ? 'JSON' : type;
}

/** For some scalars, what to write in their place. */
export type Spellings = Partial<Record<Scalar, string>>;

export function spell(given: Type, spellings: Spellings = {}): string {
  const type = storableType(given);
  if (typeof type === 'string') return spellings[type] ?? (type === 'NULL' ? '"NULL"' : type);
  if (type.kind === 'list') return `${spell(type.item, spellings)}[]`;
  if (type.kind === 'map') return `MAP(${spell(type.key, spellings)}, ${spell(type.value, spellings)})`;
  return `STRUCT(${spellFields(type.fields, spellings)})`;
}

/** `"word" VARCHAR, "count" BIGINT` */
export function spellFields(fields: Fields, spellings?: Spellings): string {
  const names = sqlNames(fields.keys());
  return [...fields.values()].map((type, i) => `${quoted(names[i])} ${spell(type, spellings)}`).join(', ');
}

export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** DuckDB ignores the case of ASCII letters in a name, even a quoted one. */
export function lowerCased(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** Names that SQL can hold and tell apart: the second of `id` and `ID` becomes `ID_1`. */
export function sqlNames(names: Iterable<string>): string[] {
  const given = [...names];
  const [reserved, taken] = [new Set(given.map(lowerCased)), new Set<string>()];
  return given.map((original) => {
    const stem = original.toWellFormed().replaceAll('\0', '_') || '_';
    let name = stem;
    for (let n = 1; taken.has(lowerCased(name)) || (name !== original && reserved.has(lowerCased(name))); n++)
      name = `${stem}_${n}`;
    taken.add(lowerCased(name));
    return name;
  });
}
