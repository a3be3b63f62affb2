// Goes past those limits of docs/limits.md that belong to no one part. The others are tested beside their code.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { objectFiles, sequenceFiles } from '../src/index.js';
import { StreamingKMeans, StreamingLinearRegression } from '../src/ml/index.js';
import { sql } from '../src/sql/index.js';
import { runBatches } from '../src/testing/index.js';
import { inEveryMode, TestJob } from './support/job.js';
import { folderWith, ROOT } from './support/process.js';

const nested = (depth: number): unknown => (depth === 0 ? 1 : [nested(depth - 1)]);

test('the table has every option whose name starts with max', () => {
  const read = (...path: string[]) => readFileSync(join(ROOT, ...path), 'utf8');
  const options = readdirSync(join(ROOT, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.ts'))
    .flatMap((path) => read('src', path).match(/^export interface \w+Options\b.*?^}/gms) ?? [])
    .flatMap((declaration) => declaration.match(/(?<=readonly )max\w+(?=\?)/g) ?? []);
  expect(options).toEqual(expect.arrayContaining(['maxBatchBytes', 'maxReplyBytes']));
  const table = read('docs/limits.md');
  expect(options.filter((option) => !table.includes(`\`${option}\``))).toEqual([]);
});

test('a key of a megabyte is kept in state', async () => {
  const [a, b] = ['a', 'b'].map((end) => 'k'.repeat(2 ** 20) + end);
  const counts = (keys) =>
    keys
      .map((key) => [key, 1])
      .updateStateByKey((ones, total = 0) => total + ones.length)
      .map(([key, total]) => key.at(-1) + total);
  for (const batches of await inEveryMode(counts, [[[a, b], [a]]]))
    expect(batches[1].sort()).toEqual(['a2', 'b1']);
});

test.each([
  ['key', (value) => [value, 1]],
  ['value', (value) => [1, value]],
])('a %s may be nested 490 deep, and not 530', async (_, pairOf) => {
  const shuffled = (depth: number) =>
    runBatches(
      (ones) =>
        ones
          .map(() => pairOf(nested(depth)))
          .groupByKey()
          .count(),
      { inputs: [[[1]]] },
    );
  expect((await shuffled(490))[0].records).toEqual([1]);
  await expect(shuffled(530)).rejects.toThrow(/^groupByKey .*nested over 500 deep/);
});

test('what is past maxBatchBytes waits for the next batch, and a larger record still goes through', async () => {
  const lines = [...Array(30).fill('x'.repeat(99)), 'y'.repeat(5000), 'z'];
  const job = new TestJob({ maxBatchBytes: 1000 });
  const output = job.collect(job.ssc.textFileStream(folderWith({ log: `${lines.join('\n')}\n` })));
  await job.ssc.start();
  await job.tick(6);
  expect(output[0][1]).toHaveLength(10);
  expect(output.flatMap(([, records]) => records)).toEqual(lines);
});

test('workers beyond keyGroups get no partition', async () => {
  const job = new TestJob({ keyGroups: 2, workers: 3 });
  const output = job.collect(job.ssc.queueStream([[1, 2, 3, 4, 5, 6]]).glom());
  await job.ssc.start();
  await job.tick();
  expect(output[0][1]).toHaveLength(2);
});

test.each([
  [{ keyGroups: 4097 }, 'keyGroups is 4097. Use a whole number from 1 to 4096'],
  [{ threads: 257 }, 'threads is 257. Use a whole number from 1 to 256'],
  [{ name: 'n'.repeat(201) }, '1 to 200 characters'],
])('a job whose option is out of range is refused (%#)', (options, message) => {
  expect(() => new TestJob(options)).toThrow(message);
});

test("a source's name of over 200 characters is refused", () => {
  expect(() => new TestJob().ssc.queueStream([], { name: 'n'.repeat(201) })).toThrow('1 to 200 characters');
});

test('over 4096 paths into a union are refused, unless a repartition is among them', async () => {
  const doubled = (stream, times: number) =>
    times === 0 ? stream : doubled(stream.union(stream), times - 1);
  const run = (pipeline) => runBatches(pipeline, { inputs: [[[1]]] });
  await expect(run((ones) => doubled(ones, 13))).rejects.toThrow(/over 4096 paths.*repartition/);
  const [{ records }] = await run((ones) => doubled(doubled(ones, 6).repartition(), 7).count());
  expect(records).toEqual([2 ** 13]);
});

test('an event time beyond maxAhead is a bad record', async () => {
  const run = (maxAhead) =>
    runBatches(
      (times) =>
        times
          .withWatermark((at) => at, { maxAhead })
          .map((at) => ['k', at])
          .eventWindow({ time: (at) => at, window: '1s' })
          .count(),
      { inputs: [[[0, Date.now() + 600_000]]] },
    );
  await expect(run('1m')).rejects.toThrow(/over 1m ahead of the clock.*raise the maxAhead/);
  expect((await run('1h'))[0].records).toEqual([['k', { start: 0, end: 1000, value: 1 }]]);
});

test('at most 1000 columns are inferred, more can be declared, and they nest at most 32 deep', async () => {
  const run = (row: object) => runBatches((t) => sql('SELECT 1 AS n FROM t', { t }), { inputs: [[[row]]] });
  const wide = (count: number) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`c${i}`, i]));
  expect((await run({ ...wide(999), deep: nested(32) }))[0].records).toEqual([{ n: 1 }]);
  await expect(run(wide(1001))).rejects.toThrow('over 1000 different properties. Declare the columns');
  const columns = { t: Object.fromEntries(Object.keys(wide(1500)).map((name) => [name, 'INTEGER'])) };
  const declared = (t) => sql('SELECT c1499 FROM t', { t }, { columns });
  expect((await runBatches(declared, { inputs: [[[wide(1500)]]] }))[0].records).toEqual([{ c1499: 1499 }]);
  await expect(run({ deep: nested(34) })).rejects.toThrow('nested over 32 deep');
});

test.each([
  ['saveAsObjectFiles', {}, objectFiles],
  ['saveAsHadoopFiles', { format: 'sequence' }, sequenceFiles],
])('maxRecordBytes bounds what %s saves, and what is read back', async (method, options, format) => {
  const [folder, pair] = [folderWith(), ['k', 'v'.repeat(5000)]];
  const save = (maxRecordBytes: number) =>
    runBatches((pairs) => (pairs[method](join(folder, 'at'), { ...options, maxRecordBytes }), pairs), {
      inputs: [[[pair]]],
    });
  await expect(save(4096)).rejects.toThrow(/more than 4096 bytes.*raise maxRecordBytes/);
  await save(6000);
  const read = async (maxRecordBytes: number) => {
    const job = new TestJob();
    const output = job.collect(
      job.ssc.fileStream(join(folder, 'at-*', 'part-*'), format({ maxRecordBytes })),
    );
    await job.ssc.start();
    await job.tick();
    return output[0][1];
  };
  expect(await read(6000)).toEqual([pair]);
  await expect(read(4096)).rejects.toThrow(/more than 4096 bytes.*raise the maxRecordBytes/);
});

test.each([
  (size, options) => new StreamingLinearRegression({ initialWeights: new Float64Array(size), ...options }),
  (size, options) => new StreamingKMeans({ initialCenters: [new Float64Array(size)], ...options }),
])('a model of over maxModelNumbers is refused (%#)', (model) => {
  expect(() => model(2 ** 22 + 1, {})).toThrow(/Keep it to 4194304.*raise maxModelNumbers/);
  expect(() => model(9, { maxModelNumbers: 8 })).toThrow('Keep it to 8');
  expect(() => model(9, { maxModelNumbers: 9 })).not.toThrow();
});
