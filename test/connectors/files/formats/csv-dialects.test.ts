import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { CsvFileOptions } from '../../../../src/connectors/files/csv-options.js';
import { SetupError } from '../../../../src/core/errors.js';
import { csv, formatOf } from './csv-driver.js';
import { FormatDriver } from './format-driver.js';

const valuesOf = async (text: string, options?: CsvFileOptions) =>
  (await csv(text, options).all()).map(Object.values);

describe('a stray quote', () => {
  const PIPES = 'n|part|price\n1|"long pipe|30\n2|elbow|4\n3|pipe 6"|12\n4|cap|2\n';

  test.each(['\t', ',', ';', '|'])('takes no rows with it, with the delimiter %j', async (delimiter) => {
    const text = PIPES.replaceAll('|', delimiter);
    await expect(csv(text, { onMalformed: 'skip' }).all()).rejects.toThrow(
      /^line 2 of a .* one row with line breaks in a field, or 3 rows with stray quotes. Set quote: false/,
    );
    const parts = async (quote: string | false) => (await valuesOf(text, { quote })).map(([, part]) => part);
    expect(await parts(false)).toEqual(['"long pipe', 'elbow', 'pipe 6"', 'cap']);
    expect(await parts('"')).toEqual([expect.stringMatching(/^long pipe.*pipe 6$/s), 'cap']);
  });

  test.each([
    'a\tb\nx\t"y\nz\tw\n',
    'a\tb\tc\nx\t"y\tz\nu\tv\tw"\n',
    'a\tb\tc\nx\t"y\tz"\n',
    'a\tb\nx\t"y\n\nragged\nz\tw"\n',
  ])('in %j gets an error that offers quote: false', (text) =>
    expect(csv(text).all()).rejects.toThrow('quote: false'),
  );

  test('that is only possible is warned of, and prose is not', async () => {
    const [possible, prose] = [csv('a,b\nx,"y\nz,w"\n'), csv('a,b\n1,"Dear Jo\nThanks, Al"\n')];
    expect([await possible.all(), await prose.all()].flat().map(({ b }) => b)).toEqual([
      'y\nz,w',
      'Dear Jo\nThanks, Al',
    ]);
    expect([possible.warnings, prose.warnings]).toEqual([[expect.stringContaining('quote: false')], []]);
  });
});

describe('a backslash, with no escape option,', () => {
  test.each([
    String.raw`"a \"b\" c"`,
    String.raw`"a\",b"`,
    String.raw`a\,b`,
    String.raw`"6\""`,
    '"a \\"b\nc"',
    '"a\nb \\"c\\" d"',
  ])('in %s gets an error that offers it', (cell) =>
    expect(csv(`n,v\n1,${cell}\n`).all()).rejects.toThrow("escape: '\\\\'"),
  );

  test.each([
    [String.raw`a\tb`, "escape: '\\\\'"],
    [String.raw`C:\\temp`, "escape: '\\\\'"],
    [String.raw`\N`, "nullValues: ['\\\\N']"],
  ])('in %s gets a warning that offers %s, unless escape is false', async (cell, offer) => {
    const [unsaid, said] = [csv(`n,v\n1,${cell}\n`), csv(`n,v\n1,${cell}\n`, { escape: false })];
    expect(await unsaid.all()).toEqual(await said.all());
    expect([unsaid.warnings, said.warnings]).toEqual([[expect.stringContaining(offer)], []]);
  });

  test.each([
    ['C:\\temp\\new', 'C:\\temp\\new'],
    ['"D:\\data\\"', 'D:\\data\\'],
    ['"{""a"":""\\""""}"', '{"a":"\\""}'],
  ])('in %s is text', async (cell, v) => {
    const file = csv(`n,v\n1,${cell}\n`);
    expect([await file.all(), file.warnings]).toEqual([[{ n: '1', v }], []]);
  });
});

test.each<[CsvFileOptions, string, unknown]>([
  [{ quote: "'" }, `'it''s, "so"\n'`, `it's, "so"\n`],
  [{ quote: false }, '"a"', '"a"'],
  [{ escape: '"' }, '"a""b"', 'a"b'],
  [{ escape: '^' }, 'a^,b^^^n', 'a,b^^n'],
  [{ escape: '\\' }, String.raw`"a \"b\", ""c"" \\"`, 'a "b", "c" \\'],
  [{ escape: '\\' }, String.raw` a\,"b\tc\0\  `, 'a,"b\tc\0 '],
  [{ escape: '\\' }, 'a\\\nb\r\\\nc', 'a\nb\r\nc'],
  [{ escape: '\\' }, String.raw`D:\data`, String.raw`D:\data`],
  [{ escape: '\\', nullValues: ['\\N'] }, '\\N', null],
  [{ escape: '\\', nullValues: ['\\N'] }, '\\\\N', '\\N'],
  [{ nullValues: ['NA'] }, ' NA ', null],
  [{ nullValues: ['NA'] }, '"NA"', 'NA'],
  [{ nullValues: [''] }, '', null],
  [{ nullValues: [''] }, '""', ''],
  [{ nullValues: ['NA'], columns: { v: 'number?' } }, '"NA"', null],
  [{ nullValues: ['-1'], columns: { v: 'number?' } }, '-1', null],
  [{ nullValues: ['NA'], columns: { v: 'string?' } }, 'NA', null],
  [{ nullValues: ['NA'], columns: { v: 'string' } }, 'NA', 'NA'],
  [{ comment: '#' }, '"a\n# b"', 'a\n# b'],
  [{ comment: '#' }, '# b', '# b'],
])('with %j, the cell %j is %j', async (options, cell, value) => {
  expect(await valuesOf(`n,v\n1,${cell}\n`, options)).toEqual([['1', value]]);
});

test.each(['number', 'string'] as const)('a null in a column of type %s offers the type with a ?', (type) =>
  expect(csv('n,v\n1,\\N\n', { nullValues: ['\\N'], columns: { v: type } }).all()).rejects.toThrow(
    `Declare it as '${type}?'`,
  ),
);

test('comments are passed over anywhere, whatever they hold, unless header names their line', async () => {
  const file = csv('// a;b;"c\nn,v\n// n,"v\n/1,2\n//', { comment: '//' });
  expect([await file.all(), file.warnings]).toEqual([[{ n: '/1', v: '2' }], []]);
  expect(await csv('# log\n# n,v\n1,2\n', { comment: '#', header: 2 }).all()).toEqual([{ n: '1', v: '2' }]);
});

test('without the option, a comment among the rows gets a message that offers it', async () => {
  await expect(csv('n,v\n1,2\n# pause\n3,4\n').all()).rejects.toThrow("Set comment: '#'");
  const file = csv('n,v\n1,2\n# pause, then more\n3,4\n');
  await file.all();
  expect(file.warnings).toEqual([expect.stringContaining("Set comment: '#'")]);
});

const NAMED: Record<string, string> = { '\n': 'n', '\r': 'r', '\t': 't' };
const WRITERS: [string, CsvFileOptions, (text: string) => string][] = [
  ['PostgreSQL', { quote: false }, (text) => text.replace(/[\\\n\r\t]/g, (c) => `\\${NAMED[c] ?? c}`)],
  ['MySQL', { quote: false }, (text) => text.replace(/[\\\n\t]/g, '\\$&')],
  ['single quotes', { quote: "'" }, (text) => `'${text.replace(/['\\]/g, '\\$&')}'`],
];

test.each(WRITERS)(
  'a dump in the style of %s is read whole, however it grows and is cut',
  (_, dialect, write) => {
    const unit = fc.constantFrom(...'aNné#,"\' \t\n\\', '\r\n', '\\N');
    const rows = fc.array(fc.option(fc.string({ unit, maxLength: 6 })), { minLength: 1, maxLength: 12 });
    const options = { ...dialect, escape: '\\', nullValues: ['\\N'], comment: '#', trim: false };
    return fc.assert(
      fc.asyncProperty(rows, fc.integer({ min: 1, max: 40 }), async (values, step) => {
        const lines = values.map((v, n) => `${n}\t${v === null ? '\\N' : write(v)}\n# it's "\\\n`);
        const bytes = Buffer.from(`n\tv\n${lines.join('')}`);
        const file = Object.assign(csv('', options), { chunkBytes: 1 + (step % 7) });
        const read = [];
        for (let at = 0; at < bytes.length; at += step) {
          file.append(bytes.subarray(at, at + step));
          read.push(...(await file.all({ finished: at + step >= bytes.length, maxRecords: 2 })));
        }
        const expected = values.map((v, n) => ({ n: String(n), v }));
        expect(read).toEqual(expected);
        // As another worker, or a process that has restarted, reads them.
        const again = await Promise.all(file.ranges.map((range) => file.read(range, formatOf(options))));
        expect(again.flat()).toEqual(expected);
      }),
      { seed: 9, numRuns: 60 },
    );
  },
);

test('an escaped line break is no place to split a file between workers', async () => {
  const v = 'x\n'.repeat(100);
  const file = csv(`n,v\n${`1,${v.replaceAll('\n', '\\\n')}\n`.repeat(500)}`, { escape: '\\' });
  expect(await file.all({ partitions: 3 })).toEqual(Array(500).fill({ n: '1', v }));
  expect(file.ranges).toHaveLength(3);
});

describe('the layout that version 0.1.0 stored', () => {
  const formatState = { layout: { delimiter: '\t', names: ['n', 'v'] } };
  const text = 'n\tv\n1\t"a\n2\tb"\n""\t\n3\t"c \\"d\\" e"\n';
  const range = { start: 4, end: text.length, formatState };

  test('gives a batch that it planned the same records again', async () => {
    expect(await csv(text).read(range)).toEqual([
      { n: '1', v: 'a\n2\tb' },
      { n: '3', v: '"c \\"d\\" e"' },
    ]);
  });

  test('takes new options, in that batch too', async () => {
    const rows = await csv(text, { quote: false }).read(range);
    expect(rows.map(({ n }) => n)).toEqual(['1', '2', '""', '3']);
  });

  test('keeps its header in later batches, which get every check', async () => {
    const format = formatOf();
    const resumed = new FormatDriver(
      {
        ...format,
        chooseRanges: (file, request) => format.chooseRanges(file, { ...request, offset: 4, formatState }),
      },
      text.replace('n\tv', 'x\ty'),
    );
    await expect(resumed.all()).rejects.toThrow('quote: false');
    expect(resumed.ranges).toMatchObject([{ start: 4, formatState }]);
  });
});

test.each([
  { quote: true },
  { quote: '' },
  { quote: '«' },
  { quote: ';', delimiter: ';' },
  { delimiter: '"' },
  { escape: '\\\\' },
  { escape: 'n' },
  { comment: '' },
  { comment: true },
  { comment: '"' },
  { nullValues: 'NA' },
  { nullValues: [null] },
  { timeZone: 'Europe/Berlin' },
  { timeZone: 'Europe/Atlantis', columns: { at: 'date' } },
  { disambiguation: 'later' },
  { disambiguation: 'first', timeZone: 'UTC', columns: { at: 'date' } },
])('the option %j is refused by name', (options) => {
  const create = () => csv('', options as CsvFileOptions);
  expect(create).toThrow(SetupError);
  expect(create).toThrow(Object.keys(options)[0]);
});

describe('timeZone', () => {
  const read = async (cell: string, options: CsvFileOptions = {}) => {
    const rows = await valuesOf(`at\n${cell}\n`, {
      columns: { at: 'date' },
      timeZone: 'America/New_York',
      ...options,
    });
    return rows.map(([at]) => at.toISOString().slice(0, 16)).join();
  };

  test.each([
    ['2023-08-10 9:15 AM', '2023-08-10T13:15'],
    ['2023-01-10 09:15', '2023-01-10T14:15'],
    ['2023-01-10', '2023-01-10T05:00'],
    ['2023-11-05T01:30Z', '2023-11-05T01:30'],
    ['2023-11-05 01:30 UTC', '2023-11-05T01:30'],
    ['2023-11-05T01:30+02:00', '2023-11-04T23:30'],
  ])('reads %s as %s in UTC', async (cell, utc) => expect(await read(cell)).toBe(utc));

  test('refuses a time that is repeated or skipped, until disambiguation settles it', async () => {
    await expect(read('2023-11-05 01:30', { onMalformed: 'skip' })).rejects.toThrow(
      'repeats, so it may be 2023-11-05T05:30:00.000Z or 2023-11-05T06:30:00.000Z. Set disambiguation',
    );
    await expect(read('2023-03-12 02:30')).rejects.toThrow('a clock change in America/New_York skips');
    const both = '2023-11-05 01:30\n2023-03-12 02:30';
    expect(await read(both, { disambiguation: 'earlier' })).toBe('2023-11-05T05:30,2023-03-12T06:30');
    expect(await read(both, { disambiguation: 'later' })).toBe('2023-11-05T06:30,2023-03-12T07:30');
  });

  test('starts a day at its first instant, where clocks change at midnight', async () => {
    expect(await read('2023-03-12\n2023-11-05', { timeZone: 'America/Havana' })).toBe(
      '2023-03-12T05:00,2023-11-05T04:00',
    );
  });
});
