import {
  appendFileSync,
  closeSync,
  openSync,
  renameSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { watchReads } from '../file-spies.js';
import { scratchFolder } from '../scratch-folder.js';
import { SourceDriver } from '../source-driver.js';

const MIB = 1024 * 1024;

function writeAt(path, offset, content) {
  const fd = openSync(path, 'r+');
  const bytes = Buffer.from(content);
  writeSync(fd, bytes, 0, bytes.length, offset);
  closeSync(fd);
}

function padded(content, size) {
  const at = scratchFolder({ 'a.log': content });
  truncateSync(at('a.log'), size);
  return at;
}

test.each([14, 15, 64, 300_000])(
  'a log of %i bytes that is filled in place gives each line once',
  async (size) => {
    const at = padded('', size);
    const source = await SourceDriver.start(at(), { drain: true });
    expect(await source.batches()).toEqual([[]]);
    for (const [i, line] of ['line 1', 'line 2'].entries()) {
      writeAt(at('a.log'), 7 * i, `${line}\n`);
      await source.restart(at(), { drain: true });
      expect(await source.batches()).toEqual([[line]]);
    }
    expect([source.warnings, source.waiting, source.backlogBytes]).toEqual([[], [], 0]);
  },
);

test('a line that is half written over the padding waits for its end', async () => {
  const at = padded('one\ntw', 200_000);
  const source = await SourceDriver.start(at());
  expect([await source.batches(), await source.batches()]).toEqual([[['one']], [[]]]);
  writeAt(at('a.log'), 6, 'o\n');
  expect(await source.batch()).toEqual(['two']);
  truncateSync(at('a.log'), 8);
  appendFileSync(at('a.log'), 'three\n');
  expect([await source.batch(), source.warnings]).toEqual([['three'], []]);
});

test('large padding is read whole once, and text far into it is still found', async () => {
  const at = padded('one\n', 64 * MIB);
  const source = await SourceDriver.start(at());
  expect(await source.batch()).toEqual(['one']);
  const reads = watchReads();
  const readBytes = () => reads().reduce((sum, size) => sum + size, 0);
  writeAt(at('a.log'), 4, 'two\n');
  expect(await source.batch()).toEqual(['two']);
  expect(readBytes()).toBeLessThan(5 * MIB);

  writeAt(at('a.log'), 30 * MIB, 'far\n');
  const lines = [];
  for (let batch = 0; batch < 20; batch++) lines.push(...(await source.batch()));
  expect(lines).toEqual(['far']);
  readBytes();
  await source.batch();
  expect(readBytes()).toBeLessThan(MIB / 2);
});

test('a successor of the same size is not taken to end where the rotated log did', async () => {
  const at = padded('a long first line\n', 200_000);
  const source = await SourceDriver.start(at('*.log'));
  await source.batch();
  renameSync(at('a.log'), at('old'));
  writeFileSync(at('a.log'), 'b\n'.padEnd(200_000, '\0'));
  expect((await source.batches()).flat()).toEqual(['b']);
  writeAt(at('a.log'), 2, 'c\n');
  expect([await source.batch(), source.warnings]).toEqual([['c'], []]);
});

test('a padded log that is gzipped gives its unread lines, and nothing for its NULs', async () => {
  const at = padded('one\n', 200_000);
  const source = await SourceDriver.start(at(), { maxLineBytes: 100 });
  await source.batch();
  writeFileSync(at('a.log.1.gz'), gzipSync('one\ntwo'.padEnd(200_000, '\0')));
  rmSync(at('a.log'));
  await source.restart(at(), { drain: true, maxLineBytes: 100 });
  expect([(await source.batches()).flat(), source.warnings]).toEqual([['two'], []]);
});

test('a padded log in UTF-16 is followed too', async () => {
  const at = padded(Buffer.from('\uFEFF', 'utf16le'), 5000);
  const source = await SourceDriver.start(at(), { quietPeriod: 1 });
  expect(await source.batch()).toEqual([]);
  writeAt(at('a.log'), 2, Buffer.from('één\n', 'utf16le'));
  expect(await source.batch()).toEqual(['één']);
  writeAt(at('a.log'), 10, Buffer.from('two\n', 'utf16le'));
  expect([await source.batch(), source.warnings]).toEqual([['two'], []]);
});

test.each(['line 1\n\0', '{"a":12}\n\0{"a":13}\n\0', '{"a":12}\0\n'])(
  '%j is not taken for UTF-16',
  async (text) => {
    const source = await SourceDriver.start(scratchFolder({ a: text })(), { drain: true });
    expect((await source.batch())[0]).toContain(text.slice(0, 6));
  },
);

test('newFilesOnly reads what is written over the padding of an old log', async () => {
  const at = padded('old\nha', 200_000);
  const source = await SourceDriver.start(at(), { newFilesOnly: true });
  expect(await source.batch()).toEqual([]);
  writeAt(at('a.log'), 6, 'lf\nnew\n');
  expect([await source.batch(), source.warnings]).toEqual([['half', 'new'], []]);
});

test('padding is not reported as lost when its file is deleted', async () => {
  const at = padded('one\n', 200_000);
  // A file that was written a moment ago may have had more, which gets a warning of its own.
  utimesSync(at('a.log'), 1, 1);
  const source = await SourceDriver.start(at());
  await source.batch();
  await source.batch();
  rmSync(at('a.log'));
  while (source.positions.size > 0) await source.batch();
  expect(source.warnings).toEqual([]);
});

test('padding is no backlog, and holds no watermark while other files wait', async () => {
  const at = padded('one\ntwo\n', 200_000);
  // A file's change time is trusted only once it is some seconds old.
  vi.setSystemTime(Date.now() + 60_000);
  onTestFinished(() => void vi.useRealTimers());
  const source = await SourceDriver.start(at());
  expect([await source.batch({ maxRecords: 1 }), source.backlogBytes]).toEqual([['one'], 4]);
  await source.batch();
  writeFileSync(at('older'), 'x\ny\n');
  utimesSync(at('older'), 1, 1);
  expect(await source.batch({ maxRecords: 1 })).toEqual(['x']);
  expect([source.waiting, source.backlogBytes]).toEqual([['older'], 2]);
});
