// A writer takes seeded steps between any two of the source's calls to the file system.
import {
  appendFileSync,
  copyFileSync,
  readFileSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FolderReader } from '../../../../src/connectors/files/local/folder-reader.js';
import { InputFile } from '../../../../src/connectors/files/local/input-file.js';
import { OpenFile } from '../../../../src/connectors/files/local/open-file.js';
import { WatchedPath } from '../../../../src/connectors/files/local/watched-path.js';
import { seededRandom } from '../../../support/running-totals.js';
import { scratchFolder } from '../scratch-folder.js';
import { SourceDriver } from '../source-driver.js';

function* rotating(log: string, lines: string[], random: () => number): Generator<void> {
  const endings: string[] = [];
  while (endings.length < 6) {
    for (let turn = 0; turn < 4; turn++) {
      const some = Array.from({ length: 1 + random() * 80 }, (_, i) => `line ${lines.length + i}`);
      lines.push(...some);
      yield appendFileSync(log, `${some.join('\n')}\n`);
    }
    for (let n = endings.length; n > 0; n--)
      yield renameSync(`${log}.${n}${endings[n - 1]}`, `${log}.${n + 1}${endings[n - 1]}`);
    if (random() < 0.4) {
      yield writeFileSync(`${log}.1`, '');
      yield copyFileSync(log, `${log}.1`);
      yield truncateSync(log);
    } else yield renameSync(log, `${log}.1`);
    endings.unshift(random() < 0.7 ? '.gz' : '');
    if (!endings[0]) continue;
    const packed = gzipSync(readFileSync(`${log}.1`));
    for (const size of [0, packed.length >> 1, packed.length])
      yield writeFileSync(`${log}.1.gz`, packed.subarray(0, size));
    yield rmSync(`${log}.1`);
  }
}

function afterEachCall(object: object, method: string, step: () => void): void {
  const plain = object[method];
  vi.spyOn(object as Record<string, () => unknown>, method).mockImplementation(async function (
    this: unknown,
    ...args
  ) {
    const result = await plain.apply(this, args);
    step();
    return result;
  });
}

const SEEDS = Array.from({ length: Number(process.env.ROTATION_RUNS ?? 40) }, (_, n) => n + 1);

const RUNS = SEEDS.flatMap((seed) => ['', 'links'].map((path) => [path, seed] as const));

test.each(RUNS)('every line comes once, watching %j with seed %i', async (path, seed) => {
  const at = scratchFolder({ 'app.log': '' });
  const random = seededRandom(seed * 104_729);
  const lines: string[] = [];
  const writer = rotating(at('app.log'), lines, random);
  if (path) mkdirSync(at(path));
  if (path) symlinkSync('../app.log', at(`${path}/out.log`));
  const source = await SourceDriver.start(at(path));
  // A rotation from before the first look is input only if its name is watched.
  if (path) await source.batch();
  let isDone = false;
  const step = (chance: number) => {
    if (random() > chance) return;
    for (let n = 1 + Math.floor(random() ** 3 * 14); n > 0; n--) isDone = writer.next().done === true;
  };
  onTestFinished(() => void vi.restoreAllMocks());
  afterEachCall(OpenFile, 'at', () => step(0.1));
  afterEachCall(InputFile.prototype, 'head', () => step(0.05));
  afterEachCall(FolderReader.prototype, 'read', () => step(0.2));
  for (const method of ['list', 'filesIn']) afterEachCall(WatchedPath.prototype, method, () => step(0.2));

  const read: string[] = [];
  while (!isDone) {
    step(0.7);
    // Rotation takes less time than the source is ready to wait for it.
    source.time -= 990;
    read.push(...(await source.batch({ maxRecords: 1 + Math.floor(random() * 300) })));
  }
  for (let batch = 0; batch < 14; batch++) read.push(...(await source.batch()));
  expect(source.warnings).toEqual([]);
  expect(read.length).toBe(lines.length);
  expect(read.sort()).toEqual(lines.sort());
});
