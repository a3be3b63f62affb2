import {
  appendFileSync,
  cpSync,
  mkdirSync,
  renameSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { InputGoneError } from '../../../../src/core/errors.js';
import { scratchFolder } from '../scratch-folder.js';
import { SourceDriver } from '../source-driver.js';
import { clockTick, gzip, settled } from './log-steps.js';

const copyAndTruncate = (from: string, to: string) => (cpSync(from, to), truncateSync(from));

describe.each(['logs/app/a.log', 'logs/app/*.log'])('watching %s', (path) => {
  test.each<[string, (from: string, to: string) => void]>([
    ['logs/app/old/a.log.1', renameSync],
    ['logs/app/old/a.log.1.gz', gzip],
    ['logs/app/.old/a.log.1', copyAndTruncate],
    ['logs/archive/a.log-20240102', renameSync],
    ['logs/archive/app/a.log.1.gz', gzip],
    ['logs/elsewhere/a.log', renameSync],
    ['logs/monday.txt', renameSync],
  ])('a log that became %s is finished there', async (moved, move) => {
    const at = scratchFolder({ 'logs/app/a.log': '1\n' });
    const source = await SourceDriver.start(at(path));
    const planned = await source.plan();
    appendFileSync(at('logs/app/a.log'), '2\n');
    mkdirSync(dirname(at(moved)), { recursive: true });
    move(at('logs/app/a.log'), at(moved));
    writeFileSync(at('logs/app/a.log'), '3\n');
    await source.restart(at(path), { drain: true, onGone: 'fail' });
    const read = [...(await source.read(planned)), ...(await settled(source))];
    expect([read, source.warnings]).toEqual([['1', '2', '3'], []]);
  });
});

test.each<[string, (from: string, to: string) => void, string[]]>([
  ['renamed', renameSync, ['a.log.3', 'a.log.2', 'a.log.1']],
  ['renamed', renameSync, ['old/a.log.3', 'old/a.log.2', 'old/a.log.1']],
  ['renamed', renameSync, ['a-8.log', 'a-9.log', 'a-10.log']],
  ['gzipped', gzip, ['a.log-20241231.gz', 'a.log-20250101.gz', 'a.log-20250102.gz']],
  ['copied', copyAndTruncate, ['a.log.3', 'a.log.2', 'a.log.1']],
])('a log that was %s three times while the job was down loses nothing (%#)', async (_, move, names) => {
  const at = scratchFolder({ 'a.log': '1\n', 'a.log.4': 'before\n', 'old/.keep': '' });
  utimesSync(at('a.log.4'), 1, 1);
  const source = await SourceDriver.start(at('a.log'));
  await source.batch();
  for (const [i, name] of names.entries()) {
    appendFileSync(at('a.log'), `${i + 2}\n`);
    move(at('a.log'), at(name));
  }
  for (const name of ['a-errors.log', 'a.log.bak', 'b.log.1']) writeFileSync(at(name), 'not ours\n');
  writeFileSync(at('a.log'), '5\n');
  await source.restart(at('a.log'), { drain: true });
  expect([await settled(source, 1), source.warnings]).toEqual([['2', '3', '4', '5'], []]);
});

test.each<[string, (from: string, to: string) => void]>([
  ['a.log.1', copyAndTruncate],
  ['a.log.1.gz', gzip],
  ['old/a.log.1', renameSync],
])('a log that was empty at the last look, and became %s, is read there', async (name, move) => {
  const at = scratchFolder({ 'a.log.2': 'before\n', 'old/.keep': '' });
  await clockTick(at('a.log.2'));
  writeFileSync(at('a.log'), '');
  const source = await SourceDriver.start(at('a.log'));
  await source.batch();
  appendFileSync(at('a.log'), '1\n');
  move(at('a.log'), at(name));
  writeFileSync(at('a.log'), '2\n');
  await source.restart(at('a.log'), { drain: true });
  expect([await settled(source), source.warnings]).toEqual([['1', '2'], []]);
});

test('a log that was empty at the last look may have lost lines, if rotation has deleted all older files', async () => {
  const at = scratchFolder({ 'a.log': '' });
  const source = await SourceDriver.start(at('a.log'));
  await source.batch();
  renameSync(at('a.log'), at('a.log.2'));
  writeFileSync(at('a.log.1'), '2\n');
  writeFileSync(at('a.log'), '3\n');
  rmSync(at('a.log.2'));
  await source.restart(at('a.log'), { drain: true });
  expect([await settled(source), source.warnings]).toEqual([
    ['2', '3'],
    [expect.stringContaining('may be lost')],
  ]);
});

test("the rotation of another folder's log is not taken for ours", async () => {
  const at = scratchFolder({ 'one/a.log': 'header\n', 'two/a.log': '' });
  const source = await SourceDriver.start(at('one/a.log'));
  await source.batch();
  writeFileSync(at('two/a.log.1'), 'header\nnot ours\n');
  rmSync(at('one/a.log'));
  expect(await settled(source)).toEqual([]);
});

const WAYS_TO_GO: [string, (path: string) => void][] = [
  ['deleted', (path) => rmSync(path)],
  ['emptied', (path) => truncateSync(path)],
  ['rewritten', (path) => writeFileSync(path, 'x\n')],
  ['replaced', (path) => (writeFileSync(`${path}.tmp`, 'x\n'), renameSync(`${path}.tmp`, path))],
  ['hidden', (path) => renameSync(path, `${path}~`)],
  ['removed with its folder', (path) => rmSync(dirname(path), { recursive: true })],
];

describe.each([true, false])('with the job down meanwhile: %s', (drain) => {
  /** Of `first` and `sub/a`, so many lines are read before `sub/a` goes. */
  async function after(go: (path: string) => void, maxRecords: number, onGone: 'fail' | 'skip') {
    const at = scratchFolder({ first: 'zero\n', 'sub/a': 'one\ntwo\n' });
    const source = await SourceDriver.start(at(), { onGone });
    await source.batch({ maxRecords });
    go(at('sub/a'));
    if (drain) await source.restart(at(), { drain, onGone });
    return { at, source, run: () => (drain ? source.batches() : settled(source)) };
  }

  describe.each([
    [1, '0 to 8'],
    [2, '4 to 8'],
  ])('after %i lines', (maxRecords, bytes) => {
    test.each(WAYS_TO_GO)('the unread bytes of a file that is %s are named once', async (_, go) => {
      const { at, source, run } = await after(go, maxRecords, 'skip');
      await run();
      expect(source.warnings).toEqual([expect.stringMatching(`sub/a .*ytes ${bytes}`)]);
      await source.restart(at(), { onGone: 'fail' });
      await settled(source);
      expect(source.warnings).toHaveLength(1);
    });

    test.each(WAYS_TO_GO)(
      "onGone: 'fail' stops the job when a file is %s, until it is lifted",
      async (_, go) => {
        const { at, source, run } = await after(go, maxRecords, 'fail');
        await expect(run()).rejects.toThrow(InputGoneError);
        await source.restart(at(), { drain, onGone: 'fail' });
        await expect(run()).rejects.toThrow(new RegExp(`sub/a .*ytes ${bytes}.*onGone: 'skip'`));
        await source.restart(at(), { drain });
        await run();
        expect(source.warnings).toHaveLength(1);
      },
    );
  });

  test.each(WAYS_TO_GO)('a file that was read to its end, and is %s, may have lost lines', async (_, go) => {
    const { source, run } = await after(go, 3, 'fail');
    await run();
    expect(source.warnings).toEqual([expect.stringMatching(/sub\/a .*may be lost/)]);
    expect(source.warnings[0]).not.toContain('count twice');
  });

  test('a file that is cut short within its unread bytes has lost those', async () => {
    const { run } = await after((path) => truncateSync(path, 4), 2, 'fail');
    await expect(run()).rejects.toThrow(/sub\/a was truncated before bytes 4 to 8/);
  });
});

test('a job that failed for a missing file goes on when the file is put back', async () => {
  const at = scratchFolder({ a: 'one\ntwo\n' });
  const source = await SourceDriver.start(at(), { onGone: 'fail' });
  await source.batch({ maxRecords: 1 });
  rmSync(at('a'));
  await expect(settled(source)).rejects.toThrow('Put the file back');
  writeFileSync(at('a'), 'one\ntwo\n');
  await source.restart(at(), { onGone: 'fail' });
  expect([await settled(source), source.warnings]).toEqual([['two'], []]);
});

test('the NULs that pad a log are no loss when it is cut to length or deleted', async () => {
  const at = scratchFolder({ a: 'one\n'.padEnd(64, '\0'), b: 'two\n'.padEnd(64, '\0') });
  const source = await SourceDriver.start(at(), { onGone: 'fail' });
  expect(await source.batch()).toEqual(['one', 'two']);
  truncateSync(at('a'), 4);
  rmSync(at('b'));
  expect(await settled(source)).toEqual([]);
});

test('a producer that deletes each finished file gets one warning, and no failure', async () => {
  const at = scratchFolder();
  const source = await SourceDriver.start(at(), { onGone: 'fail' });
  for (let n = 0; n < 20; n++) {
    writeFileSync(at(`part-${n}`), `${n}\n`);
    expect(await source.batch()).toEqual([`${n}`]);
    rmSync(at(`part-${n}`));
  }
  await settled(source);
  expect([source.positions.size, source.warnings.length]).toEqual([0, 1]);
});

test('a file that had long been still, and a compressed one, are deleted in silence', async () => {
  const at = scratchFolder({ old: 'one\n', packed: 'two\n' });
  utimesSync(at('old'), 1, 1);
  gzip(at('packed'));
  const source = await SourceDriver.start(at());
  await source.batch();
  rmSync(at('old'));
  rmSync(at('packed.gz'));
  expect([await settled(source), source.warnings]).toEqual([[], []]);
});

test('a file that is moved out of the watched folder is finished, and in time let go', async () => {
  const at = scratchFolder({ 'in/a': 'one\ntwo\n', 'done/.keep': '' });
  const source = await SourceDriver.start(at('in'), { onGone: 'fail' });
  await source.batch({ maxRecords: 1 });
  renameSync(at('in/a'), at('done/a'));
  expect(await source.batch()).toEqual(['two']);
  await source.batch();
  source.time += 600_000;
  await source.batch();
  expect([source.positions.size, source.warnings]).toEqual([0, []]);
});

test('a file that goes while it waits far back in a large backlog is known to be lost', async () => {
  const names = Array.from({ length: 1100 }, (_, n) => `f${1000 + n}`);
  const at = scratchFolder(Object.fromEntries(names.map((name) => [name, `${name}\n`])));
  const source = await SourceDriver.start(at(), { maxFilesPerBatch: 300 });
  const read = await source.batch();
  rmSync(at('f2090'));
  const warnings = async () => (read.push(...(await source.batch())), source.warnings);
  await expect.poll(warnings, { timeout: 20_000 }).toEqual([expect.stringMatching(/f2090 .*bytes 0 to 6/)]);
  read.push(...(await source.batches()).flat());
  expect(read).toHaveLength(1099);
});
