import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { defineJob, type JobOptions } from '../../src/index.js';
import { replay } from '../../src/testing/index.js';
import { letters } from '../support/expect-batches.js';
import { TestJob } from '../support/job.js';
import { folderWith, millrace } from '../support/process.js';

const jobWith = (build) =>
  defineJob({ batchInterval: '1h' }, (ssc) => build(ssc.socketTextStream('localhost', 1), ssc));
const ECHO = jobWith((lines) => lines.foreachRDD(() => {}));

/** Three batches, the last of which fails the job. */
async function incident() {
  const record = join(folderWith(), 'incident.rec');
  const job = new TestJob({ record, workers: 2 });
  const suffix = job.ssc.broadcast('suffix', '');
  job.collect(
    job.ssc.queueStream(letters('ab', '', 'c!')).map((letter) => letter === '!' && JSON.parse(letter)),
  );
  await job.ssc.start();
  await job.tick(2);
  suffix.update('?');
  await expect(job.tick()).rejects.toThrow(/on the record '!'/);
  return record;
}

async function replayed(file: string, job = ECHO) {
  const warnings: string[] = [];
  const batches = await replay(job, file, { logger: { ...console, warn: (line) => warnings.push(line) } });
  return { warnings, batches: batches.map(({ time, records }) => [time, records.join('')]) };
}

test('any job runs on a recording, with its times, its broadcasts and the batch that failed', async () => {
  const file = await incident();
  const other = jobWith((lines, ssc) => {
    const suffix = ssc.broadcast('suffix', 'not recorded');
    lines
      .map((line) => line + suffix.value)
      .window({ window: '3s' })
      .foreachRDD(() => suffix.update('nor this'));
  });
  expect(await replayed(file, other)).toEqual({
    warnings: [],
    batches: [
      [1000, 'ab'],
      [2000, 'ab'],
      [3000, 'abc?!?'],
    ],
  });

  const failing = jobWith((lines) => lines.foreachRDD(() => JSON.parse('!'), { name: 'out' }));
  await expect(replay(failing, file)).rejects.toThrow(/foreachRDD .* failed in the batch at 1000 ms/);
  expect((await replay(failing, file, { runOutputs: false }))[0]).toEqual({
    output: 'out',
    time: 1000,
    records: ['a', 'b'],
  });
});

test.each<[string, (folder: string) => Partial<JobOptions>]>([
  ['fromSavepoint', (folder) => ({ fromSavepoint: join(folder, 'gone.savepoint') })],
  ['dropState', () => ({ dropState: ['old'] })],
  ['checkpoint', (folder) => ({ checkpoint: join(folder, 'state') })],
  ['record', (folder) => ({ record: join(folder, 'again.rec') })],
  ['deadLetters', (folder) => ({ deadLetters: join(folder, 'letters') })],
  ['threads and drain', () => ({ threads: 2, drain: true })],
])('a replay needs nothing and leaves nothing for a job with %s', async (_, optionsIn) => {
  const [file, folder] = [await incident(), folderWith()];
  const before = readdirSync(folder);
  const job = defineJob({ batchInterval: '1h', ...optionsIn(folder) }, (ssc) =>
    ssc.queueStream([]).foreachRDD(() => {}),
  );
  expect(await replayed(file, job)).toEqual(await replayed(file));
  expect(readdirSync(folder)).toEqual(before);
});

test('the command runs outputs, unless it has --no-outputs', async () => {
  const file = await incident();
  const cwd = folderWith({
    'job.js': `import { defineJob } from 'millrace';
      export default defineJob({ batchInterval: '1s' }, (ssc) =>
        ssc.queueStream([]).map((letter) => (console.log('saw', letter), 'output')).print());`,
  });
  const [loud, quiet] = await Promise.all(
    [[], ['--no-outputs']].map((flags) => millrace(['replay', 'job.js', file, ...flags], { cwd }).ended),
  );
  expect(loud).toMatchObject({ status: 0, stdout: expect.stringContaining('output') });
  expect(quiet).toMatchObject({ status: 0, stdout: 'saw a\nsaw b\nsaw c\nsaw !\n' });
});

test('a recording goes on across restarts, downtime and a drain, and replays to the same output', async () => {
  const folder = folderWith();
  const record = join(folder, 'all.rec');
  const counts = (lines) => lines.countByWindow({ window: '4s', slide: '2s' });
  const outputs: unknown[][] = [];
  for (const [now, drain] of [
    [0, false],
    [60_000, true],
  ] as const) {
    const job = new TestJob({ record, checkpoint: join(folder, 'state'), now, drain });
    outputs.push(job.collect(counts(job.ssc.queueStream(letters('ab', 'c', 'def')))));
    await job.ssc.start();
    await job.tick(3);
    await job.crash();
    writeFileSync(record, 'torn', { flag: 'a' });
  }
  const { batches, warnings } = await replayed(
    record,
    jobWith((lines) => counts(lines).foreachRDD(() => {})),
  );
  expect(batches).toEqual([
    [2000, '3'],
    [4000, '6'],
    [6000, '3'],
    [62_000, '3'],
    [63_000, '6'],
  ]);
  expect(batches).toEqual(outputs.flat().map(([time, records]) => [time, String(records)]));
  expect(warnings).toEqual([expect.stringMatching(/ends in the middle of a batch/)]);
});

test('a recording loses no batch to a restart with a longer interval', async () => {
  const folder = folderWith();
  const record = join(folder, 'all.rec');
  for (const [now, batchInterval, input] of [
    [0, 2000, letters('a', 'b')],
    [4000, 3000, letters('c', 'd')],
  ] as const) {
    const job = new TestJob({ record, checkpoint: join(folder, 'state'), now, batchInterval });
    job.collect(job.ssc.queueStream(input));
    await job.ssc.start();
    await job.tick(2);
    await job.crash();
  }
  expect(await replayed(record)).toEqual({
    warnings: [expect.stringMatching(/several intervals, so the replay's is 1s/)],
    batches: [
      [2000, 'a'],
      [4000, 'b'],
      [6000, 'c'],
      [9000, 'd'],
    ],
  });
});

test('any one damaged byte, a foreign file and a newer format are refused by name', async () => {
  const file = await incident();
  const bytes = readFileSync(file);
  for (let at = 0; at < bytes.length; at += 7) {
    writeFileSync(
      file,
      bytes.map((byte, i) => (i === at ? byte ^ 0x40 : byte)),
    );
    await expect(replay(ECHO, file)).rejects.toThrow(/incident.rec is (damaged|not a recording)/);
  }
  writeFileSync(file, 'millrace recording 2\n');
  await expect(replay(ECHO, file)).rejects.toThrow(/has format 2.*Upgrade/);
  await expect(replay(ECHO, `${file}x`)).rejects.toThrow(/Cannot read the recording/);
});

test('a foreign file, or the recording of another run, is not written to', async () => {
  for (const [record, message] of [
    [join(folderWith({ notes: 'mine' }), 'notes'), /not a recording/],
    [await incident(), /another run/],
  ] as const) {
    const before = readFileSync(record);
    const job = new TestJob({ record });
    job.collect(job.ssc.queueStream([]));
    await expect(job.ssc.start().then(() => job.tick())).rejects.toThrow(message);
    expect(readFileSync(record)).toEqual(before);
  }
});

test('remember adds nothing to what a replay gives', async () => {
  const file = await incident();
  const remembering = jobWith((lines, ssc) => (ssc.remember('5s'), lines.foreachRDD(() => {})));
  expect(await replayed(file, remembering)).toEqual(await replayed(file));
});

test('recording does not double what a source adds to an accumulator', async () => {
  const job = new TestJob({ record: join(folderWith(), 'run.rec') });
  const reads = job.ssc.accumulator('reads');
  job.collect(
    job.ssc.source({
      plan: () => ({ splits: [{ range: 0, records: 1 }], caughtUp: false }),
      read: () => (reads.add(1), [['a']]),
    }),
  );
  await job.ssc.start();
  await job.tick(2);
  expect(reads.value).toBe(2);
});
