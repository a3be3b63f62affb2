import { appendFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { multilineFormat } from '../../../../src/connectors/files/formats/multiline.js';
import { settingsOf } from '../../../../src/connectors/files/options.js';
import { textFileSource } from '../../../../src/connectors/files/text-file-source.js';
import { SetupError } from '../../../../src/core/errors.js';
import { scratchFolder } from '../scratch-folder.js';
import { SourceDriver } from '../source-driver.js';
import { FormatDriver } from './format-driver.js';

const multiline = { start: /^#/ };
const log = (content, options = {}, start = multiline.start) =>
  new FormatDriver(multilineFormat(start, settingsOf(options)), content);

test.each([
  ['#1\n a\n\n b\n#2\n', ['#1\n a\n\n b', '#2']],
  ['#1\r\n a\r\n#2\r b', ['#1\n a', '#2\n b']],
  ['banner\nmore\n#1\n', ['banner\nmore', '#1']],
  ['\n#1\n\n', ['', '#1\n']],
  [`\uFEFF#1\n a${'\0'.repeat(99)}#2\n b\n\0\0`, ['#1\n a', '#2\n b']],
])('%j is joined', async (text, records) => {
  expect(await log(text).all({ maxRecords: 1 })).toEqual(records);
});

test.each([/^#/g, /#/y, /^#/gmy, Object.freeze(/^#/g)])('%s matches each line afresh', async (start) => {
  expect(await log('#1\n#2\n a#\n#3\n', {}, start).all()).toEqual(['#1', '#2\n a#', '#3']);
  expect(start.lastIndex).toBe(0);
});

test.each([
  ['gzip', (text) => gzipSync(text), {}],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'), {}],
  ['a stated code page', (text) => iconv.encode(text, 'cp850'), { encoding: 'cp850' }],
  ['a guessed code page', (text) => Buffer.from(text, 'latin1'), {}],
])('the pattern sees the decoded lines of %s', async (_, encode, options) => {
  const at = scratchFolder({ a: encode('début 1\n café\ndébut 2\n x\n') });
  const source = await SourceDriver.start(at(), { ...options, drain: true, multiline: { start: /^début/ } });
  expect(await source.batches({ maxRecords: 1 })).toEqual([['début 1\n café'], ['début 2\n x']]);
});

test('the last record waits for the next start or for quiet, through a restart, and holds nothing back', async () => {
  const at = scratchFolder({ a: '#1\n a\n' });
  const source = await SourceDriver.start(at(), { multiline });
  expect([await source.batch(), source.caughtUp, source.waiting]).toEqual([[], true, []]);
  await source.restart(at(), { multiline });
  appendFileSync(at('a'), ' b\n#2\n c\n');
  expect(await source.batch()).toEqual(['#1\n a\n b']);
  utimesSync(at('a'), 1, 1);
  expect([await source.batch(), source.warnings]).toEqual([['#2\n c'], []]);

  appendFileSync(at('a'), ' late\n#3\n');
  expect(await source.batch()).toEqual([' late']);
  expect(source.warnings).toEqual([expect.stringContaining('Raise quietPeriod')]);
});

test('a rotated log gives its last record, which takes no line of its successor', async () => {
  const at = scratchFolder({ 'a.log': '#1\n#2\n a\n' });
  const source = await SourceDriver.start(at('*.log'), { multiline });
  expect(await source.batch()).toEqual(['#1']);
  renameSync(at('a.log'), at('a.log.1'));
  appendFileSync(at('a.log.1'), ' b\n');
  utimesSync(at('a.log.1'), 1, 1);
  writeFileSync(at('a.log'), ' c\n#3\n');
  expect((await source.batches()).flat()).toEqual(['#2\n a\n b', ' c']);
});

test.each([
  ['#0\n#1\n a\n', '#2\n', ['#2']],
  ['#0\n#1\n a', '\n#2\n', ['#2']],
  ['#0\n#1\n a\n', ' b\n#2\n', ['#1\n a\n b', '#2']],
  ['#0\n#1\n a', 'b\n#2\n', ['#1\n ab', '#2']],
  ['#0\n a\n#', '1\n b\n', ['#1\n b']],
  [`${'#0\n a\n'.repeat(100)}`, ' b\n', ['#0\n a\n b']],
])(
  'newFilesOnly gives a record whole if it has grown, and otherwise not at all: %#',
  async (old, added, expected) => {
    const file = log(old, { maxLineBytes: 20 });
    file.skipToEnd();
    const records = [];
    for (const character of added) {
      file.append(character);
      records.push(...(await file.all({ finished: false })));
    }
    expect([[...records, ...(await file.all())], file.warnings]).toEqual([expected, []]);
  },
);

test('a record past the limit fails with its first line, before it has ended', async () => {
  const file = log(`#1\n#2\n${' a\n'.repeat(10)}`, { maxLineBytes: 20 });
  await expect(file.all({ finished: false })).rejects.toThrow(
    'line 2 of a starts a record that is longer than 20 bytes. Check that multiline.start matches',
  );
});

test('a record past the limit is one dead letter, however many batches it grows through', async () => {
  const at = scratchFolder({ a: '#1\n long enough\n' });
  const options = { multiline, maxLineBytes: 10 };
  const source = await SourceDriver.start(at(), options);
  const splits = [...(await source.plan())];
  appendFileSync(at('a'), ' more\n');
  splits.push(...(await source.plan()));
  await source.restart(at(), { ...options, drain: true });
  appendFileSync(at('a'), ' more\n#2\n');
  await source.restart(at(), { ...options, drain: true });
  splits.push(...(await source.plan()));

  const [records, letters] = [[] as string[], [] as unknown[]];
  const context = {
    logger: console,
    signal: new AbortController().signal,
    deadLetter: (text) => void letters.push(text),
  };
  for (const { range } of splits)
    for await (const chunk of textFileSource(at(), options).read(range, context)) records.push(...chunk);
  expect([records, letters]).toEqual([['#2'], ['#1\n long enough']]);
});

test.each([/^#/, null, {}, { start: '^#' }, { start: /^#/, negate: true }])(
  'multiline: %o is refused',
  (given) => {
    const create = () => textFileSource('in', { multiline: given as never });
    expect(create).toThrow(SetupError);
    expect(create).toThrow(/^multiline.*\{ start: /);
  },
);

test('any growth, budget, partitions and restarts give the records of a plain model', async () => {
  const line = fc.tuple(
    fc.constantFrom('#', '#', ' at ', ''),
    fc.constantFrom('', 'é語', 'x', 'y'.repeat(20_000)),
    fc.constantFrom('\n', '\r\n', '\r'),
  );
  const step = fc.record({
    stop: fc.nat(),
    restarts: fc.boolean(),
    maxRecords: fc.constantFrom(1, 3, Infinity),
    maxBytes: fc.constantFrom(10, 70_000, Infinity),
    partitions: fc.integer({ min: 1, max: 4 }),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(line, { minLength: 1, maxLength: 40, size: 'max' }),
      fc.array(step),
      fc.constantFrom(12, 50_000, 1e6),
      async (lines, steps, maxLineBytes) => {
        const text = lines.flat().join('');
        const model: string[] = [];
        for (const each of text.split(/\r\n?|\n/).slice(0, -1))
          model.push(each.startsWith('#') || model.length === 0 ? each : `${model.pop()}\n${each}`);

        const bytes = Buffer.from(text);
        const at = scratchFolder({ a: '' });
        const options = { multiline, maxLineBytes, onLongLine: 'skip' } as const;
        const source = await SourceDriver.start(at(), options);
        const records = [];
        let written = 0;
        for (const { stop, restarts, ...budget } of steps) {
          const part = bytes.subarray(written, written + (stop % (1 + (bytes.length >> 1))));
          appendFileSync(at('a'), part);
          written += part.length;
          if (restarts) await source.restart(at(), options);
          records.push(...(await source.batch(budget)));
        }
        appendFileSync(at('a'), bytes.subarray(written));
        await source.restart(at(), { ...options, drain: true });
        records.push(...(await source.batches({ partitions: 3 })).flat());
        expect(records).toEqual(model.filter((record) => Buffer.byteLength(record) <= maxLineBytes));
        expect(source.warnings.filter((warning) => !warning.includes('skipped'))).toEqual([]);
      },
    ),
    { seed: 1, numRuns: 50 },
  );
});
