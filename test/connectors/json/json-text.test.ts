import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jsonTextOf } from '../../../src/connectors/json/json-text.js';

test('whatever JSON can hold parses back to the same value, from one line', () => {
  const property = fc.property(fc.jsonValue({ stringUnit: 'binary' }), (value) => {
    expect(jsonTextOf(value)).not.toMatch(/[\r\n]/);
    expect(JSON.parse(jsonTextOf(value))).toEqual(value);
  });
  fc.assert(property, { seed: 6 });
});

test.each([
  [{ id: 2n ** 64n + 1n }, '{"id":18446744073709551617}'],
  [{ a: undefined, b: [undefined, -0] }, '{"b":[null,-0]}'],
  [new Date(0), '"1970-01-01T00:00:00.000Z"'],
  [new Map([['a', new Set([1, 2])]]), '{"a":[1,2]}'],
  [[Buffer.from('hi'), new Uint8Array([1]).buffer, new BigInt64Array([5n])], '["aGk=","AQ==",[5]]'],
  [new URL('https://example.com/'), '"https://example.com/"'],
  [
    new (class Point {
      x = 1;
    })(),
    '{"x":1}',
  ],
])('%o is saved as %s', (value, text) => {
  expect(jsonTextOf(value)).toBe(text);
});

test.each([
  [{ a: [1, { mean: NaN }] }, "JSON cannot hold NaN, at 'a.1.mean'. Map it to null or a text first."],
  [Infinity, 'JSON cannot hold Infinity.'],
  [{ at: new Date(NaN) }, "an invalid date, at 'at'"],
  [new Map([[1, 2]]), 'a Map whose keys are not all strings'],
  [{ f() {} }, "a function, at 'f'"],
  [[/a/], 'an instance of RegExp'],
  [new TypeError('x'), 'an instance of TypeError'],
])('what JSON would lose is refused by name: case %#', (value, message) => {
  expect(() => jsonTextOf(value)).toThrow(message);
});

test('a value that contains itself is refused', () => {
  const loop: unknown[] = [];
  loop.push(loop);
  expect(() => jsonTextOf(loop)).toThrow('contains itself');
});
