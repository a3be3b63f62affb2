// Fills DuckDB's vectors, in the layouts of its C interface, with one copy for each and no call for each value.
// Nothing here checks a value against its type: column-blocks.ts has, and the copies trust it. All of DuckDB's
// builds are little-endian with 64-bit pointers.
import type { Vector } from '@duckdb/node-bindings';
import { jsonTextOf } from '../connectors/json/json-text.js';
import { unpack, type Column } from '../data/columns.js';
import { ValueError } from '../core/errors.js';
import { duckdb } from './duckdb.js';
import { storableType, type Scalar, type Type } from './types.js';
import { fieldOf } from './values.js';

/** A `duckdb_string_t` is a length, and then these many bytes, or else the first four and a pointer to all. */
const INLINE_BYTES = 12;
const DAY_MS = 86_400_000;
const WORD = 2 ** 32;

/** Writes a column's next `count` values. */
type Writer = (vector: Vector, count: number) => void;

/** No `column` is one of nulls. */
export function writerOf(type: Type, column: Column | undefined): Writer {
  let at = 0;
  if (column?.[0] === 'numbers' && (type === 'INTEGER' || type === 'BIGINT' || type === 'DOUBLE')) {
    return (vector, count) => writeNumbers(vector, type, column[1].subarray(at, (at += count)));
  }
  if (column?.[0] === 'texts' && type === 'VARCHAR') {
    const bytes = Buffer.from(column[1]);
    let offset = 0;
    // Only in ASCII are the lengths in characters those in bytes too.
    if (bytes.length === column[1].length) {
      return (vector, count) => {
        offset += writeStrings(vector, bytes.subarray(offset), column[2].subarray(at, (at += count)));
      };
    }
  }
  const values = column && unpack(column);
  return (vector, count) => write(vector, type, values?.slice(at, (at += count)) ?? new Array(count));
}

function write(vector: Vector, given: Type, values: readonly unknown[]): void {
  if (values.length === 0) return;
  const { c } = duckdb();
  const type = storableType(given);
  writeValidity(vector, values);
  if (typeof type === 'string') return writeScalars(vector, type, values);
  if (type.kind === 'struct') {
    const records = values as readonly (Record<string, unknown> | undefined)[];
    for (const [i, [name, field]] of [...type.fields].entries()) {
      const inner = Array.from(records, (record) => record && fieldOf(record, name));
      write(c.struct_vector_get_child(vector, i), field, inner);
    }
    return;
  }
  // A map is a list of structs, each of a key and a value.
  const items: unknown[] = [];
  const entries = new Uint32Array(4 * values.length);
  for (let i = 0; i < values.length; i++) {
    entries[4 * i] = items.length;
    for (const item of (values[i] ?? []) as Iterable<unknown>) items.push(item);
    entries[4 * i + 2] = items.length - entries[4 * i];
  }
  copyInto(vector, entries);
  c.list_vector_reserve(vector, items.length);
  c.list_vector_set_size(vector, items.length);
  const child = c.list_vector_get_child(vector);
  if (type.kind === 'list') return write(child, type.item, items);
  for (const [side, inner] of [type.key, type.value].entries()) {
    const halves = items.map((entry) => (entry as unknown[])[side]);
    write(c.struct_vector_get_child(child, side), inner, halves);
  }
}

function writeValidity(vector: Vector, values: readonly unknown[]): void {
  let mask: Uint8Array | undefined;
  for (let i = 0; i < values.length; i++) {
    if (values[i] !== null && values[i] !== undefined) continue;
    mask ??= new Uint8Array(8 * Math.ceil(values.length / 64)).fill(0xff);
    mask[i >> 3] &= ~(1 << (i & 7));
  }
  if (!mask) return;
  const { c } = duckdb();
  c.vector_ensure_validity_writable(vector);
  c.copy_data_to_vector_validity(vector, 0, mask.buffer as ArrayBuffer, 0, mask.length);
}

function writeScalars(vector: Vector, type: Scalar, values: readonly unknown[]): void {
  const filled = <A extends { [i: number]: V }, V>(array: A, convert: (value: never) => V): A => {
    for (let i = 0; i < values.length; i++)
      if (values[i] !== null && values[i] !== undefined) array[i] = convert(values[i] as never);
    return array;
  };
  const { length } = values;
  switch (type) {
    case 'NULL':
      return;
    case 'BOOLEAN':
      return copyInto(vector, filled(new Uint8Array(length), Number));
    case 'INTEGER':
      return copyInto(vector, filled(new Int32Array(length), Number));
    case 'DOUBLE':
      return copyInto(vector, filled(new Float64Array(length), doubleOf));
    case 'BIGINT':
      return copyInto(vector, filled(new BigInt64Array(length), BigInt));
    case 'HUGEINT': {
      const wholes = filled(new Array<bigint>(length).fill(0n), BigInt);
      return copyInto(vector, BigInt64Array.from(wholes.flatMap((whole) => [whole, whole >> 64n])));
    }
    case 'DATE':
      return copyInto(vector, filled(new Int32Array(length), daysOf));
    case 'TIMESTAMPTZ':
      return copyInto(vector, filled(new BigInt64Array(length), microsOf));
    case 'BLOB': {
      const blobs = filled(new Array<Uint8Array>(length).fill(new Uint8Array()), (blob: Uint8Array) => blob);
      const sizes = blobs.map((blob) => blob.length);
      return void writeStrings(vector, Buffer.concat(blobs), sizes);
    }
    default: {
      const texts = filled(new Array<string>(length).fill(''), type === 'JSON' ? jsonTextOf : String);
      const joined = texts.join('');
      const bytes = Buffer.from(joined);
      const sizes = texts.map((text) =>
        bytes.length === joined.length ? text.length : Buffer.byteLength(text),
      );
      return void writeStrings(vector, bytes, sizes);
    }
  }
}

/** A bigint gets here if another row has a fraction. */
export function doubleOf(value: number | bigint): number {
  if (typeof value === 'number' || BigInt(Number(value)) === value) return Number(value);
  throw new ValueError(
    `the bigint ${value} would be rounded, as other rows have fractions. Convert it first.`,
  );
}

const daysOf = (date: Date): number => Math.floor(date.getTime() / DAY_MS);
export const microsOf = (date: Date): bigint => BigInt(date.getTime()) * 1000n;

function writeNumbers(vector: Vector, type: Scalar, numbers: ArrayLike<number>): void {
  if (type === 'DOUBLE') return copyInto(vector, new Float64Array(numbers));
  if (type === 'INTEGER') return copyInto(vector, new Int32Array(numbers));
  const words = new Int32Array(2 * numbers.length);
  for (let i = 0; i < numbers.length; i++) {
    words[2 * i] = numbers[i];
    words[2 * i + 1] = Math.floor(numbers[i] / WORD);
  }
  copyInto(vector, words);
}

/** The values lie end to end at the start of `bytes`. Returns how many bytes they take. */
function writeStrings(vector: Vector, bytes: Uint8Array, sizes: ArrayLike<number>): number {
  let [total, longest] = [0, 0];
  for (let i = 0; i < sizes.length; i++) {
    total += sizes[i];
    if (sizes[i] > longest) longest = sizes[i];
  }
  const [low, high] = longest > INLINE_BYTES ? store(vector, bytes.subarray(0, total)) : [0, 0];
  const words = new Uint32Array(4 * sizes.length);
  const out = new Uint8Array(words.buffer);
  for (let i = 0, from = 0; i < sizes.length; from += sizes[i++]) {
    const size = sizes[i];
    words[4 * i] = size;
    const inline = size <= INLINE_BYTES ? size : 4;
    for (let j = 0, to = 16 * i + 4; j < inline; j++) out[to + j] = bytes[from + j];
    if (size <= INLINE_BYTES) continue;
    words[4 * i + 2] = low + from;
    words[4 * i + 3] = high + Math.floor((low + from) / WORD);
  }
  copyInto(vector, words);
  return total;
}

/** Has the vector own a copy of `bytes`, by making it the first value, and gives the two halves of its address. */
function store(vector: Vector, bytes: Uint8Array): [low: number, high: number] {
  const { c } = duckdb();
  c.vector_assign_string_element_len(vector, 0, bytes);
  const first = c.vector_get_data(vector, 16);
  const view = new DataView(first.buffer, first.byteOffset, 16);
  if (view.getUint32(0, true) !== bytes.length) throw new Error('DuckDB did not take the texts of a column.');
  return [view.getUint32(8, true), view.getUint32(12, true)];
}

function copyInto(vector: Vector, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
  duckdb().c.copy_data_to_vector(vector, 0, buffer as ArrayBuffer, byteOffset, byteLength);
}
