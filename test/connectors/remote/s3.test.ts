import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { textFileSink } from '../../../src/connectors/files/outputs/text-file-sink.js';
import { textFileSource } from '../../../src/connectors/files/text-file-source.js';
import { deferred } from '../../../src/core/deferred.js';
import { SetupError } from '../../../src/core/errors.js';
import { resumed } from '../../compatibility/stored-positions.js';
import { TestJob } from '../../support/job.js';
import { saveBatch } from '../files/binary/binary-files.js';
import { expectNoLateRecord, LOGS } from '../files/overlapping-logs.js';
import { testShards } from '../files/shards-contract.js';
import { drained, SourceDriver } from '../files/source-driver.js';
import { Minio } from './minio.js';
import { testStoreContract } from './store-contract.js';

const s3 = new Minio();
const LISTING = /list-type=2/;
const CONTEXT = { logger: console, drain: false, checkpoint: '', outputs: [] };

testStoreContract(s3);
testShards(async (files) => {
  for (const [path, content] of Object.entries(files)) await s3.put({ [path]: content });
  return s3.url('in');
});

/** S3 may give fewer keys than were asked for. */
async function putInPagesOfTwo(count: number): Promise<string[]> {
  const names = Array.from({ length: count }, (_, i) => `${i + 100}`);
  await s3.put(Object.fromEntries(names.map((name) => [`in/${name}`, `${name}\n`])));
  await s3.letAnyoneRead();
  s3.proxy.rewrite = (url) => (LISTING.test(url) ? `${url}&max-keys=2` : url);
  return names;
}

test('a bucket is listed page by page', async () => {
  const names = await putInPagesOfTwo(7);
  expect(await drained(s3.url(''))).toEqual(names);
  expect(s3.proxy.count(LISTING)).toBe(4);
});

test('a store that sends a whole object for a range is refused', async () => {
  await s3.put({ 'in/a': 'line\n'.repeat(100_000) });
  await s3.letAnyoneRead();
  s3.proxy.dropsRange = true;
  await expect(drained(s3.url('in'))).rejects.toThrow(/sends more than the \d+ bytes.*Range header/);
});

test('a glob lists only the keys that start as it does', async () => {
  await putInPagesOfTwo(12);
  expect(await drained(s3.url('in/11*'))).toEqual(['110', '111']);
  expect(s3.proxy.count(LISTING)).toBe(1);
});

test('between the listings of a large bucket, an idle batch costs no request', async () => {
  const names = await putInPagesOfTwo(26);
  const source = await SourceDriver.start(s3.url('in'));
  expect((await source.batch()).sort()).toEqual(names);
  await s3.put({ 'in/0': 'new\n' });
  s3.proxy.requests = [];
  expect(await source.batch()).toEqual([]);
  expect(s3.proxy.requests).toEqual([]);
  expect(await source.batch()).toEqual(['new']);
});

test('a plan says how many stored bytes it takes, and how many wait', async () => {
  await s3.put({ 'in/a': 'one\ntwo\n', 'in/b': 'three\n' });
  const source = textFileSource(s3.url('in'));
  onTestFinished(() => source.close!());
  await source.open!(CONTEXT);
  const request = { time: 1000, positions: new Map(), maxRecords: 1, maxBytes: 100, partitions: 1 };
  expect(await source.plan(request)).toMatchObject({ bytes: 4, backlogBytes: 10, caughtUp: false });
});

test('an object that is replaced under its reader fails the read, and is never spliced', async () => {
  await s3.put({ 'in/a': 'old\n'.repeat(200_000) });
  const source = await SourceDriver.start(s3.url('in'));
  const splits = await source.plan();
  s3.proxy.requests = [];
  s3.proxy.faultFor = async () => {
    if (s3.proxy.requests.length === 2) await s3.put({ 'in/a': 'new\n'.repeat(200_000) });
    return undefined;
  };
  await expect(source.read(splits)).rejects.toThrow('changed while it was being read');
  await expect(source.read(splits)).rejects.toThrow('are gone');
});

test('planned bytes are not skipped at another endpoint that lacks their whole folder', async () => {
  await s3.put({ 'in/a': 'a\n' });
  const source = await SourceDriver.start(s3.url('in'));
  const splits = await source.plan();
  await s3.remove('in/a');
  const gone = { message: expect.stringContaining('are gone'), mayReturn: false };
  await expect(source.read(splits)).rejects.toMatchObject(gone);

  vi.stubEnv('AWS_ENDPOINT_URL', s3.server.url);
  await source.restart(s3.url('in'));
  await expect(source.read(splits)).rejects.toMatchObject({
    message: expect.stringContaining(`this process looks at ${s3.server.url}`),
    mayReturn: true,
  });
  await s3.put({ 'in/_keep': '' });
  await expect(source.read(splits)).rejects.toMatchObject(gone);
});

test('an object that is replaced before its turn gets a warning', async () => {
  await s3.put({ 'in/a': 'a\n', 'in/b': 'old\n' });
  const source = await SourceDriver.start(s3.url('in'), { maxFilesPerBatch: 1 });
  await source.batch();
  await s3.put({ 'in/b': 'new\n' });
  expect(await source.batch()).toEqual(['new']);
  expect(source.warnings).toEqual([expect.stringContaining('Bytes 0 to 4 of the old one were not read')]);
});

test('_SUCCESS appears after every part', async () => {
  await saveBatch(textFileSink(s3.url('out/n')), [['a'], [], ['b']]);
  const shown = s3.proxy.requests.flatMap(
    (request) => /^PUT \/\w+\/out\/n-1000\/([\w-]+)/.exec(request)?.[1] ?? [],
  );
  expect(shown).toHaveLength(4);
  expect(shown[3]).toBe('_SUCCESS');
});

test('a missing bucket fails at once, by name', async () => {
  await expect(drained('s3://absent/in')).rejects.toThrow(
    /cannot list s3:\/\/absent\/in \(404 NoSuchBucket\)/,
  );
  await expect(saveBatch(textFileSink('s3://absent/out'), [['a']])).rejects.toThrow(/NoSuchBucket/);
  expect(s3.proxy.requests).toHaveLength(2);
});

test('wrong credentials fail at once, and are not shown', async () => {
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'hunter2-id');
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'hunter2-secret');
  const error = await drained(s3.url('in')).catch((error) => error);
  expect(error).toBeInstanceOf(SetupError);
  expect(error.message).toContain('the credentials were refused (403 InvalidAccessKeyId)');
  expect(inspect(error, { depth: null })).not.toContain('hunter2');
  expect(s3.proxy.requests).toHaveLength(1);
});

test('a job outlasts a store that is down, and then reads everything', async () => {
  await s3.put({ 'in/a': 'a\n' });
  s3.proxy.faultFor = () => 'reset';
  const job = new TestJob();
  const batches = job.collect(job.ssc.textFileStream(s3.url('in')));
  await job.ssc.start();
  await job.logged(/after 5 tries \(ECONNRESET\).*retrying in/);
  s3.proxy.reset();
  while (!batches.some(([, records]) => records.length > 0)) await job.tick();
  await job.tick();
  expect(batches.flatMap(([, records]) => records)).toEqual(['a']);
});

test('close ends a request that gets no answer', async () => {
  const asked = deferred<void>();
  s3.proxy.faultFor = () => (asked.resolve(), new Promise(() => {}));
  const source = textFileSource(s3.url('in'));
  const opening = source.open!(CONTEXT);
  await asked.promise;
  await source.close!();
  await expect(opening).rejects.toThrow('the store was closed');
});

test('two logs that cover the same hours, drained in small batches, give no late record', async () => {
  await s3.put(LOGS);
  await expectNoLateRecord(s3.url('in'));
});

test('an object is read on from the position and the open plan that version 0.1.0 stored', async () => {
  const text = 'k 1\nk 2\nk 3\nk 4\n';
  await s3.put({ 'in/a': text });
  const version = createHash('md5').update(text).digest('hex');
  const file = { path: 'in/a', id: s3.url('in/a'), version, size: 16 };
  const hash = createHash('sha256').update(text.slice(0, 12)).digest('base64url').slice(0, 16);
  const mark = { offset: 12, head: hash, tail: hash };
  const stored = {
    positions: { [file.id]: { file, mark, doneBytes: 12, isDone: false } },
    ranges: [{ file, start: 4, ...mark }],
  };
  expect(await resumed(textFileSource(s3.url('in')), stored)).toEqual({
    again: ['k 2', 'k 3'],
    rest: ['k 4'],
  });
});
