import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { csvFileSink } from '../../../../src/connectors/files/outputs/csv-file-sink.js';
import type { CsvSaveOptions } from '../../../../src/connectors/files/outputs/save-options.js';
import { saveBatch } from '../binary/binary-files.js';
import { csv } from '../formats/csv-driver.js';
import { scratchFolder } from '../scratch-folder.js';

async function saved(parts: unknown[][], options?: CsvSaveOptions): Promise<string[]> {
  const at = scratchFolder();
  await saveBatch(csvFileSink(at('out'), 'csv', options), parts);
  return parts.map((_, i) => readFileSync(at(`out-1000.csv/part-${String(i).padStart(5, '0')}`), 'utf8'));
}

test('objects get a header of every property, which a part with no rows has too', async () => {
  expect(await saved([[], [{ a: 1 }, { constructor: 'x', a: null }]])).toEqual([
    'a,constructor\n',
    'a,constructor\n1,\n,x\n',
  ]);
});

test('columns choose properties and name items, and the header can be left out', async () => {
  const records = [{ b: 1, a: 2, c: 3 }, ['x', 'y|z']];
  expect(await saved([records], { columns: ['a', 'b'], delimiter: '|' })).toEqual(['a|b\n2|1\nx|"y|z"\n']);
  expect(await saved([[{ a: 1 }], []], { header: false })).toEqual(['1\n', '']);
});

test('arrays and single values have no header, and an empty one is not a blank line', async () => {
  expect(await saved([[['a', 1], 'b', '', null]])).toEqual(['a,1\nb\n""\n""\n']);
});

test('a cell holds digits, an ISO date, base 64 or JSON', async () => {
  const row = [2n ** 64n, true, NaN, new Date(0), Buffer.from('hi'), { a: [1] }];
  expect(await saved([[row]])).toEqual([
    '18446744073709551616,true,NaN,1970-01-01T00:00:00.000Z,aGk=,"{""a"":[1]}"\n',
  ]);
});

test('what a spreadsheet would run stays text, in the header too, and numbers stay numbers', async () => {
  const formulas = ['=1+1', '+A1', '-2+3', '-E1', '@SUM(A1)', '\tx', '\r=1', ' =1', '＝1', '=A1&",x"'];
  const others = [-5, -1e-7, -5n, '-5', '-1.234,5', '+1e3', '-5%', '-', 'a=b'];
  const [text] = await saved([[...formulas, ...others]], { columns: ['=x'] });
  expect(parse(text).flat()).toEqual(["'=x", ...formulas.map((cell) => `'${cell}`), ...others.map(String)]);
  expect(await saved([['a;=1']])).toEqual(['"a;=1"\n']);
  expect(await saved([['a|=1']])).toEqual(['"a|=1"\n']);
});

test.each([',', ';', '\t', ' '])(
  'a CSV parser reads back any text, with the delimiter %j',
  async (delimiter) => {
    const cell = fc.string({ unit: fc.constantFrom(...'a=",; \t\r\né') });
    const rows = fc.sample(fc.tuple(cell, cell, cell), { seed: 6, numRuns: 300 });
    const [text] = await saved([rows], { delimiter, escapeFormulas: false });
    expect(parse(text, { delimiter })).toEqual(rows);
  },
);

test.each([',', ';', '\t', '|'])(
  'csvFileStream reads back every row, with the delimiter %j',
  async (delimiter) => {
    const text = fc.string({ unit: fc.constantFrom(...'x1#",;| \t\r\n\\é'), maxLength: 6 });
    const cell = fc.oneof(fc.constantFrom('', null, ' ', `x${delimiter}1\n2${delimiter}x`), text);
    for (const names of [['a'], ['a', 'b'], ['a', 'b', 'c']]) {
      const row = fc.record(Object.fromEntries(names.map((name) => [name, cell])));
      const parts = fc.sample(fc.array(row, { minLength: 1, maxLength: 5 }), { seed: 15, numRuns: 40 });
      const lines = await saved([parts.flat()], { delimiter, escapeFormulas: false });
      const asText = (rows: Record<string, string | null>[]) =>
        rows.map((it) => names.map((name) => it[name] ?? ''));
      expect((await csv(lines[0]).all()).map(Object.values)).toEqual(asText(parts.flat()));
      // In a short file, a few odd rows have more say in the guess at its header.
      for (const [i, part] of (await saved(parts, { delimiter, escapeFormulas: false })).entries())
        expect((await csv(part).all()).map(Object.values), part).toEqual(asText(parts[i]));
    }
  },
);

test('rows of nothing but nulls are read back, with a header or without', async () => {
  const rows = [{ a: null }, { a: null }];
  const columns = { a: 'number?' } as const;
  expect(await csv((await saved([rows]))[0], { columns }).all()).toEqual(rows);
  expect(await csv((await saved([rows], { header: false }))[0], { columns, header: ['a'] }).all()).toEqual(
    rows,
  );
});

test.each([
  [[['a', 1, 2]], { columns: ['k', 'v'] }, "[ 'a', 1, 2 ]: the columns number 2, and its cells 3"],
  [[{ a: 1 }, ['b']], {}, "[ 'b' ]: it is not an object, though others are"],
  [[['a', 1]], { header: true }, 'a header needs names'],
])('the records %j with %j are refused', async (records, options, message) => {
  await expect(saved([records], options)).rejects.toThrow(message);
});
