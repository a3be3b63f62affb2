import fc from 'fast-check';
import { expect, test } from 'vitest';
import { csvFormat } from '../../../../src/connectors/files/formats/csv-format.js';
import { jsonFormat } from '../../../../src/connectors/files/formats/json-format.js';
import { settingsOf } from '../../../../src/connectors/files/options.js';
import { textFormat } from '../../../../src/connectors/files/text-file-source.js';
import { FormatDriver } from './format-driver.js';

const settings = settingsOf({ maxLineBytes: 1000 });
const nuls = (count) => '\0'.repeat(count);

test.each([
  ['between lines', `one\n${nuls(3)}two\n`, ['one', 'two']],
  ['that cuts a line short', `one\ntw${nuls(100_000)}three\n`, ['one', 'tw', 'three']],
  ['before a line end', `one${nuls(16)}\r\ntwo\n`, ['one', 'two']],
  ['on a line of its own', `one\r\n${nuls(5)}\r\n\r\ntwo\r\n`, ['one', '', 'two']],
])('a hole %s is passed over, with one warning', async (_, content, lines) => {
  for (const chunkBytes of [1, 7, 65_536]) {
    const file = Object.assign(new FormatDriver(textFormat(settings), content), { chunkBytes });
    expect(await file.all({ maxRecords: 1 })).toEqual(lines);
    expect(file.warnings).toEqual([expect.stringContaining('a has runs of NUL bytes')]);
  }
});

test('a few NULs within a line are its text', async () => {
  expect(await new FormatDriver(textFormat(settings), 'a\0\0b\n').all()).toEqual(['a\0\0b']);
});

test('a long line after a hole is named by its own number', async () => {
  const file = new FormatDriver(textFormat(settings), `one\n${nuls(5000)}two\n${'x'.repeat(2000)}\n`);
  await expect(file.all()).rejects.toThrow('line 3 of a is longer');
});

test('a piece that the first release planned keeps its NULs', async () => {
  const file = new FormatDriver(textFormat(settings), `one\n${nuls(20)}`);
  expect(await file.read({ start: 0, end: 24 })).toEqual(['one', nuls(20)]);
});

test.each([
  ['text', () => textFormat(settings), '', (n) => `n ${n}`, (n) => `n ${n}`],
  ['CSV', () => csvFormat({}, settings), 'a,b\n', (n) => `x,${n}`, (n) => ({ a: 'x', b: `${n}` })],
])(
  'no budget or chunk changes what %s with holes and padding gives',
  async (_, format, header, line, record) => {
    const gap = fc.constantFrom('\n', '\r\n', `\n${nuls(1)}`, nuls(16), `\n${nuls(70_000)}`, `${nuls(40)}\n`);
    await fc.assert(
      fc.asyncProperty(
        fc.array(gap, { minLength: 1 }),
        fc.constantFrom(1, 2, Infinity),
        fc.constantFrom(0, 1, 70_000),
        fc.boolean(),
        async (gaps, maxRecords, padding, isSequential) => {
          const body = gaps.map((gap, n) => line(n) + gap).join('');
          const file = new FormatDriver<unknown>(format(), `${header}${line(-1)}\n`);
          const records = await file.all();
          file.append(body + nuls(padding));
          Object.assign(file, { chunkBytes: 3 + (body.length >> 5), isSequential });
          records.push(...(await file.all({ maxRecords, partitions: 3 })));
          expect(records).toEqual([-1, ...gaps.keys()].map(record));
        },
      ),
      { seed: 1, numRuns: 60 },
    );
  },
);

test('padding is no JSON value', async () => {
  for (const content of ['{"a":1}\n', '[{"a":1}]', '{\n"a":1\n}']) {
    const file = new FormatDriver(jsonFormat({}, settings), content + nuls(5000));
    expect([await file.all(), file.warnings]).toEqual([[{ a: 1 }], []]);
  }
});
