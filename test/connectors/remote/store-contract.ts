// What must hold in every remote store. S3 meets it in s3.test.ts, and HDFS in test/interop/hdfs.test.ts.
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { textFileSink } from '../../../src/connectors/files/outputs/text-file-sink.js';
import { InputGoneError, MillraceError, SetupError } from '../../../src/core/errors.js';
import { objectFiles, sequenceFiles, type DStream } from '../../../src/index.js';
import { sorted, TestJob } from '../../support/job.js';
import { saveBatch } from '../files/binary/binary-files.js';
import { drained, SourceDriver } from '../files/source-driver.js';
import { FAULTS, type Answer, type FaultyProxy } from './faulty-proxy.js';

export interface TestStore {
  /** What `url` gives is reached through it. */
  readonly proxy: FaultyProxy;
  url(path: string): string;
  put(files: Record<string, string | Buffer>): Promise<void>;
  remove(path: string): Promise<void>;
  /** The text of every file below `folder`, by path. */
  files(folder: string): Promise<Record<string, string>>;
}

const DAY = 24 * 60 * 60_000;
const numbered = (count: number) => Array.from({ length: count }, (_, i) => `line ${i} é`);
const textOf = (lines: string[]) => lines.map((line) => `${line}\n`).join('');
const eachHoldingItsName = (...paths: string[]) =>
  Object.fromEntries(paths.map((path) => [path, `${path}\n`]));

export function testStoreContract(store: TestStore): void {
  describe('finding files', () => testFinding(store));
  describe('files that change', () => testChanges(store));
  describe('formats', () => testFormats(store));
  describe('saving', () => testSaving(store));
  describe('faults', () => testFaults(store));
}

function testFinding(store: TestStore): void {
  test('a folder, a file and a glob each stand for their files, less hidden and unfinished ones', async () => {
    const read = ['in/a.log', 'in/b.txt', 'in/d[1]/e', 'in/day=1/c.log', 'in/day=1/deep/é +%20&#.log'];
    const passedOver = ['in/.a', 'in/_tmp/a', 'in/a.tmp', 'in/a._COPYING_', 'in/a_$folder$', 'input/a'];
    await store.put({ ...eachHoldingItsName(...read, ...passedOver), 'in/empty': '' });
    expect(await drained(store.url('in'))).toEqual(read);
    expect(await drained(store.url('in/day=1/'))).toEqual(read.slice(3));
    expect(await drained(store.url('in/b.txt'))).toEqual(['in/b.txt']);
    expect(await drained(store.url('in/*.{log,txt}'))).toEqual(read.slice(0, 2));
    expect(await drained(store.url('in/**/*.log'))).toEqual([read[0], ...read.slice(3)]);
    expect(await drained(store.url('in/day=*'))).toEqual(['in/day=1/c.log']);
    expect(await drained(store.url('in/d[1]'))).toEqual(['in/d[1]/e']);
  });

  test('a path with nothing at it is waited for, though not by a drain', async () => {
    await expect(drained(store.url('in'))).rejects.toThrow(SetupError);
    const source = await SourceDriver.start(store.url('in'));
    expect(await source.batch()).toEqual([]);
    await store.put({ 'in/a': 'a\n' });
    expect(await source.batch()).toEqual(['a']);
    expect(source.warnings).toEqual([`found nothing at ${store.url('in')} yet. Waiting for it to appear.`]);
  });

  test('newFilesOnly skips what was there at the first start, and not what came during downtime', async () => {
    await store.put({ 'in/old': 'old\n' });
    const source = await SourceDriver.start(store.url('in'), { newFilesOnly: true });
    await store.put({ 'in/a': 'a\n' });
    expect([await source.batch(), await source.batch(), await source.batch()].flat()).toEqual(['a']);
    await store.put({ 'in/b': 'b\n' });
    await source.restart(store.url('in'), { newFilesOnly: true });
    expect(await source.batch()).toEqual(['b']);
  });

  test('a drain ends with the files that were there at its start, maxFilesPerBatch at a time', async () => {
    await store.put({ 'in/a': 'a', 'in/b': 'b', 'in/c': 'c' });
    const source = await SourceDriver.start(store.url('in'), { drain: true, maxFilesPerBatch: 2 });
    await store.put({ 'in/d': 'd' });
    expect(await source.batches()).toEqual([['a', 'b'], ['c']]);
  });

  test('a plan that was never used is made again', async () => {
    await store.put({ 'in/a': 'a\n' });
    const source = await SourceDriver.start(store.url('in'), { drain: true });
    await source.plan();
    source.positions.clear();
    expect([await source.batch(), await source.batch()]).toEqual([['a'], []]);
  });

  test("the job's own batches are not read", async () => {
    await store.put({ 'in/a': 'a\n' });
    const job = new TestJob();
    const lines = job.ssc.textFileStream(store.url('in'));
    lines.saveAsTextFiles(store.url('in/copy'), 'txt');
    const batches = job.collect(lines);
    await job.ssc.start();
    await job.tick(3);
    expect(batches.flatMap(([, records]) => records)).toEqual(['a']);
    expect(job.log).toContainEqual(
      expect.stringContaining(`under the prefix ${store.url('in/copy')} are not`),
    );
  });
}

function testChanges(store: TestStore): void {
  test('a file that is put again goes on if it starts with what was read, and else starts again', async () => {
    await store.put({ 'in/a': 'one\n' });
    const source = await SourceDriver.start(store.url('in'));
    const splits = await source.plan();
    await store.put({ 'in/a': 'one\ntwo\n' });
    expect(await source.read(splits)).toEqual(['one']);
    expect(await source.batch()).toEqual(['two']);
    expect(source.warnings).toEqual([]);
    await store.put({ 'in/a': 'uno\ndos\ntres\n' });
    expect(await source.batch()).toEqual(['uno', 'dos', 'tres']);
    expect(source.warnings).toEqual([expect.stringContaining(`${store.url('in/a')} was replaced`)]);
    expect(source.positions.size).toBe(1);
  });

  test('planned bytes that are deleted or replaced are gone, and no others take their place', async () => {
    await store.put({ 'in/a': 'one\n', 'in/b': 'one\n' });
    const source = await SourceDriver.start(store.url('in'));
    const [a, b] = await source.plan();
    await store.remove('in/a');
    await store.put({ 'in/b': 'uno\n' });
    await expect(source.read([a])).rejects.toThrow(`bytes 0 to 4 of ${store.url('in/a')} are gone`);
    await expect(source.read([b])).rejects.toThrow(InputGoneError);
  });

  test.each(['skip', 'fail'] as const)('onGone: %j settles what a job does then', async (onGone) => {
    await store.put({ 'in/a': 'a\n', 'in/b': 'b\n' });
    const job = new TestJob();
    const lines = job.ssc.textFileStream(store.url('in'), { onGone });
    const batches = job.collect(lines);
    let removal: Promise<void> | undefined;
    job.ssc.addStreamingListener({ onBatchSubmitted: () => void (removal ??= store.remove('in/a')) });
    store.proxy.faultFor = async () => void (await removal);
    await job.ssc.start();
    if (onGone === 'fail') return expect(job.tick()).rejects.toThrow(/in\/a are gone/);
    await job.tick();
    expect(batches).toEqual([[1000, ['b']]]);
    expect(job.log).toContainEqual(expect.stringMatching(/in\/a are gone/));
  });

  test('a deleted file is forgotten, with a warning if it was not read to its end', async () => {
    await store.put({ 'in/a': 'a\n', 'in/b': 'b\nc\n' });
    const source = await SourceDriver.start(store.url('in'));
    expect(await source.batch({ maxRecords: 2 })).toEqual(['a', 'b']);
    await store.put({ 'in/stays': '' });
    for (const path of ['in/a', 'in/b']) await store.remove(path);
    expect(await source.batch()).toEqual([]);
    source.time += 5000;
    await source.batch();
    expect([...source.positions.values()]).toMatchObject([
      { file: { path: expect.stringMatching(/stays$/) } },
    ]);
    expect(source.warnings).toEqual([
      expect.stringContaining('in/b was deleted before bytes 2 to 4 were read'),
    ]);
  });

  test('files that come back one by one to a path that was empty for days are not read again', async () => {
    await store.put({ 'in/a': 'a\n', 'in/b': 'b\nc\n' });
    const source = await SourceDriver.start(store.url('in'));
    expect(await source.batch({ maxRecords: 2 })).toEqual(['a', 'b']);
    for (const path of ['in/a', 'in/b']) await store.remove(path);
    const after = (ms: number) => ((source.time += ms), source.batch());
    expect([await after(0), await after(3 * DAY)]).toEqual([[], []]);
    await source.restart(store.url('in'));
    expect(await after(0)).toEqual([]);
    await store.put({ 'in/a': 'a\n' });
    expect([await after(0), await after(DAY / 2)]).toEqual([[], []]);
    await store.put({ 'in/b': 'b\nc\n' });
    expect([await after(0), await after(2 * DAY), await after(0)]).toEqual([['c'], [], []]);
    expect(source.positions.size).toBe(2);
    expect(source.warnings).toContainEqual(
      expect.stringContaining('in/a came back after the path was empty'),
    );
  });

  test('a path that is emptied after each file keeps a day of positions, and reads a name that is used again', async () => {
    const source = await SourceDriver.start(store.url('in'));
    await source.batch();
    for (const [index, name] of ['a', 'a', 'b', 'c', 'd', 'e', 'f'].entries()) {
      await store.put({ [`in/${name}`]: `${index}\n` });
      expect(await source.batch()).toEqual([`${index}`]);
      await store.remove(`in/${name}`);
      source.time += DAY / 2;
      expect(await source.batch()).toEqual([]);
    }
    expect(source.positions.size).toBe(2);
  });

  test('a file that is deleted after it was listed gets a warning, and holds up no other', async () => {
    await store.put({ 'in/a': 'a\n', 'in/b': 'b\n' });
    const source = await SourceDriver.start(store.url('in'), { drain: true });
    await store.remove('in/a');
    expect(await source.batches()).toEqual([['b']]);
    expect(source.warnings).toEqual([
      expect.stringContaining('in/a was deleted before bytes 0 to 2 were read'),
    ]);
  });
}

function testFormats(store: TestStore): void {
  const lines = numbered(60_000);

  test.each([
    ['plain', Buffer.from(textOf(lines))],
    ['gzip', gzipSync(textOf(lines))],
    ['UTF-16', Buffer.from(`\ufeff${textOf(lines)}`, 'utf16le')],
  ])('a large %s file is read in order, over several batches and a restart', async (_, bytes) => {
    await store.put({ 'in/a': bytes });
    const budget = { maxBytes: 250_000, partitions: 3 };
    const source = await SourceDriver.start(store.url('in'));
    const first = await source.batch(budget);
    await source.restart(store.url('in'));
    const rest = await source.batches(budget);
    expect(rest.length).toBeGreaterThan(1);
    expect(textOf([first, ...rest].flat()) === textOf(lines)).toBe(true);
    expect(source.warnings).toEqual([]);
  });

  test('a gzip that is cut off gives its whole lines, and a warning', async () => {
    await store.put({ 'in/a.gz': gzipSync(textOf(lines)).subarray(0, 2000) });
    const source = await SourceDriver.start(store.url('in'), { drain: true });
    const read = (await source.batches()).flat();
    expect(read).toEqual(lines.slice(0, Math.max(1, read.length)));
    expect(source.warnings).toEqual([expect.stringContaining(`cut off at line ${read.length + 1}`)]);
  });

  test('every output can be read back by its source, as can fixed-size records and a format of your own', async () => {
    const pairs: [string, number][] = [
      ['é', 1],
      ['b', 2],
    ];
    const writer = new TestJob();
    const stream = writer.ssc.queueStream([pairs]);
    const rows = stream.map(([word, n]) => ({ word, n }));
    stream.keys().saveAsTextFiles(store.url('text/'));
    stream.saveAsHadoopFiles(store.url('tabs/'));
    stream.saveAsHadoopFiles(store.url('sequence/'), { format: 'sequence', compression: 'block' });
    stream.saveAsObjectFiles(store.url('objects/'));
    rows.saveAsCsvFiles(store.url('csv/'));
    rows.saveAsJsonFiles(store.url('json/'));
    await writer.ssc.start();
    await writer.tick();
    await store.put({ 'bytes/a.gz': gzipSync('abcd') });

    const reader = new TestJob({ drain: true });
    const { ssc } = reader;
    const objects = pairs.map(([word, n]) => ({ word, n }));
    const cases: [DStream<unknown>, unknown[]][] = [
      [ssc.textFileStream(store.url('text')), ['é', 'b']],
      [ssc.textFileStream(store.url('tabs')), ['é\t1', 'b\t2']],
      [ssc.fileStream(store.url('sequence'), sequenceFiles()), pairs],
      [ssc.fileStream(store.url('objects'), objectFiles()), pairs],
      [ssc.csvFileStream(store.url('csv'), { columns: { n: 'number' } }), objects],
      [ssc.jsonFileStream(store.url('json')), objects],
      [
        ssc.binaryRecordsStream(store.url('bytes'), 2).map((bytes) => String.fromCharCode(...bytes)),
        ['ab', 'cd'],
      ],
      [ssc.fileStream(store.url('bytes'), async (bytes) => [await text(bytes)]), ['abcd']],
    ];
    const read = cases.map(([source]) => reader.collect(source));
    await ssc.start();
    await reader.tick();
    expect(read.map(([[, records]]) => sorted(records))).toEqual(cases.map(([, records]) => sorted(records)));
  });
}

function testSaving(store: TestStore): void {
  test("a batch has Spark's layout, a rerun leaves it alone, and no staged file stays", async () => {
    const sink = textFileSink(store.url('out/n'), 'txt');
    await sink.write(['killed'], {
      job: 'job',
      output: 'save',
      time: 1000,
      epoch: 0,
      partitions: 1,
      partition: 0,
    });
    await saveBatch(sink, [['a', 'b'], [], ['c']]);
    await saveBatch(sink, [['other'], ['records'], []], 2);
    expect(await store.files('out')).toEqual({
      'out/n-1000.txt/part-00000': 'a\nb\n',
      'out/n-1000.txt/part-00001': '',
      'out/n-1000.txt/part-00002': 'c\n',
      'out/n-1000.txt/_SUCCESS': '',
    });
  });

  test('a part of several pieces arrives whole', async () => {
    const lines = Array.from({ length: 35 }, (_, i) => `${i}é`.padEnd(1e6, '.'));
    await saveBatch(textFileSink(store.url('out/n')), [lines]);
    const files = await store.files('out');
    expect(Object.keys(files).sort()).toEqual(['out/n-1000/_SUCCESS', 'out/n-1000/part-00000']);
    expect(files['out/n-1000/part-00000'] === textOf(lines)).toBe(true);
  });

  test('an empty batch costs no request', async () => {
    await saveBatch(textFileSink(store.url('out/n')), [[], []]);
    expect(store.proxy.requests).toEqual([]);
  });

  test('a batch that has lost a staged part is not published', async () => {
    const sink = textFileSink(store.url('out/n'));
    const batch = { job: 'job', output: 'save', time: 1000, epoch: 1, partitions: 1 };
    const receipt = await sink.write(['a'], { ...batch, partition: 0 });
    await store.remove(Object.keys(await store.files('out'))[0]);
    await expect(sink.commit!([receipt], batch)).rejects.toThrow(/part-00000 was removed or changed/);
    expect(await store.files('out')).toEqual({});
  });
}

function testFaults(store: TestStore): void {
  test.each(FAULTS)('reading and saving get by when every request fails at first: %s', async (fault) => {
    await store.put({ 'in/a': 'one\ntwo\n' });
    const seen = new Set<string>();
    store.proxy.faultFor = (request) => (seen.has(request) ? undefined : (seen.add(request), fault));
    const [lines] = await Promise.all([
      drained(store.url('in')),
      saveBatch(textFileSink(store.url('out/n')), [['a']]),
    ]);
    expect(lines).toEqual(['one', 'two']);
    expect(await store.files('out')).toEqual({ 'out/n-1000/part-00000': 'a\n', 'out/n-1000/_SUCCESS': '' });
  });

  test.each<Answer>([
    [404, '<html><body><h1>404 Not Found</h1><hr>proxy</body></html>'],
    [404, ''],
    [403, 'Forbidden'],
    [200, '<html><body>Welcome</body></html>'],
  ])(
    "a proxy's answer, %i %j, is never taken for a file that is gone or a path that is empty",
    async (...answer) => {
      await store.put({ 'in/a': 'one\n' });
      const source = await SourceDriver.start(store.url('in'));
      const splits = await source.plan();
      const positions = structuredClone(source.positions);
      store.proxy.faultFor = () => answer;
      const [reading, planning] = await Promise.all(
        [source.read(splits), source.plan()].map((call) => call.catch((error) => error)),
      );
      expect(reading).toBeInstanceOf(SetupError);
      expect(reading.message).toMatch(/^cannot read .*Check/);
      // The planner has met the real store, so to it this is an outage.
      expect(planning).not.toBeInstanceOf(MillraceError);
      expect(planning.message).toMatch(/^cannot list .*Check/);
      expect(source.positions).toEqual(positions);
      store.proxy.reset();
      expect([await source.read(splits), await source.batch()]).toEqual([['one'], []]);
    },
  );

  test('a store that stays down is given up after five tries, with an error that lets the job try again', async () => {
    store.proxy.faultFor = () => 'busy';
    const error = await drained(store.url('in')).catch((error) => error);
    expect(error).not.toBeInstanceOf(MillraceError);
    expect(error.message).toMatch(/^cannot list .*\/in after 5 tries \(503.*Check that the store is up/);
    expect(store.proxy.requests).toHaveLength(5);
  });
}
