import { runInThisContext } from 'node:vm';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decode, encode } from '../../src/data/codec.js';
import { copy, copyToKeep } from '../../src/data/copy.js';
import { registerClass, StorageError, ValueError } from '../../src/index.js';

class Point {
  constructor(readonly x: number) {}
}
class Secret {
  #text;
  constructor(text: string) {
    this.#text = text;
  }
  get text() {
    return this.#text;
  }
}
registerClass(Point);
registerClass(Secret, { encode: (secret) => secret.text, decode: (text) => new Secret(text) });

const anything = fc.anything({
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withTypedArray: true,
  withNullPrototype: true,
  stringUnit: fc.constantFrom('a', '\0', '\ud800', '\udc00', 'é', '😀', '__proto__', 'constructor'),
});

describe.each([
  ['the codec', (value) => decode(encode(value))],
  ['copy', copy],
  ['copyToKeep', copyToKeep],
])('%s', (_, trip) => {
  test('gives back any value as it went in', () => {
    fc.assert(
      fc.property(anything, (value) => void expect(trip(value)).toEqual(value)),
      { seed: 1, numRuns: 500 },
    );
  });

  test('keeps what msgpackr alone would change', () => {
    const proto = JSON.parse('{"__proto__":{"a":1}}');
    const value = [
      -0,
      '\ud83d',
      proto,
      2n ** 80n,
      1n,
      undefined,
      Buffer.of(1),
      new Point(2),
      { '\0': ['x', 1] },
    ];
    expect(trip(value)).toStrictEqual(value);
    expect(Object.keys(trip(proto))).toEqual(['__proto__']);
    expect(trip(new Secret('s')).text).toBe('s');
  });

  test('refuses functions, unregistered classes and cycles', () => {
    const cycle: unknown[] = [];
    cycle.push(cycle);
    expect(() => trip({ f() {} })).toThrow(/a function cannot be stored/);
    expect(() => trip([new (class Car {})()])).toThrow(/registerClass\(Car\)/);
    expect(() => trip(cycle)).toThrow(ValueError);
  });
});

test('a decoded value shares no memory with its bytes', () => {
  const bytes = encode([Buffer.of(1, 2), new Float64Array([3])]);
  const value = decode(bytes);
  bytes.fill(0);
  expect(value).toEqual([Buffer.of(1, 2), new Float64Array([3])]);
});

test('bytes that are cut short are reported as damaged', () => {
  expect(() => decode(encode({ a: 'long enough' }).subarray(0, 8))).toThrow(StorageError);
});

test('a class whose properties hide its data needs encode and decode', () => {
  expect(() => registerClass(class Tally extends Map {})).toThrow(/extends Map.*encode, decode/);
  expect(() => registerClass(class Pixels extends Uint8Array {})).toThrow(/extends Uint8Array/);
  expect(() => registerClass(class Password extends Secret {})).toThrow(/has #private fields/);
  const minified = runInThisContext('(class Bag{#items=[];add(item){this.#items.push(item)}})');
  expect(() => registerClass(minified)).toThrow(/has #private fields/);
  registerClass(class Corner extends Point {});
});

test('long arrays of numbers, texts or pairs, which go as columns, come back exactly', () => {
  const [number, text] = [
    fc.oneof(fc.nat(300), fc.integer(), fc.double()),
    fc.string({ unit: fc.constantFrom('a', 'é', '\ud800', '\udc00') }),
  ];
  const items = [
    fc.nat(255),
    fc.constantFrom(0, -0),
    number,
    text,
    fc.tuple(text, fc.tuple(number, anything)),
    fc.oneof(number, text),
  ];
  const columns = fc.oneof(...items.map((item) => fc.array<unknown>(item, { minLength: 32, maxLength: 40 })));
  fc.assert(
    fc.property(columns, (column) => void expect(decode(encode(column))).toEqual(column)),
    { seed: 2, numRuns: 200 },
  );
  const cycle: unknown[] = [1];
  cycle.push(cycle);
  expect(() => encode(Array(40).fill(cycle))).toThrow(ValueError);
});
