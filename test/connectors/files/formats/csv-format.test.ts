import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { CsvFileOptions } from '../../../../src/connectors/files/csv-options.js';
import { SetupError, SourceError } from '../../../../src/core/errors.js';
import { csv } from './csv-driver.js';

const PEOPLE = [
  { name: 'Zoë', city: 'Köln', age: '31' },
  { name: 'Al', city: 'Rome', age: '4' },
];

test.each<[string, string | Buffer]>([
  ['commas', 'name,city,age\nZoë,Köln,31\nAl,Rome,4\n'],
  ['semicolons and CRLF', 'name;city;age\r\nZoë;Köln;31\r\nAl;Rome;4'],
  ['tabs and CR', 'name\tcity\tage\rZoë\tKöln\t31\rAl\tRome\t4\r'],
  ['a byte-order mark and quotes', '\uFEFF"name","city","age"\n"Zoë", "Köln" ,"31"\n"Al","Rome","4"\n'],
  ['empty rows', '\n\nname,city,age\n\nZoë,Köln,31\n,,\n  \nAl,Rome,4\n\n'],
  ['a title', 'People, by city\n\nname,city,age\nZoë,Köln,31\nAl,Rome,4\n'],
  ['a padded title', 'People;;\nname;city;age\nZoë;Köln;31\nAl;Rome;4\n'],
  ["Excel's sep= line", 'sep=^\nname^city^age\nZoë^Köln^31\nAl^Rome^4\n'],
  ['stray spaces and capitals', ' Name , CITY,Age \nZoë, Köln, 31\nAl ,Rome,4\n'],
  ['empty last columns', 'name,city,age,,\nZoë,Köln,31,,\nAl,Rome,4,,,\n'],
  ['NULs after its end', `name,city,age\nZoë,Köln,31\nAl,Rome,4\n${'\0'.repeat(70_000)}`],
  ['NULs after its last row', 'name,city,age\nZoë,Köln,31\nAl,Rome,4\0\0\0\0'],
  ['NULs between its rows', `name,city,age\nZoë,Köln,31\n${'\0'.repeat(600)}Al,Rome,4\n`],
  ['NULs after its header', `name,city,age\n${'\0'.repeat(600)}\nZoë,Köln,31\nAl,Rome,4\n`],
  ['Windows-1252', Buffer.from('name,city,age\nZoë,Köln,31\nAl,Rome,4\n', 'latin1')],
])('a file with %s gives the same rows', async (_, content) => {
  expect(await csv(content).all()).toStrictEqual(PEOPLE);
  expect(await csv(content, { columns: { city: 'string' } }).all({ maxRecords: 1 })).toStrictEqual(PEOPLE);
});

test('a title that is passed over gets a warning, unless the header line is given', async () => {
  const [guessed, told] = [csv('Report\na,b\n1,2\n'), csv('Report\na,b\n1,2\n', { header: 2 })];
  expect([await guessed.all(), await told.all()]).toEqual([[{ a: '1', b: '2' }], [{ a: '1', b: '2' }]]);
  expect([guessed.warnings, told.warnings]).toEqual([[expect.stringContaining("'Report'")], []]);
});

test.each([
  [
    'a;b\n1,5;2\n3,5;4\n',
    [
      { a: '1,5', b: '2' },
      { a: '3,5', b: '4' },
    ],
  ],
  ['a\nx;y\nz\nw\n', [{ a: 'x;y' }, { a: 'z' }, { a: 'w' }]],
  [
    'a,b\n5" nail,"Big" apple\n"x\ny"," z "\n',
    [
      { a: '5" nail', b: '"Big" apple' },
      { a: 'x\ny', b: ' z ' },
    ],
  ],
  [',a,A,a_2\n1,2,3,4\n', [{ column1: '1', a: '2', a_3: '3', a_2: '4' }]],
  ['a,b\n', []],
])('%j is read as its writer meant it', async (text, rows) => {
  expect(await csv(text).all()).toStrictEqual(rows);
});

test('__proto__ is a column like any other', async () => {
  const [row] = await csv('__proto__,constructor\nx,y\n').all();
  expect(Object.entries(row).flat()).toEqual(['__proto__', 'x', 'constructor', 'y']);
});

test('declared columns keep their spelling, and a file may have no header', async () => {
  expect(await csv('USERID,Note\n7,x\n', { columns: { userId: 'number' }, keepCase: true }).all()).toEqual([
    { userId: 7, Note: 'x' },
  ]);
  expect(await csv('1;2\n', { header: ['a', 'b'] }).all()).toEqual([{ a: '1', b: '2' }]);
});

test('a missing column is named beside the header that was found', async () => {
  await expect(csv('a;b\n1;2\n', { columns: { c: 'number' } }).all()).rejects.toThrow(
    "a has no column 'c': its header seems to be [ 'a', 'b' ]",
  );
});

test('no budget, partition or chunk cuts a row', async () => {
  const unit = fc.constantFrom('a', 'é', ',', '"', ' ', '\n', '\r\n', '\r', 'x'.repeat(9000));
  const cell = fc.string({ unit, maxLength: 5 });
  const budgets = fc.record({
    maxRecords: fc.constantFrom(1, 3, Infinity),
    maxBytes: fc.constantFrom(1, 50_000, Infinity),
    partitions: fc.integer({ min: 1, max: 4 }),
  });
  const write = (value: string) => (/^"|[,\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value);
  await fc.assert(
    fc.asyncProperty(
      fc.array(cell, { maxLength: 30, size: 'max' }),
      budgets,
      fc.boolean(),
      async (cells, budget, isSequential) => {
        const text = `id,v\n${cells.map((value, i) => `${i},${write(value)}\r\n`).join('')}`;
        const file = Object.assign(csv(text, { trim: false }), {
          isSequential,
          chunkBytes: 7 + cells.length ** 2,
        });
        expect(await file.all(budget)).toEqual(cells.map((v, i) => ({ id: String(i), v })));
      },
    ),
    { seed: 1, numRuns: 60 },
  );
});

test('a large file is shared among the partitions, unless it is sequential', async () => {
  for (const isSequential of [false, true]) {
    const file = Object.assign(csv(`a,b\n${`1,${'x'.repeat(97)}\n`.repeat(5000)}`), { isSequential });
    expect(await file.all({ partitions: 3 })).toHaveLength(5000);
    expect(file.ranges).toHaveLength(isSequential ? 1 : 3);
  }
});

test('a file that grows a byte at a time gives the same rows', async () => {
  const file = csv('');
  const rows = [];
  for (const byte of Buffer.from('\uFEFFTitle\r\nMore\r\na;b\r\n"語\r\n""";2\r\n3;4\r\n')) {
    file.append(Buffer.of(byte));
    rows.push(...(await file.all({ finished: false })));
  }
  expect(rows).toEqual([
    { a: '語\r\n"', b: '2' },
    { a: '3', b: '4' },
  ]);
});

test('rows added to a file whose start was skipped still have its header', async () => {
  const file = csv('a,b\n1,2\n');
  file.skipToEnd();
  file.append('3,4\n');
  expect(await file.all()).toEqual([{ a: '3', b: '4' }]);
});

test.each([
  ['1', 'has 1 field, where the header has 2'],
  ['1,2,3', 'has 3 fields, where the header has 2'],
  ['1,"open', 'opens a quote'],
  [`1,${'x'.repeat(200_000)}`, 'is longer than 100 bytes'],
])('bad row %# fails with its line, or is skipped alone', async (row, problem) => {
  const text = `a,b\n"x\ny",0\n${row}\n5,6\n7,"8"\n`;
  const failure = csv(text, { maxLineBytes: 100 }).all();
  await expect(failure).rejects.toThrow(SourceError);
  await expect(failure).rejects.toThrow(`line 4 of a ${problem}`);
  for (const maxRecords of [1, Infinity]) {
    const file = csv(text, { maxLineBytes: 100, onMalformed: 'skip', onLongLine: 'skip' });
    expect((await file.all({ maxRecords })).map(({ b }) => b)).toEqual(['0', '6', '8']);
    expect(file.warnings).toEqual([expect.stringContaining(`line 4 of a ${problem}`)]);
  }
});

test('a quote that never closes holds up a growing file only as far as the limit', async () => {
  const file = csv(`a,b\n0,0\n1,"open\n${'2,3\n'.repeat(50)}`, { maxLineBytes: 100, onMalformed: 'skip' });
  expect(await file.all({ finished: false })).toHaveLength(51);
});

test('many skipped rows are counted after the first ten', async () => {
  const file = csv(`a,b\n${'x,1\n'.repeat(25)}`, { columns: { a: 'number' }, onMalformed: 'skip' });
  await file.all();
  expect(file.warnings.slice(9)).toEqual([
    expect.stringContaining('line 11 of a'),
    '15 more bad records are skipped, up to line 26 of a.',
  ]);
});

test('an ambiguous value is never skipped, and its message names the option that settles it', async () => {
  const options = { columns: { n: 'number', d: 'date' }, onMalformed: 'skip' } as const;
  const text = 'n;d\n1.234;01/02/2024\n';
  await expect(csv(text, options).all()).rejects.toThrow(
    "line 2 of a has '1.234' in the column 'n', which may be 1.234 or 1234. Set decimal: '.' or",
  );
  await expect(csv(text, { ...options, decimal: ',' }).all()).rejects.toThrow(
    "'01/02/2024' in the column 'd', which may be 2024-02-01 or 2024-01-02. Set dateOrder",
  );
  expect(await csv(text, { ...options, decimal: ',', dateOrder: 'dmy' }).all()).toEqual([
    { n: 1234, d: new Date('2024-02-01') },
  ]);
});

test.each([
  { delimiter: '::' },
  { header: 0 },
  { columns: { a: 'int' } },
  { decimal: ';' },
  { encoding: 'klingon' },
])('the option %j is refused by name', (options) => {
  const create = () => csv('', options as CsvFileOptions);
  expect(create).toThrow(SetupError);
  expect(create).toThrow(Object.keys(options)[0]);
});

test('a header that comes again, as in joined files, is not a row', async () => {
  const file = csv('a,b\n1,2\n\uFEFFa,b\n3,4\na,b\n', { columns: { a: 'number' } });
  expect((await file.all()).map(({ a }) => a)).toEqual([1, 3]);
  expect(file.warnings).toEqual([expect.stringContaining('repeat its header')]);
  expect(await csv('word\nword\n').all()).toEqual([{ word: 'word' }]);
});

test.each([
  ['1,2\n', 'looks like data'],
  ['Report\nname,city\n', 'passed over as a title'],
  ['Who,,Where\nname,age,city\nAl,4,Rome\n', 'has gaps'],
])('the doubtful header of %j gets a warning', async (text, warning) => {
  const file = csv(text);
  await file.all();
  expect(file.warnings).toEqual([expect.stringContaining(warning)]);
});

test('a row of group names is not the header', async () => {
  expect(await csv('Who,,Where,\nname,age,city,zip\nAl,4,Rome,1\n').all()).toEqual([
    { name: 'Al', age: '4', city: 'Rome', zip: '1' },
  ]);
});

test('a row that was half written when the start was skipped is read whole', async () => {
  const file = csv('a,b\n1,2\n3');
  file.skipToEnd();
  file.append('3,4\n');
  expect([await file.all(), file.warnings]).toEqual([[{ a: '33', b: '4' }], []]);
});

test('a header with too many columns, or too many bytes, is refused unless the limit is raised', async () => {
  const row = (count: number) => `${Array.from({ length: count }, (_, i) => `c${i}`).join()}\n`;
  await expect(csv(row(16_385).repeat(2)).all()).rejects.toThrow('more than 16384 columns');
  const [wide] = await csv(row(16_385).repeat(2).replace('c0', 'first'), { maxColumns: 16_385 }).all();
  expect(Object.keys(wide)).toHaveLength(16_385);
  const long = `a,${'b'.repeat(2 ** 20)}\n1,2\n`;
  await expect(csv(long, { maxLineBytes: 2 ** 20 }).all()).rejects.toThrow(
    'no header within 1048576 bytes. Raise maxLineBytes',
  );
  expect((await csv(long).all()).map(Object.values)).toEqual([['1', '2']]);
});

test('a file that is too wide names maxColumns, however its header is given', async () => {
  const [text, maxColumns] = ['a,b,c,d,e\n1,2,3,4,5\n', 3];
  for (const options of [{ columns: { e: 'number' } }, { header: 1 }])
    await expect(csv(text, { maxColumns, ...options }).all()).rejects.toThrow('or raise maxColumns');
  await expect(csv(',,,,e\n,,,,5\n', { maxColumns }).all()).rejects.toThrow('or raise maxColumns');
  expect(() => csv(text, { maxColumns, header: [...'abcde'] })).toThrow(
    '5 names, more than 3. Raise maxColumns',
  );
});

test.each([98, 99, 100, 50_000])(
  'no row is lost to %i empty ones, above or below the header',
  async (count) => {
    const rows = [{ a: '1', b: '2' }];
    for (const empty of [',\n', '"",""\n', ' , \r\n'].map((row) => row.repeat(count))) {
      for (const options of [{}, { header: 1 }, { columns: { a: 'string' } }]) {
        expect(await csv(`a,b\n${empty}1,2\n`, options).all()).toEqual(rows);
        expect(await csv(`${empty}a,b\n1,2\n`, options).all()).toEqual(rows);
      }
      expect(await csv(`${empty}1,2\n`, { header: ['a', 'b'] }).all()).toEqual(rows);
    }
  },
);

test('a header in the last row that is searched has its rows read, and one below that is refused', async () => {
  const titled = (lines: number) => csv(`${'title\n'.repeat(lines)}a,b\n1,2\n`, { columns: { a: 'number' } });
  expect(await titled(99).all()).toEqual([{ a: 1, b: '2' }]);
  await expect(titled(100).all()).rejects.toThrow("has no column 'a'");
});

test('a file that ends above the line of its header is warned of', async () => {
  const file = csv('a,b\n1,2\n', { header: 5 });
  expect([await file.all(), file.warnings]).toEqual([[], [expect.stringContaining('no row from line 5 on')]]);
});
