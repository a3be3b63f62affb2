// webhdfs:// and swebhdfs:// against a real HDFS. It needs a JDK and Maven.
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { textFileSink } from '../../src/connectors/files/outputs/text-file-sink.js';
import { parseRemoteUrl } from '../../src/connectors/remote/remote-url.js';
import { WebHdfsStore } from '../../src/connectors/remote/webhdfs-store.js';
import { InputGoneError, SetupError } from '../../src/core/errors.js';
import { saveBatch } from '../connectors/files/binary/binary-files.js';
import { drained, SourceDriver } from '../connectors/files/source-driver.js';
import { testStoreContract } from '../connectors/remote/store-contract.js';
import { runWordCount, savedCounts, testWordCountAcrossKills } from '../connectors/remote/word-count.js';
import { folderWith } from '../support/process.js';
import { MiniHdfs } from './mini-hdfs.js';

const hdfs = new MiniHdfs();

testStoreContract(hdfs);
testWordCountAcrossKills(hdfs, { staging: /op=CREATE/, publishing: /op=RENAME/, sweeping: /op=DELETE/ });

test('a folder is listed page by page', async () => {
  const names = Array.from({ length: 12 }, (_, i) => `a+b ${i + 10}`);
  await hdfs.put(Object.fromEntries(names.map((name) => [`in/${name}`, `${name}\n`])));
  expect(await drained(hdfs.url('in'))).toEqual(names);
  expect(hdfs.proxy.count(/LISTSTATUS_BATCH/)).toBe(3);
});

test('appended lines are read once, and a last line with no end waits for the file to go quiet', async () => {
  await hdfs.put({ 'in/log': 'one\ntw' });
  const source = await SourceDriver.start(hdfs.url('in'), { quietPeriod: '2s' });
  expect(await source.batch()).toEqual(['one']);
  await hdfs.append('in/log', 'o\nthree');
  expect([await source.batch(), await source.batch(), await source.batch()]).toEqual([
    ['two'],
    [],
    ['three'],
  ]);
  expect(source.warnings).toEqual([]);
});

test('a member that is appended to a gzip is read', async () => {
  await hdfs.put({ 'in/log.gz': gzipSync('old\n') });
  const source = await SourceDriver.start(hdfs.url('in'), { newFilesOnly: true });
  expect(await source.batch()).toEqual([]);
  for (const line of ['one', 'two']) {
    await hdfs.append('in/log.gz', gzipSync(`${line}\n`));
    expect(await source.batch()).toEqual([line]);
  }
});

test("the name node's length of an open file is not taken for the end of a line", async () => {
  await hdfs.hold('create', 'in/log');
  await hdfs.hold('sync', 'one\ntw');
  await hdfs.hold('flush', 'o\n');
  const source = await SourceDriver.start(hdfs.url('in'), { quietPeriod: '1s' });
  expect([await source.batch(), await source.batch(), await source.batch()]).toEqual([['one'], [], []]);
  await hdfs.hold('close');
  expect(await source.batch()).toEqual(['two']);
});

test('a rotated file is followed out of the glob, read to its end, and then forgotten', async () => {
  await hdfs.put({ 'in/app.log': 'one\n' });
  const source = await SourceDriver.start(hdfs.url('in/*.log'));
  const splits = await source.plan();
  await hdfs.append('in/app.log', 'two\n');
  await hdfs.rename('in/app.log', 'in/app.log.1');
  await hdfs.put({ 'in/app.log': 'three\n' });
  expect(await source.read(splits)).toEqual(['one']);
  await source.restart(hdfs.url('in/*.log'));
  expect(await source.batch()).toEqual(['two', 'three']);
  source.time += 60_000;
  expect(await source.batch()).toEqual([]);
  expect(source.positions.size).toBe(1);
  expect(source.warnings).toEqual([]);
});

test('a folder that is moved away for an hour, and back, is not read again', async () => {
  await hdfs.put({ 'in/a': 'a\n' });
  const source = await SourceDriver.start(hdfs.url('in'));
  expect(await source.batch()).toEqual(['a']);
  await hdfs.rename('in', 'away');
  for (let step = 0; step < 3; step++) {
    expect(await source.batch()).toEqual([]);
    source.time += 20 * 60_000;
  }
  await hdfs.rename('away', 'in');
  await hdfs.append('in/a', 'b\n');
  expect(await source.batch()).toEqual(['b']);
});

test("a streamed part that breaks off is not published, and the output's retry saves it whole", async () => {
  const lines = Array.from({ length: 20 }, (_, i) => `${i}`.padEnd(1e6, '.'));
  const sink = textFileSink(hdfs.url('out/n'));
  hdfs.proxy.faultFor = (request) => (request.startsWith('PUT /port/') ? 'answer lost' : undefined);
  await expect(saveBatch(sink, [lines])).rejects.toThrow(/cannot write .*Check that the store is up/);
  expect(hdfs.proxy.count(/^PUT \/port\//)).toBe(1);
  hdfs.proxy.reset();
  await saveBatch(sink, [lines]);
  expect((await hdfs.files('out'))['out/n-1000/part-00000'] === `${lines.join('\n')}\n`).toBe(true);
});

test('what is thrown while a part is streamed comes out as it is', async () => {
  const store = new WebHdfsStore(parseRemoteUrl(hdfs.url(''), 'the URL'), 10);
  onTestFinished(() => store.close());
  const fault = new Error('a bad record');
  function* content() {
    yield 'more than two pieces long';
    throw fault;
  }
  await expect(store.write(hdfs.pathOf('a').slice(1), content())).rejects.toBe(fault);
});

test('a file that is renamed within the path is not read again, and one that loses its .tmp is read', async () => {
  await hdfs.put({ 'in/a': 'a\n', 'in/b.tmp': 'b\n' });
  const source = await SourceDriver.start(hdfs.url('in'));
  expect(await source.batch()).toEqual(['a']);
  await hdfs.rename('in/a', 'in/c');
  await hdfs.rename('in/b.tmp', 'in/a');
  expect([await source.batch(), await source.batch()]).toEqual([['b'], []]);
});

test('a file that is truncated has lost its planned bytes, and is read again', async () => {
  await hdfs.put({ 'in/log': 'one\ntwo\n' });
  const source = await SourceDriver.start(hdfs.url('in'));
  const splits = await source.plan();
  await hdfs.call('POST', 'in/log', { op: 'TRUNCATE', newlength: '0' });
  await hdfs.append('in/log', 'new\n');
  await expect(source.read(splits)).rejects.toThrow(InputGoneError);
  expect(await source.batch()).toEqual(['new']);
  expect(source.warnings).toEqual([expect.stringContaining('was replaced or rewritten')]);
});

test('a file that is truncated after it was listed is looked at afresh', async () => {
  await hdfs.put({ 'in/log': 'line\n'.repeat(50_000) });
  const source = await SourceDriver.start(hdfs.url('in'), { drain: true });
  await source.batch({ maxRecords: 40_000 });
  await hdfs.call('POST', 'in/log', { op: 'TRUNCATE', newlength: '0' });
  await hdfs.append('in/log', 'new\n');
  expect((await source.batches()).flat()).toEqual(['new']);
});

test('a drain leaves what is appended after its start, and the line that it cuts, for the next run', async () => {
  await hdfs.put({ 'in/log': 'one\ntw' });
  const source = await SourceDriver.start(hdfs.url('in'), { drain: true });
  await hdfs.append('in/log', 'o\nthree');
  expect(await source.batches()).toEqual([['one']]);
  await source.restart(hdfs.url('in'), { drain: true });
  expect(await source.batches()).toEqual([['two', 'three']]);
});

test('what a user may not read is left out with a warning, unless it is the path itself', async () => {
  await hdfs.put({ 'in/open': 'open\n', 'in/shut': 'shut\n', 'in/private/a': 'a\n' });
  for (const path of ['in/shut', 'in/private']) {
    await hdfs.call('PUT', path, { op: 'SETPERMISSION', permission: '700' });
  }
  vi.stubEnv('HADOOP_USER_NAME', 'guest');
  const source = await SourceDriver.start(hdfs.url('in'));
  expect(await source.batch()).toEqual(['open']);
  expect(source.warnings).toEqual([
    expect.stringMatching(/cannot list .*in\/private .*Permission denied/),
    expect.stringMatching(/cannot read .*in\/shut .*Permission denied/),
  ]);
  await expect(SourceDriver.start(hdfs.url('in/private'))).rejects.toThrow(SetupError);
  await expect(saveBatch(textFileSink(hdfs.url('out/n')), [['a']])).rejects.toThrow(/Permission denied/);
});

test('swebhdfs:// reads and saves over TLS, once the certificate is trusted', async () => {
  await hdfs.put({ 'in/a': 'to be or not to be\n' });
  await expect(drained(hdfs.secureUrl('in'))).rejects.toThrow(/SELF_SIGNED.*NODE_EXTRA_CA_CERTS/);
  const env = { NODE_EXTRA_CA_CERTS: hdfs.certificate };
  const job = runWordCount(folderWith(), hdfs.secureUrl('in'), hdfs.secureUrl('out'), env);
  expect(await job.ended).toMatchObject({ status: 0, stderr: '' });
  expect(savedCounts(await hdfs.files('out'), 'counts')).toEqual([{ to: 2, be: 2, or: 1, not: 1 }]);
});
