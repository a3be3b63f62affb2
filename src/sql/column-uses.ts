// Which columns a query computes with, as opposed to those that it only carries, groups by or converts. It goes by
// names in DuckDB's syntax tree and ignores their scopes, so it may find too many, but never too few.
import type { Session } from './database.js';
import { lowerCased } from './types.js';

/** A column's name and the fields below it, in lower case. */
type Reference = readonly string[];

/** A node of `json_serialize_sql`, with the properties that matter here. Some are DuckDB 1's, and some DuckDB 2's. */
interface Syntax {
  readonly class?: string;
  readonly type?: string;
  readonly alias?: string;
  readonly function_name?: string;
  readonly column_names?: string[];
  readonly children?: Syntax[];
  readonly select_list?: Syntax[];
  readonly value?: { readonly value?: unknown };
  readonly literal?: { readonly kind: string; readonly text: string };
  readonly cast_type?: { readonly id?: string };
  readonly type_expr?: { readonly type_name?: string };
  readonly [other: string]: unknown;
}

const EVERY_COLUMN: Reference = ['*'];
/** These give back values as they came. */
const CARRIERS =
  /^(any_value|arbitrary|array_agg|(first|last)(_value)?|lag|lead|list|list_value|row|struct_pack|unnest)$/;
/** These give back their first operand, and compare the others. */
const PICKERS = /^(arg_?(max|min)|(max|min)_by)$/;
/** These are right for a list of any items, but would measure the JSON text of a mixed column. */
const LENGTHS = /^(array_length|len|length)$/;
/** These are right for values of any type. */
const TYPE_BLIND = /^(->>|approx_count_distinct|count|from_json.*|json.*|to_json|typeof)$/;
/** Clauses that only tell whether two values of one column are equal. */
const GROUPING = ['group_expressions', 'partitions', 'distinct_on_targets'];
const TEXT_TYPES = /^(bpchar|char|nvarchar|string|text|varchar)$/i;

/** The property with the operands whose types do not matter, if there are any. */
function typeBlindPartOf(node: Syntax): string | undefined {
  const { type = '', function_name: name = '' } = node;
  // A cast of JSON to a text keeps its quotes.
  if (node.class === 'CAST')
    return TEXT_TYPES.test(node.type_expr?.type_name ?? node.cast_type?.id ?? 'text') ? undefined : 'child';
  // The arrow that takes JSON apart is parsed as a lambda.
  if (node.class === 'LAMBDA') return 'lhs';
  if (node.subquery_type === 'EXISTS') return 'subquery';
  const isBlind = TYPE_BLIND.test(name) || CARRIERS.test(name) || /^OPERATOR_IS_(NOT_)?NULL$/.test(type);
  return isBlind ? (node.arguments ? 'arguments' : 'children') : undefined;
}

/** The queries whose rows a statement gives one after another, as they are. */
function branchesOf(node: Syntax): Syntax[] {
  const { setop_type: kind, setop_all: keepsAll, modifiers, cte_map: named, children, left, right } = node;
  if (kind !== 'UNION' || !keepsAll || modifiers) return [node];
  return [named as Syntax, ...(children ?? ([left, right] as Syntax[])).flatMap(branchesOf)];
}

function constantOf({ value, literal }: Syntax): unknown {
  return literal ? (literal.kind === 'STRING' ? literal.text : Number(literal.text)) : value?.value;
}

export class ColumnUses {
  readonly #computed: Reference[] = [];
  readonly #measured: Reference[] = [];
  readonly #tables = new Set<string>();
  /** Whether a struct's fields may have become columns, so that a name alone can stand for one. */
  #opensStructs = false;
  readonly #aliases: [alias: string, of: Reference][] = [];
  /** The names as the query spells them. */
  readonly spellings = new Set<string>();

  static async of(session: Session, query: string): Promise<ColumnUses> {
    const text = 'SELECT json_serialize_sql($1::VARCHAR, skip_null := true, skip_empty := true)';
    const result = await session.call((connection) => connection.runAndReadAll(text, [query]));
    return new ColumnUses(JSON.parse(result.getRows()[0][0] as string) as Syntax);
  }

  private constructor(tree: Syntax) {
    if (tree.error) this.#computed.push(EVERY_COLUMN);
    for (const { node } of (tree.statements ?? []) as Syntax[]) this.#all(branchesOf(node as Syntax));
    for (const reference of this.#measured)
      for (const [alias, of] of this.#aliases) if (reference.includes(alias)) this.#computed.push(of);
    // What is computed under an alias is computed with what the alias stands for. The list grows as it is read.
    const unused = new Set(this.#aliases);
    for (const reference of this.#computed) {
      for (const entry of unused) {
        if (reference !== EVERY_COLUMN && !reference.includes(entry[0])) continue;
        this.#computed.push(entry[1]);
        unused.delete(entry);
      }
    }
  }

  /** Whether it computes with the value at `path`, with one that holds it, or with one within it. */
  computesWith(path: readonly string[], areItems: boolean): boolean {
    const names = path.map(lowerCased);
    const isInColumn = (reference: Reference): boolean => this.#opensStructs || reference.includes(names[0]);
    const holds = (reference: Reference): boolean => names.includes(reference.at(-1)!);
    const reaches = (reference: Reference): boolean => reference.includes(names.at(-1)!);
    return (
      this.#computed.some(
        (one) => one === EVERY_COLUMN || (isInColumn(one) && (holds(one) || reaches(one))),
      ) ||
      (!areItems && this.#measured.some((one) => isInColumn(one) && reaches(one)))
    );
  }

  /** Notes what the node computes with, and gives what it hands on unchanged. */
  #carriedBy(node: Syntax): Reference[] {
    const carried = node.class ? this.#expression(node) : this.#clause(node);
    const alias = node.class ? node.alias : node.expression && node.name;
    if (typeof alias === 'string') for (const of of carried) this.#aliases.push([lowerCased(alias), of]);
    return carried;
  }

  #expression(node: Syntax): Reference[] {
    const { type, function_name: name = '', children = [] } = node;
    if (node.class === 'COLUMN_REF') {
      for (const spelling of node.column_names!) this.spellings.add(spelling);
      return [node.column_names!.map(lowerCased)];
    }
    if (node.class === 'POSITIONAL_REFERENCE') return this.#compute([EVERY_COLUMN]);
    if (name === 'unnest') this.#opensStructs = true;
    if (node.class === 'STAR') {
      const { relation_name: of } = node;
      if (typeof of === 'string' && !this.#tables.has(lowerCased(of))) this.#opensStructs = true;
      this.#compute(this.#within(node));
      return node.rename_list ? this.#compute([EVERY_COLUMN]) : [EVERY_COLUMN];
    }
    if (type === 'ARRAY_EXTRACT' || type === 'STRUCT_EXTRACT') {
      const [holder, key] = children;
      const field = constantOf(key);
      this.#compute(this.#carriedBy(key));
      return this.#carriedBy(holder).map((of) =>
        typeof field === 'string' && of !== EVERY_COLUMN ? [...of, lowerCased(field)] : of,
      );
    }
    const list = node.arguments ? 'arguments' : 'children';
    const [first, ...others] = (node[list] ?? []) as Syntax[];
    const isOfColumn = ((first?.expression as Syntax | undefined) ?? first)?.class === 'COLUMN_REF';
    if (PICKERS.test(name) || (LENGTHS.test(name) && isOfColumn)) {
      this.#compute([...this.#within(node, list), ...this.#all(others)]);
      if (PICKERS.test(name)) return this.#all(first);
      this.#measured.push(...this.#all(first));
      return [];
    }
    const operands = typeBlindPartOf(node);
    this.#compute(this.#within(node, operands));
    const given = operands ? this.#all(node[operands]) : [];
    return CARRIERS.test(name) ? given : [];
  }

  #clause(node: Syntax): Reference[] {
    const { select_list: items, using_columns: using = [] } = node;
    this.#compute((using as string[]).map((name) => [lowerCased(name)]));
    if (node.ref_type === 'NATURAL' || node.type === 'PIVOT') this.#compute([EVERY_COLUMN]);
    if (node.type === 'BASE_TABLE') this.#tables.add(lowerCased(node.alias ?? (node.table_name as string)));
    if (node.type === 'JOIN') {
      this.#all([node.left, node.right]);
      return this.#compute(this.#all(node.condition));
    }
    // A subquery in FROM or WITH hands its columns on by name. Anything else, such as a UNION, compares or mixes them.
    const isNamed = node.type === undefined || node.type === 'SUBQUERY';
    if (!items) {
      const carried = this.#within(node);
      // A name that is given by position may stand for any column of what it is given to.
      for (const alias of (node.column_name_alias ?? node.aliases ?? []) as string[])
        for (const of of node.type === 'BASE_TABLE' ? [EVERY_COLUMN] : carried)
          this.#aliases.push([lowerCased(alias), of]);
      return isNamed ? carried : this.#compute(carried);
    }
    const { from_table: from, cte_map: named, ...rest } = node;
    this.#all([from, named]);
    // VALUES is parsed as a SELECT *, though it carries no table's column.
    if ((from as Syntax | undefined)?.type === 'EXPRESSION_LIST')
      return this.#compute(this.#within(rest, 'select_list'));
    const selected = items.map((item) => this.#carriedBy(item));
    // A field that is selected becomes a column of its own name.
    for (const of of selected.flat()) if (of.length > 1) this.#aliases.push([of.at(-1)!, of]);
    this.#compute(this.#within(rest, 'select_list'));
    for (const { expression } of ((node.modifiers ?? []) as Syntax[]).flatMap(
      (m) => (m.orders ?? []) as Syntax[],
    )) {
      const position = constantOf(expression as Syntax);
      if (typeof position !== 'number') continue;
      const hasStar = items.some((item) => item.class === 'STAR');
      this.#compute(hasStar ? [EVERY_COLUMN] : (selected[position - 1] ?? []));
    }
    return selected.flat();
  }

  /** What the node's parts carry, but for `except` and the clauses that group. */
  #within(node: Syntax, except?: string): Reference[] {
    return Object.entries(node).flatMap(([part, value]) => {
      if (part === except) return [];
      const carried = this.#all(value);
      return GROUPING.includes(part) ? [] : carried;
    });
  }

  #all(nodes: unknown): Reference[] {
    if (Array.isArray(nodes)) return nodes.flatMap((node) => this.#all(node));
    return typeof nodes === 'object' && nodes !== null ? this.#carriedBy(nodes as Syntax) : [];
  }

  #compute(references: readonly Reference[]): Reference[] {
    this.#computed.push(...references);
    return [];
  }
}
