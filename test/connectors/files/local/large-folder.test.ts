import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import * as fileNames from '../../../../src/connectors/files/local/file-names.js';
import { OTHER_FILES } from '../../../../src/connectors/files/planning/file-shards.js';
import { FolderEvents } from '../../../../src/connectors/files/local/folder-events.js';
import { FileScanner } from '../../../../src/connectors/files/local/file-scanner.js';
import { WatchedPath } from '../../../../src/connectors/files/local/watched-path.js';
import { deferred } from '../../../../src/core/deferred.js';
import { watchOpens } from '../file-spies.js';
import { scratchFolder } from '../scratch-folder.js';
import { SourceDriver } from '../source-driver.js';

const FILES = 1200;
const nameOf = (n: number) => `${n % 2 ? 'sub/' : ''}f${String(n).padStart(4, '0')}.log`;

function largeFolder() {
  const at = scratchFolder(
    Object.fromEntries(Array.from({ length: FILES }, (_, n) => [nameOf(n), `${n}\n`])),
  );
  for (let n = 0; n < FILES; n++) utimesSync(at(nameOf(n)), n + 1, n + 1);
  return at;
}

/** Gives the number of files that the last plan looked at. */
function watchScans(): () => Promise<number> {
  const spy = vi.spyOn(FileScanner.prototype, 'scan');
  onTestFinished(() => spy.mockRestore());
  return async () => (await spy.mock.results.at(-1)!.value).files.length;
}

/** A source that has read a large folder, and no longer scans its finished files. */
async function readToEnd() {
  const at = largeFolder();
  const scanned = watchScans();
  const source = await SourceDriver.start(at());
  expect((await source.batches()).flat()).toHaveLength(FILES);
  await expect.poll(() => source.batch().then(scanned), { timeout: 20_000 }).toBeLessThan(40);
  return { at, source };
}

test('a large backlog is read oldest first, with only the next files in sight', async () => {
  const at = largeFolder();
  for (let n = FILES; n < 2 * FILES; n++) {
    writeFileSync(at(nameOf(n)), `${n}\n`);
    utimesSync(at(nameOf(n)), n + 1, n + 1);
  }
  const scanned = watchScans();
  const source = await SourceDriver.start(at(), { maxFilesPerBatch: 200 });
  const read = await source.batch();
  expect(source.backlogBytes).toBe(Array.from({ length: 2200 }, (_, n) => `${n + 200}\n`).join('').length);
  writeFileSync(at('new.log'), 'new\n');
  read.push(...(await source.batch()));
  expect(await scanned()).toBeLessThan(1500);
  read.push(...(await source.batches()).flat());
  expect(read).toEqual([...Array.from({ length: 2 * FILES }, (_, n) => String(n)), 'new']);
  expect(source.backlogBytes).toBe(0);
});

describe.each([true, false])('with notices from the system: %s', (hasNotices) => {
  test('every kind of change to shelved files gives its lines once', async () => {
    if (!hasNotices) {
      const spy = vi.spyOn(FolderEvents.prototype, 'watch').mockImplementation(() => {});
      onTestFinished(() => spy.mockRestore());
    }
    const { at, source } = await readToEnd();
    const add = (name: string, line: string) => appendFileSync(at(name), `${line}\n`);
    add(nameOf(0), 'appended');
    add('sub/new.log', 'new');
    mkdirSync(at('deep/er'), { recursive: true });
    add('deep/er/a.log', 'deep');
    renameSync(at(nameOf(2)), at('deep/moved.log'));
    add('deep/moved.log', 'moved');
    add(nameOf(3), 'gzipped');
    writeFileSync(at(`${nameOf(3)}.1.gz`), gzipSync(readFileSync(at(nameOf(3)))));
    rmSync(at(nameOf(3)));
    add(nameOf(4), 'copied');
    cpSync(at(nameOf(4)), at(`${nameOf(4)}.1`));
    truncateSync(at(nameOf(4)));
    add(nameOf(4), 'truncated');
    add('sub/.hidden', 'hidden');
    for (let n = 10; n < 110; n++) rmSync(at(nameOf(n)));

    const read: string[] = [];
    const positions = async () => (read.push(...(await source.batch())), source.positions.size);
    await expect.poll(positions, { timeout: 40_000 }).toBe(FILES - 100 + 3);
    expect(read.sort()).toEqual(['appended', 'copied', 'deep', 'gzipped', 'moved', 'new', 'truncated']);
    expect(source.warnings).toEqual([]);
  });
});

test('a restart opens no file that is unchanged, and goes on from the positions that it is given', async () => {
  const { at, source } = await readToEnd();
  await expect
    .poll(
      async () => (
        await source.restart(at()),
        await source.batch(),
        [...source.positions.values()].every((position) => 'changedMs' in position)
      ),
      { timeout: 20_000 },
    )
    .toBe(true);
  const opened = watchOpens();
  await source.restart(at());
  expect([await source.batch(), await source.batch()]).toEqual([[], []]);
  expect(opened).toEqual([]);
  source.positions.clear();
  expect((await source.batches()).flat()).toHaveLength(FILES);
});

test('with no notices, a copy that takes a shelved name goes on from its truncated log', async () => {
  const spy = vi.spyOn(FolderEvents.prototype, 'watch').mockImplementation(() => {});
  // With the clock stopped, no walk is ever due.
  const clock = vi.spyOn(performance, 'now');
  onTestFinished(() => [spy, clock].forEach((mock) => mock.mockRestore()));
  const at = scratchFolder({ 'log.1': 'older\n' });
  for (let n = 0; n < FILES; n++) writeFileSync(at(`f${n}`), `${n}\n`);
  const source = await SourceDriver.start(at());
  // As the last to change, it stays in sight.
  writeFileSync(at('log'), 'one\n');
  clock.mockReturnValueOnce(0).mockReturnValue(1);
  // Only files whose times have settled are shelved.
  const later = Date.now() + 60_000;
  const date = vi.spyOn(Date, 'now').mockReturnValue(later);
  onTestFinished(() => date.mockRestore());
  await source.batches();
  await source.batch();

  renameSync(at('log.1'), at('log.2'));
  writeFileSync(at('log.1'), 'one\ntwo\n');
  writeFileSync(at('log'), 'three\n');
  expect([(await source.batches()).flat().sort(), source.warnings]).toEqual([['three', 'two'], []]);
});

test('a folder that has been made again is watched again', async () => {
  const at = scratchFolder({ 'sub/a': '' });
  const events = new FolderEvents(at());
  onTestFinished(() => events.close());
  events.watch('sub');
  renameSync(at('sub'), at('old'));
  mkdirSync(at('sub'));
  events.watch('sub');
  writeFileSync(at('sub/b'), '');
  await expect.poll(() => [...events.take()]).toContain('sub/b');
});

test('files that went are not compared with every file that came', async () => {
  const at = largeFolder();
  const source = await SourceDriver.start(at());
  await source.batches();
  for (let n = 0; n < FILES; n++) writeFileSync(at(`g${n}.log`), `new ${n}\n`);
  for (let n = 0; n < FILES; n++) rmSync(at(nameOf(n)));
  await source.restart(at());
  const spy = vi.spyOn(fileNames, 'mayBeRepacked');
  onTestFinished(() => spy.mockRestore());
  await source.plan();
  expect(spy.mock.calls.length).toBeLessThan(10 * FILES);
});

test('files that are out of sight wait, and so may unknown ones while a walk is overdue', async () => {
  const source = await SourceDriver.start(largeFolder()(), { maxFilesPerBatch: 200 });
  for (let read = 200; read < FILES; read += 200) {
    await source.plan();
    expect(source.waiting[0]).toBe(nameOf(read));
  }
  await source.plan();

  const { list } = WatchedPath.prototype;
  const stall = deferred<void>();
  const now = performance.now.bind(performance);
  let aheadMs = 0;
  onTestFinished(() => void vi.restoreAllMocks());
  vi.spyOn(performance, 'now').mockImplementation(() => now() + aheadMs);
  vi.spyOn(WatchedPath.prototype, 'list').mockImplementation(async function (this: WatchedPath, options) {
    if (options?.signal) await stall.promise;
    return list.call(this, options);
  });
  const waitingLater = async () => ((aheadMs += 60_000), await source.plan(), source.waiting);
  await expect.poll(waitingLater, { timeout: 20_000 }).toEqual([OTHER_FILES]);
  stall.resolve();
  await expect.poll(waitingLater, { timeout: 20_000 }).toEqual([]);
});
