// A long array of only texts, only numbers or only pairs, as a few flat pieces. Those are many times quicker to
// encode than item by item, and cost the garbage collector nothing to keep. The form is part of the storage format.

type Numbers = Uint8Array | Int32Array | Float64Array;

export type Column =
  | readonly [kind: 'numbers', numbers: Numbers]
  | readonly [kind: 'texts', joined: string, lengths: Numbers]
  | readonly [kind: 'pairs', firsts: Column, seconds: Column]
  | readonly [kind: 'items', items: unknown[]];

const MAX_JOINED_LENGTH = 2 ** 28;
/** Pairs of pairs are common, as in a join. A pair that holds itself must end somewhere. */
const MAX_NESTING = 2;

/** What fits no other kind is kept as it is, and not copied. */
export function pack(items: unknown[], nesting = 0): Column {
  const [first] = items;
  if (typeof first === 'number') {
    const numbers = packNumbers(items);
    if (numbers) return ['numbers', numbers];
  }
  if (typeof first === 'string') return packTexts(items) ?? ['items', items];
  return (nesting < MAX_NESTING && isPair(first) && packPairs(items, nesting + 1)) || ['items', items];
}

export function unpack(column: Column): unknown[] {
  if (column[0] === 'items') return column[1];
  if (column[0] === 'texts') return unpackTexts(column[1], column[2]);
  if (column[0] === 'numbers') return unpackNumbers(column[1]);
  const [firsts, seconds] = [unpack(column[1]), unpack(column[2])];
  const pairs = new Array<unknown>(firsts.length);
  for (let i = 0; i < firsts.length; i++) pairs[i] = pairOf(firsts[i], seconds[i]);
  return pairs;
}

/** For what was read from bytes: `unpack` allocates by the length of whatever it is given. */
export function checkedColumn(column: unknown): Column {
  const [kind, first, second] = column as unknown[];
  const isSound =
    (kind === 'numbers' && ArrayBuffer.isView(first)) ||
    (kind === 'texts' && typeof first === 'string' && ArrayBuffer.isView(second)) ||
    (kind === 'items' && Array.isArray(first)) ||
    (kind === 'pairs' && lengthOf(checkedColumn(first)) === lengthOf(checkedColumn(second)));
  if (!isSound) throw new Error('a column is malformed');
  return column as Column;
}

export function lengthOf(column: Column): number {
  if (column[0] === 'pairs') return lengthOf(column[1]);
  return column[0] === 'texts' ? column[2].length : column[1].length;
}

/** Whether each `unpack` gives records that share nothing with the last. */
export function isFlat(column: Column): boolean {
  return column[0] === 'pairs' ? isFlat(column[1]) && isFlat(column[2]) : column[0] !== 'items';
}

const pairOf = (first: unknown, second: unknown): unknown[] => [first, second];

function isPair(item: unknown): item is unknown[] {
  return Array.isArray(item) && item.length === 2 && item.constructor === Array;
}

function packNumbers(items: readonly unknown[]): Numbers | undefined {
  let [bits, isWhole] = [0, true];
  for (let i = 0; i < items.length; i++) {
    const item = items[i];
    if (typeof item !== 'number') return undefined;
    if ((item | 0) !== item || (item === 0 && 1 / item < 0)) isWhole = false;
    bits |= item;
  }
  const numbers = new (isWhole ? (bits >>> 8 === 0 ? Uint8Array : Int32Array) : Float64Array)(items.length);
  for (let i = 0; i < items.length; i++) numbers[i] = items[i] as number;
  return numbers;
}

function unpackNumbers(packed: Numbers): number[] {
  const numbers = new Array<number>(packed.length);
  for (let i = 0; i < packed.length; i++) numbers[i] = packed[i];
  return numbers;
}

function packTexts(items: readonly unknown[]): Column | undefined {
  const lengths = new Array<number>(items.length);
  let total = 0;
  for (let i = 0; i < items.length; i++) {
    const item = items[i];
    if (typeof item !== 'string') return undefined;
    total += lengths[i] = item.length;
  }
  return total > MAX_JOINED_LENGTH ? undefined : ['texts', items.join(''), packNumbers(lengths)!];
}

function unpackTexts(joined: string, lengths: Numbers): string[] {
  const texts = new Array<string>(lengths.length);
  for (let i = 0, at = 0; i < lengths.length; i++) texts[i] = joined.slice(at, (at += lengths[i]));
  return texts;
}

function packPairs(items: readonly unknown[], nesting: number): Column | undefined {
  const [firsts, seconds] = [new Array<unknown>(items.length), new Array<unknown>(items.length)];
  for (let i = 0; i < items.length; i++) {
    const item = items[i];
    if (!isPair(item)) return undefined;
    firsts[i] = item[0];
    seconds[i] = item[1];
  }
  return ['pairs', pack(firsts, nesting), pack(seconds, nesting)];
}
