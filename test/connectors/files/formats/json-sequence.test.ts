import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jsonFormat } from '../../../../src/connectors/files/formats/json-format.js';
import { settingsOf, type JsonFileOptions } from '../../../../src/connectors/files/options.js';
import { FormatDriver } from './format-driver.js';

const json = (content: string | Buffer, options: JsonFileOptions = {}) =>
  new FormatDriver(jsonFormat(options, settingsOf(options)), content);

const VALUES = [{ a: '}{"\\' }, { a: ['é', { b: 2 }] }, { a: 3 }];
const SEPARATORS = ['', ' ', '\t ', '\0', '\0\n', '\n\0', '\0'.repeat(5000), '\n\x1e', '\r\n'];
const MANY_LINES = '{"n":0}\n'.repeat(10_000);

test.each(SEPARATORS.flatMap((separator) => [0, 2].map((indent) => ({ separator, indent }))))(
  'values are told apart with separator %#, compact or pretty',
  async ({ separator, indent }) => {
    const text = VALUES.map((value) => JSON.stringify(value, null, indent)).join(separator);
    for (const content of [text, separator + text + separator])
      for (const maxRecords of [1, Infinity]) expect(await json(content).all({ maxRecords })).toEqual(VALUES);
  },
);

test.each([
  ['[1,2][3]', [[1, 2], [3]]],
  ['[{"a":1}] [{"a":2}]\n', [[{ a: 1 }], [{ a: 2 }]]],
  ['10\0"a"\0null\0true\0', [10, 'a', null, true]],
  ['\x1e[1]\n', [[1]]],
  ['\x1e[\n1\n]\n\x1e12\n\x1e3\n', [[1], 12, 3]],
  ['{"a":1}{\n  "a": 2\n}', [{ a: 1 }, { a: 2 }]],
  ['{"a":1}\n{ "a": 2,\n  "b": 3 }\n', [{ a: 1 }, { a: 2, b: 3 }]],
  ['{"a":9007199254740993}{"a":2}', [{ a: 9007199254740993n }, { a: 2 }]],
])('%j gives its values', async (text, values) => {
  for (const maxRecords of [1, Infinity]) {
    const file = json(text);
    expect([await file.all({ maxRecords }), file.warnings]).toEqual([values, []]);
  }
});

test('values that share a line are found far into JSON Lines, which is still cut by its line ends', async () => {
  const file = json(`${MANY_LINES}{"a":1} {"a":2}\0{"a":3}\n${MANY_LINES}`);
  const values = await file.all({ partitions: 3 });
  expect([values.length, values.slice(10_000, 10_003)]).toEqual([20_003, [{ a: 1 }, { a: 2 }, { a: 3 }]]);
  expect(file.ranges).toMatchObject(Array(3).fill({ formatState: { layout: { kind: 'lines' } } }));
});

test('pretty-printed values far into JSON Lines are whole, wherever growth or a budget stops', async () => {
  const late = [{ a: [1, { b: 'x' }, 'y'] }, [2], { n: 1 }, { a: 3 }];
  const text = `${JSON.stringify(late[0], null, 2)}${JSON.stringify(late[1], null, '\t')}\n{"n":1}\n{ "a":\n  3 }\n`;
  for (const lineEnd of ['\n', '\r\n'])
    for (const maxRecords of [1, 2, 3, 7, Infinity])
      for (const step of [1, 5, 1000]) {
        const file = json('{"n":0}\n');
        await file.all();
        const values = [];
        for (const part of text.replaceAll('\n', lineEnd).match(new RegExp(`[^]{1,${step}}`, 'g'))!) {
          file.append(part);
          values.push(...(await file.all({ maxRecords, finished: false })));
        }
        expect([values, file.warnings]).toEqual([late, []]);
      }
});

test('a corrupt pretty-printed value in JSON Lines is one fault, at its first line', async () => {
  const file = json(`${MANY_LINES}{\n  "a": [\n    1,\n    2\n{"n":1}\n{"a":\n`, { onMalformed: 'skip' });
  expect((await file.all()).slice(10_000)).toEqual([{ n: 1 }]);
  expect(file.warnings.map((warning) => warning.slice(0, 10))).toEqual(['line 10001', 'line 10006']);
});

test('a pretty-printed value with a line that is too long is skipped whole', async () => {
  const late = JSON.stringify({ a: 1, b: 'x'.repeat(200), c: 2 }, null, 2);
  const file = json(`${MANY_LINES}${late}\n{"n":1}\n`, { maxLineBytes: 100, onLongLine: 'skip' });
  expect([(await file.all()).slice(10_000), file.warnings.length]).toEqual([[{ n: 1 }], 1]);
});

test.each([false, true])(
  'the limit and the budget count values, not their line (sequential: %s)',
  async (isSequential) => {
    const values = Array.from({ length: 20_000 }, (_, n) => ({ n }));
    const file = json(values.map((value) => JSON.stringify(value)).join(''), { maxLineBytes: 20 });
    expect(await Object.assign(file, { isSequential }).all({ maxRecords: 5000 })).toEqual(values);
    expect(file.ranges).toHaveLength(4);
  },
);

test.each([
  '{"a":{"b":1}{"c":2}{"d":3}',
  '{"a":[{"b":1}{"c":2}{"d":3}]}',
  '{"a":"cut{"c":2}',
  '"b":{"c":1}}',
  '{"c":1},"d":{"e":2}}',
  '{"c":1}}',
  '{"c":1},{"c":2}',
  'INFO {"c":1}',
  '200 {"c":1}',
  '[4711] {"c":1}',
  '2024 10 31',
  '{"a":',
])('no part of the corrupt %s passes for a value', async (bad) => {
  for (const separator of ['\n', '\0']) {
    const text = ['{"n":1}', bad, '{"n":2}'].join(separator);
    await expect(json(text).all()).rejects.toThrow(`line ${separator === '\n' ? 2 : 1} of a is not JSON`);
    const file = json(text, { onMalformed: 'skip' });
    expect([await file.all(), file.warnings.length]).toEqual([[{ n: 1 }, { n: 2 }], 1]);
  }
});

test.each([
  ['{"n":1}{"n":2}{"n":', 'is not JSON'],
  ['\x1e{"n":1}\n\x1e12\x1e{"n":2}\n', 'may be cut off'],
  ['\x1e{\n"n":1}\n\x1e{"n":2}\n\x1e12', 'may be cut off'],
  ['{\n"n":1\n}\0{\n"n":\0{\n"n":2\n}', 'still open'],
  ['{\n"n":1\n}\n{\n"n":"cut\n{\n"n":2\n}', 'still open'],
])('the truncated value in %j is reported, and spoils no other', async (text, problem) => {
  for (const maxRecords of [1, Infinity]) {
    const file = json(text, { onMalformed: 'skip' });
    expect(await file.all({ maxRecords })).toEqual([{ n: 1 }, { n: 2 }]);
    expect(file.warnings).toEqual([expect.stringContaining(problem)]);
  }
});

test.each([
  ['{\n"a": 1\n}\n', 1],
  ['{"a":1}'.repeat(100) + '\n', 100],
])(
  'late value %# that lines cannot hold is refused with an option that heals the same piece',
  async (late, count) => {
    const file = json(MANY_LINES + late, { maxLineBytes: 100 });
    await expect(file.all()).rejects.toThrow(/line 10001 of a .* layout: 'values'/);
    const values = await file.read(
      file.ranges[0],
      jsonFormat({ layout: 'values' }, settingsOf({ maxLineBytes: 100 })),
    );
    expect(values.slice(10_000)).toEqual(Array(count).fill({ a: 1 }));
  },
);

test.each([
  ['{"a":1}{"a":1}', '{"a":2}'],
  ['{"a":1}{"a"', ':2}'],
  ['{"a":1}\0{"a":1}', '\0{"a":2}\0'],
])('after %j was skipped, only the next value is read', async (old, added) => {
  const file = json(old);
  file.skipToEnd();
  file.append(added);
  expect([await file.all(), file.warnings]).toEqual([[{ a: 2 }], []]);
});

test('a value that follows a finished one on its line needs no warning, and no line end', async () => {
  const file = json('{"a":1}');
  await file.all();
  file.append('{"a":2}{"a":3}');
  expect([await file.all({ finished: false }), file.warnings]).toEqual([[{ a: 2 }], []]);
});

test('a piece that the first release planned still has one value to a line', async () => {
  const file = json('{"a":1}{"a":2}\n3\n', { onMalformed: 'skip' });
  expect(
    await file.read({ start: 0, end: 17, formatState: { layout: { kind: 'lines', start: 0 } } }),
  ).toEqual([3]);
});

test('no growth, budget or chunk changes the values', async () => {
  const value = fc.record({
    a: fc.oneof(fc.string({ unit: 'grapheme' }), fc.array(fc.integer()), fc.constant('x'.repeat(40_000))),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(value, fc.constantFrom(...SEPARATORS)), { minLength: 1 }),
      fc.array(fc.nat()),
      fc.constantFrom(0, 2),
      fc.constantFrom(1, 3, Infinity),
      fc.boolean(),
      async (items, stops, indent, maxRecords, startsAsLines) => {
        const bytes = Buffer.from(
          items.map(([item, gap]) => JSON.stringify(item, null, indent) + gap).join(''),
        );
        const file = Object.assign(json(''), { chunkBytes: 3 + (bytes.length >> 6) });
        if (startsAsLines) file.append('0\n');
        if (startsAsLines) await file.all();
        const values = [];
        let from = 0;
        for (const to of [...stops.map((stop) => stop % bytes.length).sort((a, b) => a - b), bytes.length]) {
          file.append(bytes.subarray(from, to));
          values.push(...(await file.all({ maxRecords, partitions: 3, finished: to === bytes.length })));
          from = to;
        }
        expect(values).toEqual(items.map(([item]) => item));
        expect(file.warnings.filter((warning) => !warning.includes('NUL bytes'))).toEqual([]);
      },
    ),
    { seed: 1, numRuns: 60 },
  );
});
