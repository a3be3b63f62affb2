import { appendFileSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WatchedPath } from '../../../../src/connectors/files/local/watched-path.js';
import { InputGoneError, SetupError } from '../../../../src/core/errors.js';
import { scratchFolder } from '../scratch-folder.js';
import { SourceDriver } from '../source-driver.js';
import { asFirstRelease, point, settled } from './log-steps.js';

const MONTH_MS = 30 * 86_400_000;

describe.each([
  { what: 'the watched folder is missing', path: 'mnt/share/logs', share: 'mnt/share/logs', isLeft: false },
  {
    what: 'the watched folder is missing from one in use',
    path: 'mnt/share',
    share: 'mnt/share',
    isLeft: false,
  },
  { what: 'the watched folder is empty', path: 'mnt/share/logs', share: 'mnt/share/logs', isLeft: true },
  { what: 'a folder above it is empty', path: 'mnt/share/logs/*', share: 'mnt/share', isLeft: true },
  { what: 'a folder below it is empty', path: 'mnt', share: 'mnt/share', isLeft: true },
  { what: 'the folder behind its links is empty', path: 'links', share: 'mnt/share', isLeft: true },
])('while $what', ({ path, share, isLeft }) => {
  async function started(onGone: 'fail' | 'skip' = 'skip') {
    const at = scratchFolder({ 'mnt/share/logs/a': 'one\ntwo\n', 'mnt/.keep': '', 'links/.keep': '' });
    const elsewhere = scratchFolder()('share');
    point(at('links/a'), at('mnt/share/logs/a'));
    const source = await SourceDriver.start(at(path), { onGone });
    const unmount = () => (renameSync(at(share), elsewhere), isLeft && mkdirSync(at(share)));
    return { at, source, unmount, mount: () => renameSync(elsewhere, at(share)) };
  }

  test('planned bytes are not given up, and are read once it is back', async () => {
    const { source, unmount, mount } = await started();
    const planned = await source.plan();
    unmount();
    const refusal = { mayReturn: true, message: expect.stringContaining('Mount it') };
    await expect(source.read(planned)).rejects.toMatchObject(refusal);
    const old = planned.map((split) => ({ ...split, range: asFirstRelease(split.range) }));
    await expect(source.read(old)).rejects.toMatchObject(refusal);
    mount();
    expect(await source.read(planned)).toEqual(['one', 'two']);
  });

  test('positions are kept however long it takes, with one warning and no failure', async () => {
    const { at, source, unmount, mount } = await started('fail');
    await source.batch({ maxRecords: 1 });
    unmount();
    await settled(source);
    source.time += MONTH_MS;
    await settled(source);
    expect(source.warnings).toEqual([expect.stringContaining('may not be mounted')]);
    mount();
    appendFileSync(at('mnt/share/logs/a'), 'six\n');
    expect(await settled(source)).toEqual(['two', 'six']);
  });

  test('a listing that is made just before it comes back forgets nothing', async () => {
    const { at, source, unmount, mount } = await started();
    await source.batch();
    unmount();
    await settled(source);
    const listing = await new WatchedPath(at(path)).list();
    const spies = [
      vi.spyOn(WatchedPath.prototype, 'list').mockResolvedValueOnce(listing),
      vi.spyOn(WatchedPath.prototype, 'filesIn').mockResolvedValue([]),
    ];
    onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
    mount();
    expect(await settled(source)).toEqual([]);
  });

  test('a drain does not end as if it had read what is there', async () => {
    const { at, source, unmount, mount } = await started();
    await source.batch({ maxRecords: 1 });
    unmount();
    const drain = async () => (await (await source.restart(at(path), { drain: true })).batches()).flat();
    await expect(drain()).rejects.toThrow(SetupError);
    mount();
    expect(await drain()).toEqual(['two']);
  });
});

test('planned bytes are gone if their own folder is empty, or another is shown to be in use', async () => {
  const at = scratchFolder({ 'in/a': 'one\n' });
  const source = await SourceDriver.start(at('in'));
  const planned = await source.plan();
  const failure = () => source.read(planned).catch((error) => error);
  rmSync(at('in/a'));
  expect(await failure()).toBeInstanceOf(InputGoneError);
  expect(await failure()).toHaveProperty('mayReturn', false);
  renameSync(at('in'), at('old'));
  mkdirSync(at('in'));
  expect(await failure()).toHaveProperty('mayReturn', true);
  writeFileSync(at('in/.keep'), '');
  expect(await failure()).toBeInstanceOf(InputGoneError);
  expect(await failure()).toHaveProperty('mayReturn', false);
});

test('a drain of a folder that was made again ends, if all that the old one held was read', async () => {
  const at = scratchFolder({ 'in/a': 'one\n' });
  const source = await SourceDriver.start(at('in'), { drain: true });
  await source.batches();
  rmSync(at('in/a'));
  renameSync(at('in'), at('old'));
  mkdirSync(at('in'));
  await source.restart(at('in'), { drain: true });
  expect([await source.batches(), source.warnings]).toEqual([[[]], [expect.stringContaining('mounted')]]);
});
