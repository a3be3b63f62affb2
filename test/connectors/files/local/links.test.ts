import { appendFileSync, cpSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { scratchFolder } from '../scratch-folder.js';
import { SourceDriver } from '../source-driver.js';
import { asFirstRelease, gzip, point, settled } from './log-steps.js';

type At = ReturnType<typeof scratchFolder>;

const LAYOUTS: Record<string, (at: At) => void> = {
  'an absolute link': (at) => point(at('containers/app.log'), at('pods/app/0.log')),
  'a relative link': (at) => point(at('containers/app.log'), '../pods/app/0.log'),
  'a chain of links': (at) => {
    point(at('hop'), 'pods/app/0.log');
    point(at('containers/app.log'), '../hop');
  },
  'a link through a linked folder': (at) => {
    point(at('volume'), 'pods');
    point(at('containers/app.log'), '../volume/app/0.log');
  },
  'a relative link in a linked folder': (at) => {
    mkdirSync(at('deep/er'), { recursive: true });
    rmSync(at('containers'), { recursive: true });
    point(at('containers'), 'deep/er');
    point(at('containers/app.log'), '../../pods/app/0.log');
  },
};

/** A node's logs. `rotate` takes kubelet's steps: drop the oldest, compress the rest, rename the log, reopen it. */
function node(layout = LAYOUTS['an absolute link'], text = '1\n2\n') {
  const at = scratchFolder({ 'pods/app/0.log': text });
  mkdirSync(at('containers'));
  layout(at);
  const log = at('pods/app/0.log');
  let rotations = 0;
  const rotate = (keep = 3) => {
    const old = readdirSync(at('pods/app')).filter((name) => name !== '0.log');
    old.sort();
    for (const name of old.splice(0, Math.max(0, old.length - keep))) rmSync(at(`pods/app/${name}`));
    for (const name of old) if (!name.endsWith('.gz')) gzip(at(`pods/app/${name}`));
    renameSync(log, `${log}.20240325-${100_000 + rotations++}`);
    writeFileSync(log, '');
  };
  const write = (...lines: unknown[]) => appendFileSync(log, `${lines.join('\n')}\n`);
  return { at, path: at('containers/*.log'), rotate, write };
}

describe.each(Object.keys(LAYOUTS))('behind %s', (layout) => {
  test.each([1, 2, 4].flatMap((rotations) => [true, false].map((drain) => ({ rotations, drain }))))(
    'every line comes once and in order after $rotations rotations between looks, with drain $drain',
    async ({ rotations, drain }) => {
      const { path, rotate, write } = node(LAYOUTS[layout]);
      const source = await SourceDriver.start(path, { drain, onGone: 'fail' });
      const planned = await source.plan();
      const lines = ['1', '2', '3'];
      write(3);
      for (let n = 0; n < rotations; n++) {
        rotate();
        write(`after ${n}`);
        lines.push(`after ${n}`);
      }
      if (drain) await source.restart(path, { drain, onGone: 'fail' });
      const read = [...(await source.read(planned)), ...(await source.batches({ maxRecords: 1 })).flat()];
      expect([read, await settled(source), source.warnings]).toEqual([lines, [], []]);
    },
  );
});

test('a position and a plan that name no target are followed through the link as it is', async () => {
  const { path, rotate, write } = node();
  const source = await SourceDriver.start(path);
  const planned = (await source.plan()).map((split) => ({ ...split, range: asFirstRelease(split.range) }));
  for (const [name, position] of source.positions) source.positions.set(name, asFirstRelease(position));
  write(3);
  rotate();
  write(4);
  await source.restart(path, { drain: true });
  const read = [...(await source.read(planned)), ...(await source.batches()).flat()];
  expect([read, source.warnings]).toEqual([['1', '2', '3', '4'], []]);
});

test('rotations from before the job began are not read, even when they are compressed later', async () => {
  const { path, rotate, write } = node(undefined, 'old\n');
  rotate();
  write(1);
  const source = await SourceDriver.start(path);
  expect(await source.batch()).toEqual(['1']);
  write(2);
  rotate();
  write(3);
  rotate();
  expect([await settled(source), source.warnings]).toEqual([['2', '3'], []]);
});

test('rotations are found when the last look fell between the rename and the reopening', async () => {
  const { at, path, rotate, write } = node();
  const source = await SourceDriver.start(path);
  await source.batch();
  rotate();
  rmSync(at('pods/app/0.log'));
  await source.batch();
  write(3);
  rotate();
  write(4);
  await source.restart(path);
  expect([await settled(source), source.warnings]).toEqual([['3', '4'], []]);
});

test('what is left is read when rotation has deleted the file that was being read', async () => {
  const { at, path, rotate, write } = node();
  const source = await SourceDriver.start(path);
  await source.batch();
  for (const line of [3, 4, 5]) {
    write(line);
    rotate(1);
  }
  write(6);
  await source.restart(path, { drain: true });
  expect((await source.batches()).flat()).toEqual(['4', '5', '6']);
  expect(source.warnings).toEqual([expect.stringContaining('may be lost')]);
  expect(source.warnings[0]).toContain(at('containers/app.log'));
});

test('any mix of writes, rotations, restarts and budgets gives every line once, in order', async () => {
  const steps = fc.array(fc.constantFrom('write', 'write', 'rotate', 'restart', 'plan', 'read'), {
    maxLength: 30,
    size: 'max',
  });
  await fc.assert(
    fc.asyncProperty(steps, fc.integer({ min: 1, max: 3 }), async (steps, maxRecords) => {
      const { path, rotate, write } = node();
      const source = await SourceDriver.start(path, { onGone: 'fail' });
      const planned = [...(await source.plan())];
      const [written, read]: string[][] = [['1', '2'], []];
      for (const step of steps) {
        if (step === 'write') write(written[written.push(`line ${written.length}`) - 1]);
        else if (step === 'rotate') rotate(Infinity);
        else if (step === 'restart') await source.restart(path, { onGone: 'fail' });
        else if (step === 'plan') planned.push(...(await source.plan({ maxRecords })));
        else read.push(...(await source.read(planned.splice(0))));
      }
      read.push(...(await source.read(planned)), ...(await settled(source)));
      expect([read, source.warnings]).toEqual([written, []]);
    }),
    { seed: 1, endOnFailure: true, numRuns: Number(process.env.ROTATION_RUNS ?? 60) },
  );
});

test('a log that is copied and truncated behind a link is finished in the copy', async () => {
  const { at, path, write } = node();
  const source = await SourceDriver.start(path);
  await source.batch();
  write(3);
  cpSync(at('pods/app/0.log'), at('pods/app/0.log.1'));
  writeFileSync(at('pods/app/0.log'), '4\n');
  expect([await settled(source), source.warnings]).toEqual([['3', '4'], []]);
});

test.each([true, false])('a file whose link is removed is finished, with drain %s', async (drain) => {
  const { at, path, write } = node();
  writeFileSync(at('containers/other.log'), '');
  const source = await SourceDriver.start(path);
  const planned = await source.plan();
  write(3);
  rmSync(at('containers/app.log'));
  await source.restart(path, { drain });
  expect([...(await source.read(planned)), ...(await settled(source))]).toEqual(['1', '2', '3']);
  point(at('containers/again.log'), at('pods/app/0.log'));
  expect(await settled(source)).toEqual([]);
});

test('a link that the glob has ceased to match is not followed', async () => {
  const { at, path, write } = node();
  writeFileSync(at('containers/other.txt'), 'other\n');
  const source = await SourceDriver.start(path);
  await source.batch();
  write(3);
  await source.restart(at('containers/*.txt'));
  expect([await settled(source), source.warnings]).toEqual([['other'], []]);
});

test.each([
  ['in/current', 'in/current', 'in/log-1', 'in/log-2'],
  ['in', 'in/current', 'in/log-1', 'in/log-2'],
  ['in', 'in/current', 'far/away/1/log', 'far/away/2/log'],
  ['in/current', 'in/current', 'far/away/1/log', 'far/away/2/log', '..'],
  ['in/current/log', 'in/current', 'far/away/1/log', 'far/away/2/log', '..'],
  ['in/*/log', 'in/current', 'far/away/1/log', 'far/away/2/log', '..'],
])(
  'watching %s, when %s leads to %s and then to %s, both are read',
  async (path, link, old, next, up = '') => {
    const at = scratchFolder({ [old]: '1\n', 'in/.keep': '', 'far/away/2/.keep': '' });
    point(at(link), at(`${old}/${up}`).replace(/\/$/, ''));
    const source = await SourceDriver.start(at(path));
    const planned = await source.plan();
    appendFileSync(at(old), '2\n');
    writeFileSync(at(next), '3\n');
    point(at(link), at(`${next}/${up}`).replace(/\/$/, ''));
    expect([...(await source.read(planned)), ...(await settled(source))]).toEqual(['1', '2', '3']);
    appendFileSync(at(old), 'late\n');
    expect([await settled(source), source.warnings]).toEqual([['late'], []]);
  },
);

test('the files that a link passed over between two looks are read, with a warning that it is a guess', async () => {
  const at = scratchFolder({ 'log-7': 'old\n', 'log-8': '1\n' });
  point(at('current'), 'log-8');
  const source = await SourceDriver.start(at('current'));
  await source.batch();
  for (const n of [9, 10, 11]) writeFileSync(at(`log-${n}`), `${n}\n`);
  point(at('current'), 'log-10');
  expect(await settled(source)).toEqual(['9', '10']);
  expect(source.warnings).toEqual([expect.stringContaining(`${at('log-9')} is read`)]);
});

describe('a drain whose only link has been removed', () => {
  async function unlinked() {
    const logs = node();
    const source = await SourceDriver.start(logs.path, { drain: true });
    expect((await source.batches()).flat()).toEqual(['1', '2']);
    logs.write(3);
    rmSync(logs.at('containers/app.log'));
    return { ...logs, source };
  }

  test('finishes its file, and the next drain finds nothing', async () => {
    const { path, source } = await unlinked();
    await source.restart(path, { drain: true });
    expect([(await source.batches()).flat(), source.warnings]).toEqual([
      ['3'],
      [expect.stringContaining('only finishes the files that were there before')],
    ]);
    await source.restart(path, { drain: true });
    await expect(source.batches()).rejects.toThrow('Check the path');
  });

  test('names the file if that has gone too', async () => {
    const { at, path, source } = await unlinked();
    rmSync(at('pods/app/0.log'));
    await source.restart(path, { drain: true });
    await expect(source.batches()).rejects.toThrow('found nothing');
    expect(source.warnings).toEqual([expect.stringMatching(/app\.log went.*may be lost/)]);
  });
});

test('a drain of one log finishes it after a rotation that leaves no file of that name', async () => {
  const at = scratchFolder({ 'a.log': '1\n' });
  const source = await SourceDriver.start(at('a.log'), { drain: true });
  expect((await source.batches()).flat()).toEqual(['1']);
  appendFileSync(at('a.log'), '2\n');
  gzip(at('a.log'), at('a.log.1.gz'));
  await source.restart(at('a.log'), { drain: true });
  expect((await source.batches()).flat()).toEqual(['2']);
});

test("a first release's position follows a log that was copied and truncated behind its link", async () => {
  const { at, path, write } = node();
  const source = await SourceDriver.start(path);
  expect(await source.batch()).toEqual(['1', '2']);
  for (const [name, position] of source.positions) source.positions.set(name, asFirstRelease(position));
  write(3);
  cpSync(at('pods/app/0.log'), at('pods/app/0.log.1'));
  writeFileSync(at('pods/app/0.log'), '4\n');
  await source.restart(path);
  expect([await settled(source), source.warnings]).toEqual([['3', '4'], []]);
});
