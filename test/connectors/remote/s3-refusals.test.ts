// Credentials that lapse, and answers that must not be taken for a missing object.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { textFileSink } from '../../../src/connectors/files/outputs/text-file-sink.js';
import { MillraceError, SetupError } from '../../../src/core/errors.js';
import { TestJob } from '../../support/job.js';
import { folderWith } from '../../support/process.js';
import { saveBatch } from '../files/binary/binary-files.js';
import { drained, SourceDriver } from '../files/source-driver.js';
import { skipTime } from '../skip-time.js';
import type { Answer } from './faulty-proxy.js';
import { Minio } from './minio.js';

const s3 = new Minio();
const MINUTE = 60_000;
const refusal = (status: number, code: string): Answer => [status, `<Error><Code>${code}</Code></Error>`];
const EXPIRED = refusal(400, 'ExpiredToken');

/** Has the SDK take its keys from a file. Gives a function that writes it. */
function credentialsFile() {
  const path = join(folderWith(), 'credentials');
  vi.stubEnv('AWS_SHARED_CREDENTIALS_FILE', path);
  for (const name of ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY']) vi.stubEnv(name, undefined);
  return (keys?: { accessKeyId: string; secretAccessKey: string }) =>
    writeFileSync(
      path,
      keys
        ? `[default]\naws_access_key_id=${keys.accessKeyId}\naws_secret_access_key=${keys.secretAccessKey}\n`
        : '',
    );
}

test.each([EXPIRED, refusal(403, 'InvalidAccessKeyId')])(
  'reading and saving get by when the credentials are refused in mid-run: %i %s',
  async (...answer) => {
    await s3.put({ 'in/a': 'a\n' });
    const source = await SourceDriver.start(s3.url('in'));
    const sink = textFileSink(s3.url('out/n'));
    await source.batch();
    await sink.write(['a'], {
      job: 'job',
      output: 'save',
      time: 1000,
      epoch: 0,
      partitions: 1,
      partition: 0,
    });
    await s3.put({ 'in/b': 'b\n' });
    const seen = new Set<string>();
    s3.proxy.faultFor = (request) => (seen.has(request) ? undefined : (seen.add(request), answer));
    const [lines] = await Promise.all([source.batch(), saveBatch(sink, [['b']])]);
    expect(lines).toEqual(['b']);
    expect(await s3.files('out')).toEqual({ 'out/n-1000/part-00000': 'b\n', 'out/n-1000/_SUCCESS': '' });
  },
);

test('a job outlasts credentials that are expired for longer than the tries of a request', async () => {
  const job = new TestJob();
  const batches = job.collect(job.ssc.textFileStream(s3.url('in')));
  await job.ssc.start();
  await job.tick();
  s3.proxy.faultFor = () => EXPIRED;
  await s3.put({ 'in/a': 'a\n' });
  await job.tick();
  await job.logged(/credentials were refused \(400 ExpiredToken\).*retrying in/);
  s3.proxy.reset();
  while (!batches.some(([, records]) => records.length > 0)) await job.tick();
  expect(batches.flatMap(([, records]) => records)).toEqual(['a']);
});

test('after a refusal the credentials file is read again, even if it is empty or wrong for a moment', async () => {
  const write = credentialsFile();
  write(s3.server.credentials);
  const source = await SourceDriver.start(s3.url('in'));
  await source.batch();
  await s3.put({ 'in/a': 'a\n' });
  write({ accessKeyId: 'not-yet-known', secretAccessKey: 'secret' });
  s3.proxy.requests = [];
  s3.proxy.faultFor = () => {
    if (s3.proxy.requests.length === 1) return EXPIRED;
    write();
    return undefined;
  };
  const error = await source.plan().catch((error) => error);
  expect(error).not.toBeInstanceOf(MillraceError);
  expect(error.message).toContain('found no AWS credentials');
  expect(s3.proxy.requests).toHaveLength(2);
  s3.proxy.reset();
  write(s3.server.credentials);
  expect(await source.batch()).toEqual(['a']);
});

test('credentials that are missing or expired at the start fail at once', async () => {
  s3.proxy.faultFor = () => EXPIRED;
  await expect(drained(s3.url('in'))).rejects.toThrow(SetupError);
  credentialsFile();
  const error = await drained(s3.url('in')).catch((error) => error);
  expect(error).toBeInstanceOf(SetupError);
  expect(error.message).toContain('found no AWS credentials');
  expect(s3.proxy.requests).toHaveLength(1);
});

test("a lapse is waited out even at an output's first request, if that comes late", async () => {
  const sink = textFileSink(s3.url('out/n'));
  skipTime(2 * MINUTE);
  s3.proxy.faultFor = () => (s3.proxy.requests.length === 1 ? EXPIRED : undefined);
  await saveBatch(sink, [['a']]);
  expect(await s3.files('out')).toHaveProperty(['out/n-1000/part-00000'], 'a\n');
});

test('a request that is refused for 15 minutes fails the job, though others succeed', async () => {
  await s3.put({ 'in/a': 'a\n' });
  const source = await SourceDriver.start(s3.url('in'));
  s3.proxy.faultFor = (request) =>
    request.includes('GetObject') ? refusal(403, 'SignatureDoesNotMatch') : undefined;
  await expect(source.plan()).rejects.not.toBeInstanceOf(MillraceError);
  skipTime(15 * MINUTE);
  await expect(source.plan()).rejects.toThrow(SetupError);
});

test('an object that may not be read is not gone', async () => {
  await s3.put({ 'in/a': 'a\n' });
  const source = await SourceDriver.start(s3.url('in'));
  const splits = await source.plan();
  await s3.allowOnly(['s3:ListBucket']);
  await expect(source.read(splits)).rejects.toThrow(/cannot read .*403 AccessDenied/);
});

test('an object whose bucket is missing is not gone', async () => {
  await s3.put({ 'in/a': 'a\n' });
  const source = await SourceDriver.start(s3.url('in'));
  const splits = await source.plan();
  s3.proxy.faultFor = async (request) => {
    // The first request finds only the object missing.
    if (request.startsWith('HEAD') && s3.proxy.count(/^HEAD/) === 1)
      await s3.client.deleteBucket({ Bucket: s3.bucket });
    return undefined;
  };
  await s3.remove('in/a');
  await expect(source.read(splits)).rejects.toThrow(/cannot read .*404 NoSuchBucket/);
  await expect(source.read(splits)).rejects.toThrow(/cannot read .*404 NoSuchBucket/);
});

test('an object that was put again is not gone just because a HEAD is answered with 404', async () => {
  await s3.put({ 'in/a': 'a\n' });
  const source = await SourceDriver.start(s3.url('in'));
  const splits = await source.plan();
  await s3.put({ 'in/a': 'a\nb\n' });
  s3.proxy.faultFor = (request) => (request.startsWith('HEAD') ? [404, ''] : undefined);
  await expect(source.read(splits)).rejects.toThrow("the answer is not S3's (404)");
  s3.proxy.reset();
  expect(await source.read(splits)).toEqual(['a']);
});

test('a listing that breaks off is not taken for the whole', async () => {
  s3.proxy.faultFor = () => [200, '<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>'];
  await expect(drained(s3.url('in'))).rejects.toThrow('the listing breaks off');
});
