import { Packr } from 'msgpackr';
import { expect, test } from 'vitest';
import { decoderOf, Decoding } from '../../src/connectors/messages/decoding.js';
import { encoderOf } from '../../src/connectors/messages/encoding.js';
import { copy } from '../../src/data/copy.js';
import { SetupError, SourceError, ValueError } from '../../src/index.js';

test.each([
  ['text', 'café \uFFFD', '636166c3a920efbfbd'],
  ['json', { id: 2n ** 63n }, Buffer.from('{"id":9223372036854775808}').toString('hex')],
  ['msgpack', { a: [1, null] }, '81a1619201c0'],
  ['bytes', Buffer.of(0, 255), '00ff'],
] as const)('%s has the bytes that other programs expect, both ways', (format, value, hex) => {
  expect(encoderOf(format)(value).toString('hex')).toBe(hex);
  expect(decoderOf(format)(Buffer.from(hex, 'hex'))).toEqual(value);
});

test('with no encoder, only text and bytes are not JSON', () => {
  expect(['a', Buffer.from('b'), ['c', 1]].map(encoderOf(undefined)).map(String)).toEqual([
    'a',
    'b',
    '["c",1]',
  ]);
  expect(() => encoderOf('text')({})).toThrow(ValueError);
});

test.each([
  ['text', 'ff'],
  ['json', '7b'],
  ['msgpack', '92'],
  ['msgpack', '0101'],
] as const)('%s refuses the bytes %s', (format, hex) => {
  expect(() => decoderOf(format)(Buffer.from(hex, 'hex'))).toThrow();
});

test('a message that does not decode fails with its position, or is skipped with few warnings', () => {
  const reject = (decoding: Decoding, warn: (message: string) => void = () => {}) =>
    decoding.reject({ bytes: null, error: new Error('no'), position: 'offset 7' }, { logger: { warn } });
  expect(() => reject(new Decoding({}))).toThrow(SourceError);
  expect(() => reject(new Decoding({}))).toThrow(/at offset 7 does not decode: no\. Set onMalformed/);
  const [decoding, warnings] = [new Decoding({ onMalformed: 'skip' }), [] as string[]];
  for (let n = 0; n < 1000; n++) reject(decoding, (warning) => warnings.push(warning));
  expect(warnings).toHaveLength(12);
  expect(() => new Decoding({ decode: 'toString' as 'text' })).toThrow(SetupError);
});

test.each([
  ['json', (depth: number) => Buffer.from('['.repeat(depth) + ']'.repeat(depth))],
  ['json', (depth: number) => Buffer.from(`${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}`)],
  ['msgpack', (depth: number) => Buffer.from(`${'91'.repeat(depth)}01`, 'hex')],
] as const)('%s that is nested too deep for a record to hold does not decode', (format, nested) => {
  const decode = decoderOf(format);
  expect(() => copy([{ value: decode(nested(400)) }])).not.toThrow();
  for (const depth of [401, 500, 1000]) expect(() => decode(nested(depth))).toThrow('nested over 400 deep');
});

test('msgpack with references or foreign extensions does not decode, and a timestamp does', () => {
  const decode = (value: unknown) => decoderOf('msgpack')(new Packr({ structuredClone: true }).pack(value));
  let doubled: unknown = [1];
  for (let n = 0; n < 60; n++) doubled = [doubled, doubled];
  expect(() => decode(doubled)).toThrow('holds a reference');
  expect(() => decode([new Error('no')])).toThrow('holds an extension');
  const plain = {
    at: new Date(5),
    none: [[], [], {}, {}, Buffer.of(), Buffer.of()],
    map: new Map([['a', 1]]),
  };
  expect(decoderOf('msgpack')(encoderOf('msgpack')(plain))).toEqual({ ...plain, map: { a: 1 } });
});

test.each([
  ['undefined', undefined, 'c0'],
  ['undefined in an array, and a hole', Object.assign([undefined], { length: 2 }), '92c0c0'],
  ['undefined in an object', { a: undefined, b: 1 }, '81a16201'],
  ['a typed array', Uint16Array.of(1, 300), '9201cd012c'],
  ['a set', new Set([1]), '9101'],
  ['a map with a number for a key', new Map([[1, [undefined]]]), '810191c0'],
  ['a date', new Date(1000), 'd6ff00000001'],
])('msgpack writes %s in a standard form', (_, value, hex) => {
  expect(encoderOf('msgpack')(value).toString('hex')).toBe(hex);
});

test.each([
  [{ a: [() => 1] }, "a function, at 'a.0'"],
  [new Date(NaN), 'an invalid date'],
  [{ n: 2n ** 64n }, "an integer of over 64 bits, at 'n'"],
  [/a/, 'an instance of RegExp'],
])('msgpack refuses what it has no standard form for: %s', (value, what) => {
  expect(() => encoderOf('msgpack')(value)).toThrow(`MessagePack cannot hold ${what}.`);
});
