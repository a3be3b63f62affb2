// A log that is rotated into a compressed file, with and without the package that reads it.
import { appendFileSync, renameSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import type { RemoteEntry, RemoteStore } from '../../../../src/connectors/remote/remote-store.js';
import { scratchFolder } from '../scratch-folder.js';
import { SAMPLES, WRITTEN_BY } from './compressed-samples.js';

/** The code as a new process loads it. Without its peers, it looks for packages whose names nothing has. */
async function load(hasPeers: boolean, store?: RemoteStore) {
  vi.resetModules();
  vi.doMock('node:module', async (original) => {
    const real = await original<typeof import('node:module')>();
    const createRequire = (from: string) => {
      const require = real.createRequire(from);
      const resolve = (name: string) => require.resolve(hasPeers ? name : `absent-${name}`);
      return Object.assign(real.createRequire(from), { resolve });
    };
    return { ...real, createRequire };
  });
  vi.doMock('../../../../src/connectors/remote/open-store.js', () => ({ openStore: () => store }));
  return (await import('../source-driver.js')).SourceDriver;
}

type Driver = Awaited<ReturnType<Awaited<ReturnType<typeof load>>['start']>>;

/** Starts a job again, from the positions of `old`. */
async function restart(old: Driver, hasPeers: boolean, path: string, options = {}, store?: RemoteStore) {
  const source = await (await load(hasPeers, store)).start(path, options);
  for (const [name, position] of old.positions) source.positions.set(name, position);
  source.time = old.time;
  return source;
}

/** The lines of enough batches for a lost file's position to be forgotten. */
async function linesOf(source: Driver): Promise<string[]> {
  const lines: string[] = [];
  for (let i = 0; i < 8; i++) lines.push(...(await source.batch()));
  return lines;
}

describe.each(SAMPLES)('$name', ({ ending, toInstall, first, second }) => {
  const rotated = `a.log.1${ending}`;

  /** A job has read line 1. Lines 2 and 3 are then written, and rotated away. */
  async function rotate(hasPeers: boolean, glob: string, isTruncated = false) {
    const at = scratchFolder({ 'a.log': '1\n' });
    const source = await (await load(hasPeers)).start(at(glob));
    expect(await source.batch()).toEqual(['1']);
    writeFileSync(at(rotated), first);
    if (isTruncated) truncateSync(at('a.log'));
    else rmSync(at('a.log'));
    appendFileSync(at('a.log'), '4\n');
    return { at, source };
  }

  describe.each([
    ['renamed', '', false],
    ['renamed out of the glob', '*.log', false],
    ['copied and truncated', '', true],
  ])('a log that is %s and compressed', (_, glob, isTruncated) => {
    test('goes on where it was', async () => {
      const { source } = await rotate(true, glob, isTruncated);
      expect((await linesOf(source)).sort()).toEqual(['2', '3', '4']);
      expect(source.warnings).toEqual([]);
    });

    test('costs one warning without the package, and its end is read once that is installed', async () => {
      const { at, source } = await rotate(false, glob, isTruncated);
      expect(await linesOf(source)).toEqual(['4']);
      expect(source.warnings).toEqual([expect.stringContaining(`${at(rotated)} is compressed`)]);
      const name = toInstall.replace(/@[\d.]+$/, '');
      expect(source.warnings[0]).toContain(`package ${name}. Install it with: npm install ${toInstall}\n`);

      const installed = await restart(source, true, at(glob));
      expect(await linesOf(installed)).toEqual(['2', '3']);
      expect(installed.warnings).toEqual([]);
    });
  });

  test('two rotations without the package lose and repeat nothing', async () => {
    const { at, source } = await rotate(false, '');
    expect(await linesOf(source)).toEqual(['4']);
    renameSync(at(rotated), at(`a.log.2${ending}`));
    writeFileSync(at(rotated), second);
    rmSync(at('a.log'));
    writeFileSync(at('a.log'), '6\n');
    expect(await linesOf(source)).toEqual(['6']);
    expect((await linesOf(await restart(source, true, at()))).sort()).toEqual(['2', '3', '5']);
  });

  test('a drain without the package ends, and says what it left', async () => {
    const { at, source } = await rotate(false, '');
    writeFileSync(at(`other${ending}`), second);
    await source.restart(at(), { drain: true });
    expect((await source.batches()).flat()).toEqual(['4']);
    expect(source.warnings).toEqual(
      [rotated, `other${ending}`].map((name) =>
        expect.stringMatching(`${name} [^]*This drain leaves the file unread`),
      ),
    );
    const installed = await restart(source, true, at(), { drain: true });
    expect((await installed.batches()).flat().sort()).toEqual(['2', '3', '4', '5']);
  });

  test('a compressed copy beside its log is not read, before or after the log goes', async () => {
    const at = scratchFolder({ 'a.log': '1\n2\n3\n', [`a.log${ending}`]: first });
    const source = await (await load(true)).start(at());
    expect(await linesOf(source)).toEqual(['1', '2', '3']);
    rmSync(at('a.log'));
    expect(await linesOf(source)).toEqual([]);
  });

  test('a remote file is left without the package, and read with it', async () => {
    const store = storeOf({ [`in/a${ending}`]: first, 'in/b': Buffer.from('b\n') });
    const source = await (await load(false, store)).start('s3://bucket/in');
    expect(await linesOf(source)).toEqual(['b']);
    expect(source.warnings).toEqual([expect.stringMatching(`in/a${ending} .*npm install ${toInstall}`)]);
    expect(await linesOf(await restart(source, true, 's3://bucket/in', {}, store))).toEqual(['1', '2', '3']);
  });
});

const XZ = SAMPLES[2];

test('a file that cannot be read does not take the position of a log whose copy can', async () => {
  const at = scratchFolder({ 'a.log': '1\n', 'a.log.2.xz': XZ.second });
  const source = await (await load(false)).start(at());
  expect(await linesOf(source)).toEqual(['1']);
  writeFileSync(at('a.log.1'), '1\n2\n');
  truncateSync(at('a.log'));
  expect(await linesOf(source)).toEqual(['2']);
});

test('no more positions are kept than there are files that cannot be read', async () => {
  const at = scratchFolder();
  const source = await (await load(false)).start(at());
  for (let day = 0; day < 4; day++) {
    rmSync(at('a.log'), { force: true });
    writeFileSync(at('a.log'), `day ${day}\n`);
    writeFileSync(at('a.log.1.xz'), XZ.first);
    expect(await linesOf(source)).toEqual([`day ${day}`]);
  }
  expect(source.positions.size).toBe(2);
});

test('what newFilesOnly skipped without the package stays skipped, though it is renamed', async () => {
  const at = scratchFolder({ 'a.log.1.xz': XZ.first });
  const source = await (await load(false)).start(at(), { newFilesOnly: true });
  expect(await linesOf(source)).toEqual([]);
  renameSync(at('a.log.1.xz'), at('a.log.2.xz'));
  const installed = await restart(source, true, at(), { newFilesOnly: true });
  expect(await linesOf(installed)).toEqual([]);
  expect([...source.warnings, ...installed.warnings]).toEqual([]);
});

test('a log that is compressed between the plan and the read ends no job that lacks the package', async () => {
  const at = scratchFolder({ 'a.log': '1\n' });
  const source = await (await load(false)).start(at());
  const splits = await source.plan();
  writeFileSync(at('a.log.1.xz'), XZ.first);
  rmSync(at('a.log'));
  expect(await source.read(splits)).toEqual(['1']);
  expect(await linesOf(source)).toEqual([]);
  expect(await linesOf(await restart(source, true, at()))).toEqual(['2', '3']);
});

test('a batch that runs again after a restart is not given up for want of the package', async () => {
  const at = scratchFolder({ 'a.log': '1\n2\n3\n' });
  const source = await (await load(false)).start(at());
  const splits = await source.plan();
  writeFileSync(at('a.log.1.xz'), XZ.first);
  rmSync(at('a.log'));
  await source.restart(at());
  await expect(source.read(splits)).rejects.toThrow('npm install xz-decompress');
  expect(await (await restart(source, true, at())).read(splits)).toEqual(['1', '2', '3']);
});

test('a log that is rotated into lz4 ends no drain, and goes on once it is unpacked', async () => {
  const at = scratchFolder({ 'a.log': '1\n' });
  const source = await (await load(true)).start(at());
  expect(await source.batch()).toEqual(['1']);
  writeFileSync(at('a.log.1.lz4'), WRITTEN_BY.lz4);
  rmSync(at('a.log'));
  await source.restart(at(), { drain: true });
  expect(await linesOf(source)).toEqual([]);
  expect(source.warnings).toEqual([expect.stringContaining('a.log.1.lz4 is compressed with lz4')]);
  writeFileSync(at('a.log.1'), '1\n2\n3\n');
  rmSync(at('a.log.1.lz4'));
  await source.restart(at(), { drain: true });
  expect(await linesOf(source)).toEqual(['2', '3']);
});

/** As much of a store as reading needs. */
function storeOf(files: Record<string, Buffer>): RemoteStore {
  const entries = Object.entries(files).map(([path, { length }]): RemoteEntry => ({
    path,
    id: path,
    version: '1',
    size: length,
    isFolder: false,
    modifiedMs: 0,
  }));
  const store: Partial<RemoteStore> = {
    filesGrow: false,
    urlOf: (path) => `s3://bucket/${path}`,
    async *list() {
      yield entries;
    },
    read: async ({ path }, start, end) => files[path].subarray(start, end),
    close() {},
  };
  return store as RemoteStore;
}
