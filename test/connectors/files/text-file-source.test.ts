import { appendFileSync, renameSync, rmSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import type { TextFileOptions } from '../../../src/connectors/files/options.js';
import { textFileSource } from '../../../src/connectors/files/text-file-source.js';
import { InputGoneError, SetupError, SourceError } from '../../../src/core/errors.js';
import { watchOpens, watchReads } from './file-spies.js';
import { scratchFolder } from './scratch-folder.js';
import { drained, SourceDriver } from './source-driver.js';

test('older files come first, so many to a batch', async () => {
  const at = scratchFolder({ a: 'a\n', b: 'b\n', c: 'c\n' });
  utimesSync(at('c'), 1, 1);
  const source = await SourceDriver.start(at(), { maxFilesPerBatch: 2 });
  expect(await source.batches()).toEqual([['c', 'a'], ['b']]);
});

test('a plan goes on from the positions that it is given, not from its last answer', async () => {
  const at = scratchFolder({ a: 'one\ntwo\nsix\n' });
  const source = await SourceDriver.start(at());
  expect(await source.batch({ maxRecords: 1 })).toEqual(['one']);
  const stored = [...source.positions];
  expect([await source.batch(), await source.batch()]).toEqual([['two', 'six'], []]);
  for (const [name, position] of stored) source.positions.set(name, position);
  expect(await source.batch()).toEqual(['two', 'six']);
  source.positions.clear();
  expect(await source.batch()).toEqual(['one', 'two', 'six']);
});

test.each([
  ['LF', 'one\n\ntwo\n'],
  ['CRLF', 'one\r\n\r\ntwo\r\n'],
  ['CR', 'one\r\rtwo\r'],
  ['mixed line ends', 'one\n\r\ntwo\r'],
  ['a byte-order mark', '\uFEFFone\n\ntwo\n'],
  ['no last line end', 'one\n\ntwo'],
])('a drain gives the same lines from a file with %s', async (_, text) => {
  const source = await SourceDriver.start(scratchFolder({ a: text })(), { drain: true });
  expect(await source.batches()).toEqual([['one', '', 'two']]);
});

test.each([
  [false, ['old', 'new']],
  [true, ['new']],
])(
  'an unreadable file is one warning and holds up no other, with newFilesOnly %s',
  async (newFilesOnly, lines) => {
    const at = scratchFolder({ a: 'secret\n', b: 'old\n' });
    watchOpens(at('a'));
    const source = await SourceDriver.start(at(), { newFilesOnly });
    appendFileSync(at('b'), 'new\n');
    expect([await source.batch(), await source.batch()]).toEqual([lines, []]);
    expect(source.warnings).toEqual([expect.stringContaining(`cannot read ${at('a')}`)]);
  },
);

test('a drain ends where the files ended at its start, on a whole line', async () => {
  const at = scratchFolder({ a: 'one\ntw', b: 'fo' });
  const source = await SourceDriver.start(at(), { drain: true });
  appendFileSync(at('a'), 'o\nthree\n');
  appendFileSync(at('b'), 'u');
  writeFileSync(at('c'), 'five\n');
  expect(await source.batches()).toEqual([['one', 'two']]);
  appendFileSync(at('b'), 'r');
  await source.restart(at(), { drain: true });
  expect((await source.batch()).sort()).toEqual(['five', 'four', 'three']);
});

test('newFilesOnly skips what was there at the first start, and at no other', async () => {
  const at = scratchFolder({ a: 'old\n' });
  const source = await SourceDriver.start(at(), { newFilesOnly: true });
  appendFileSync(at('a'), 'added\n');
  writeFileSync(at('b'), 'new\n');
  expect(await source.batch()).toEqual(['added', 'new']);
  writeFileSync(at('c'), 'while down\n');
  await source.restart(at(), { newFilesOnly: true });
  expect(await source.batch()).toEqual(['while down']);
});

test('newFilesOnly gives a half-written line whole, and not a last line that only lacked its end', async () => {
  const at = scratchFolder({ a: 'old\nha', b: 'old', c: 'old' });
  const source = await SourceDriver.start(at(), { newFilesOnly: true });
  expect(await source.batch()).toEqual([]);
  await source.restart(at(), { newFilesOnly: true });
  appendFileSync(at('a'), 'lf\n');
  appendFileSync(at('b'), '\nnew\n');
  expect([(await source.batch()).sort(), source.warnings]).toEqual([['half', 'new'], []]);
});

test('newFilesOnly skips an old file that looked like a copy in the making', async () => {
  const at = scratchFolder({ 'app.log': 'old\n', 'app.log.1': 'old\n' });
  const source = await SourceDriver.start(at(), { newFilesOnly: true });
  expect((await source.batches()).flat()).toEqual([]);
});

test('newFilesOnly remembers a first start in an empty folder', async () => {
  const at = scratchFolder();
  const source = await SourceDriver.start(at(), { newFilesOnly: true });
  await source.batch();
  writeFileSync(at('a'), 'while down\n');
  await source.restart(at(), { newFilesOnly: true });
  expect(await source.batch()).toEqual(['while down']);
});

test('planned bytes are found after their file has moved and grown', async () => {
  const at = scratchFolder({ a: 'one\n', 'done/.keep': '' });
  const source = await SourceDriver.start(at());
  const splits = await source.plan();
  appendFileSync(at('a'), 'two\n');
  renameSync(at('a'), at('done/a'));
  writeFileSync(at('a'), 'other\n');
  expect(await source.read(splits)).toEqual(['one']);
});

test.each<[string, (path: string) => void]>([
  ['deleted', (path) => rmSync(path)],
  ['truncated', (path) => truncateSync(path, 4)],
  ['rewritten', (path) => writeFileSync(path, 'one\nsix\n')],
])('planned bytes of a file that was %s are reported as gone', async (_, change) => {
  const at = scratchFolder({ a: 'one\ntwo\n' });
  const source = await SourceDriver.start(at());
  const splits = await source.plan();
  change(at('a'));
  await expect(source.read(splits)).rejects.toThrow(InputGoneError);
  await expect(source.read(splits)).rejects.toThrow(`bytes 0 to 8 of ${at('a')}`);
});

test.each(['', 'other\n'.repeat(600_000)].map((text) => ({ text, size: text.length })))(
  'a file rewritten with $size bytes during a read is reported as gone',
  async ({ text }) => {
    const at = scratchFolder({ a: 'first\n'.repeat(600_000) });
    const source = await SourceDriver.start(at());
    let chunks = 0;
    const read = source.read(await source.plan(), () => chunks++ === 0 && writeFileSync(at('a'), text));
    await expect(read).rejects.toThrow(InputGoneError);
  },
);

test('a line past the limit fails with its place and the remedy, or is skipped', async () => {
  const at = scratchFolder({ a: `one\n${'x'.repeat(200_000)}\ntwo\n` });
  const failure = drained(at(), { maxLineBytes: 100 });
  await expect(failure).rejects.toThrow(SourceError);
  await expect(failure).rejects.toThrow(`line 2 of ${at('a')} is longer than 100 bytes. Raise maxLineBytes`);

  const source = await SourceDriver.start(at(), { maxLineBytes: 100, onLongLine: 'skip' });
  expect(await source.batch()).toEqual(['one', 'two']);
  expect(source.warnings).toEqual([expect.stringContaining('line 2')]);
});

test('a huge line is planned in small reads, and refused before most of it is read', async () => {
  const at = scratchFolder({ a: 'x'.repeat(20e6) });
  const source = await SourceDriver.start(at(), { drain: true, maxLineBytes: 100_000 });
  const reads = watchReads();
  const splits = await source.plan({ maxRecords: 10, maxBytes: 1e6 });
  expect(Math.max(...reads())).toBeLessThan(100_000);
  await expect(source.read(splits)).rejects.toThrow('longer than 100000 bytes');
  expect(reads().reduce((sum, size) => sum + size)).toBeLessThan(3e6);
});

test.each([
  ['UTF-32', Buffer.from('fffe000061000000', 'hex')],
  ['compressed with lz4', Buffer.from('04224d186440', 'hex')],
  ['compressed with gzip twice', gzipSync(gzipSync('words\n'))],
])('a file that is %s is refused by name', async (what, bytes) => {
  const at = scratchFolder({ a: bytes });
  await expect(drained(at())).rejects.toThrow(`${at('a')} is ${what}`);
});

test.each([
  ['a code page', 'bytes that are not UTF-8', Buffer.from('café\nnaïve\n', 'latin1')],
  ['binary data', 'NUL bytes', Buffer.from('\x01\0\0\0\n\x02\n')],
  ['UTF-16 after UTF-8', 'NUL bytes', Buffer.from(`${'x'.repeat(2000)}\no\0n\0e\0\n\0`)],
])('%s gets one warning that names the file', async (_, found, bytes) => {
  const at = scratchFolder({ a: bytes });
  const source = await SourceDriver.start(at(), { drain: true });
  await source.batches({ maxRecords: 1 });
  expect(source.warnings).toEqual([expect.stringContaining(`${at('a')} holds ${found}`)]);
});

test.each([
  { newFilesOnly: 'yes' },
  { maxLineBytes: 0 },
  { onLongLine: 'drop' },
  { onGone: true },
  { maxFilesPerBatch: 1.5 },
  { quietPeriod: 'soon' },
])('the option %j is refused by name', (options) => {
  const create = () => textFileSource('in', options as TextFileOptions);
  expect(create).toThrow(SetupError);
  expect(create).toThrow(Object.keys(options)[0]);
});

test('an empty path or a URL is refused', () => {
  expect(() => textFileSource('')).toThrow(SetupError);
  expect(() => textFileSource('ftp://host/logs')).toThrow(/is a URL/);
});
