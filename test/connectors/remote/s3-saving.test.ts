// Large parts, and what staging leaves in a bucket.
import { createHash, randomBytes } from 'node:crypto';
import { S3 } from '@aws-sdk/client-s3';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { textFileSink } from '../../../src/connectors/files/outputs/text-file-sink.js';
import { StagedOutput } from '../../../src/connectors/files/outputs/staged-output.js';
import { RemoteOutputStore } from '../../../src/connectors/remote/remote-output-store.js';
import { parseRemoteUrl } from '../../../src/connectors/remote/remote-url.js';
import { S3Store } from '../../../src/connectors/remote/s3-store.js';
import { ROOT, TestProcess } from '../../support/process.js';
import { saveBatch } from '../files/binary/binary-files.js';
import { FAULTS } from './faulty-proxy.js';
import { BASIC_ACTIONS, Minio } from './minio.js';

const s3 = new Minio();
/** The least that S3 takes. */
const PIECE = 5 * 2 ** 20;
const LIMITS = { chunkBytes: PIECE, maxCopyBytes: PIECE, copiedChunkBytes: PIECE };
const BYTES = randomBytes(2 * PIECE + 1000);
const BATCH = { job: 'job', output: 'save', time: 1000, epoch: 1, partitions: 1, partition: 0 };
const [PART, SUCCESS] = ['out/n-1000/part-00000', 'out/n-1000/_SUCCESS'];
const STAGED = 'out/.n.staging/1000-1/n-1000/part-00000';
const sha256 = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex');

function foldersWith(limits = {}) {
  const store = new S3Store(s3.bucket, { ...LIMITS, ...limits });
  onTestFinished(() => store.close());
  return new StagedOutput(new RemoteOutputStore(parseRemoteUrl(s3.url('out/n'), 'the prefix'), store));
}

async function save(content: Iterable<Uint8Array>, epoch = 1, folders = foldersWith()) {
  const batch = { ...BATCH, epoch };
  await folders.publish(batch, [await folders.writePart(batch, content)]);
}

/** Every version and delete marker in the bucket, and the uploads that are open. */
async function stored() {
  const Bucket = s3.bucket;
  const { Versions = [], DeleteMarkers = [] } = await s3.client.listObjectVersions({ Bucket });
  const open = [STAGED, PART].map((Prefix) => s3.client.listMultipartUploads({ Bucket, Prefix }));
  const uploads = (await Promise.all(open)).flatMap(({ Uploads = [] }) => Uploads.map(({ Key }) => Key));
  return { keys: [...Versions, ...DeleteMarkers].map(({ Key }) => Key).sort(), uploads };
}

async function expectSaved(bytes: Uint8Array) {
  const { Body } = await s3.client.getObject({ Bucket: s3.bucket, Key: PART });
  expect(sha256(await Body!.transformToByteArray())).toBe(sha256(bytes));
  expect(await stored()).toEqual({ keys: [SUCCESS, PART], uploads: [] });
}

const setVersioning = (Status: 'Enabled' | 'Suspended') =>
  s3.client.putBucketVersioning({ Bucket: s3.bucket, VersioningConfiguration: { Status } });

describe('a large part', () => {
  test.each([
    [PIECE - 1, 0, 0],
    [PIECE, 1, 0],
    [2 * PIECE, 2, 2],
    [2 * PIECE + 1000, 3, 3],
  ])('of %i bytes is sent in %i pieces, and copied in %i', async (size, sent, copied) => {
    await save([BYTES.subarray(0, 7), BYTES.subarray(7, size)]);
    await expectSaved(BYTES.subarray(0, size));
    expect([s3.proxy.count(/UploadPart$/), s3.proxy.count(/UploadPartCopy$/)]).toEqual([sent, copied]);
  });

  test('is made no further ahead than the piece that is being sent', async () => {
    const sentBefore: number[] = [];
    function* content() {
      for (let piece = 0; piece < 3; piece++) {
        sentBefore.push(s3.proxy.count(/UploadPart$/));
        yield BYTES.subarray(0, PIECE);
      }
    }
    await foldersWith().writePart(BATCH, content());
    expect(sentBefore).toEqual([0, 1, 2]);
  });

  test('arrives with the checksums that the SDK adds for Amazon', async () => {
    const { send } = S3.prototype;
    const spy = vi.spyOn(S3.prototype, 'send').mockImplementation(function (this: S3, ...call) {
      if (this !== s3.client) this.config.requestChecksumCalculation = async () => 'WHEN_SUPPORTED';
      return send.apply(this, call);
    });
    onTestFinished(() => spy.mockRestore());
    const folders = foldersWith();
    const size = await folders.writePart(BATCH, [BYTES]);
    const head = await s3.client.headObject({ Bucket: s3.bucket, Key: STAGED, ChecksumMode: 'ENABLED' });
    expect(head.ChecksumCRC32).toBeTypeOf('string');
    await folders.publish(BATCH, [size]);
    await expectSaved(BYTES);
  });

  test.each(FAULTS)(
    'gets by, and leaves no upload open, when each of its requests fails at first: %s',
    async (fault) => {
      const seen = new Set<string>();
      s3.proxy.faultFor = (request) =>
        seen.has(request) || !/[?&]upload/.test(request) ? undefined : (seen.add(request), fault);
      await save([BYTES]);
      await expectSaved(BYTES);
    },
  );

  test('whose records cannot all be encoded is aborted', async () => {
    function* content() {
      yield BYTES;
      throw new Error('a bad record');
    }
    await expect(save(content())).rejects.toThrow(/^a bad record$/);
    expect(s3.proxy.count(/UploadPart$/)).toBe(2);
    expect(await stored()).toEqual({ keys: [`${STAGED}.upload`], uploads: [] });
  });

  test('that no upload can hold is refused, and aborted', async () => {
    await expect(save([BYTES], 1, foldersWith({ maxChunks: 2 }))).rejects.toThrow(
      `it is over ${2 * PIECE} bytes, the most that one upload holds. Use more partitions.`,
    );
    expect((await stored()).uploads).toEqual([]);
  });

  test('whose upload is aborted by another is not published', async () => {
    s3.proxy.faultFor = async (request) => {
      const UploadId = /partNumber=2&uploadId=([^&]+)/.exec(request)?.[1];
      if (UploadId) await s3.client.abortMultipartUpload({ Bucket: s3.bucket, Key: STAGED, UploadId });
      return undefined;
    };
    await expect(save([BYTES])).rejects.toThrow('its upload was aborted');
    expect((await stored()).keys).toEqual([`${STAGED}.upload`]);
  });

  test.each([
    ['sends', /partNumber=2.*UploadPart$/, STAGED],
    ['copies', /partNumber=2.*UploadPartCopy$/, PART],
  ])('leaves nothing behind after a SIGKILL while a process %s it', async (_, moment, key) => {
    await setVersioning('Enabled');
    const script = `
      import { StagedOutput } from './dist/connectors/files/outputs/staged-output.js';
      import { RemoteOutputStore } from './dist/connectors/remote/remote-output-store.js';
      import { S3Store } from './dist/connectors/remote/s3-store.js';
      const store = new S3Store('${s3.bucket}', ${JSON.stringify(LIMITS)});
      const folders = new StagedOutput(new RemoteOutputStore({ path: 'out/n' }, store));
      const batch = ${JSON.stringify(BATCH)};
      await folders.publish(batch, [await folders.writePart(batch, [Buffer.alloc(${BYTES.length})])]);`;
    const killed = new TestProcess(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT });
    s3.proxy.faultFor = async (request) =>
      moment.test(request) ? (await killed.kill('SIGKILL'), 'reset') : undefined;
    expect(await killed.ended).toMatchObject({ signal: 'SIGKILL' });
    s3.proxy.reset();
    expect(await stored()).toEqual({ keys: expect.not.arrayContaining([PART, SUCCESS]), uploads: [key] });
    await save([BYTES], 2);
    await expectSaved(BYTES);
  });

  test('needs no permission that a small one does not', async () => {
    await s3.allowOnly(BASIC_ACTIONS);
    await save([BYTES]);
    await expectSaved(BYTES);
  });
});

describe('a versioned bucket', () => {
  const saveOne = (sink = textFileSink(s3.url('out/n'))) => saveBatch(sink, [['a']]);

  test.each(['Enabled', 'Suspended'] as const)(
    'keeps no version or delete marker of a staged part: %s',
    async (status) => {
      await setVersioning(status);
      await s3.allowOnly([...BASIC_ACTIONS, 's3:ListBucketVersions', 's3:DeleteObjectVersion']);
      const sink = textFileSink(s3.url('out/n'));
      await sink.write(['an earlier try'], BATCH);
      await saveOne(sink);
      await expectSaved(Buffer.from('a\n'));
    },
  );

  test("loses the versions that earlier batches left, and keeps a later epoch's and the user's own", async () => {
    await setVersioning('Enabled');
    const [old, later, own] = [
      'out/.n.staging/500-1/n-500/part-00000',
      STAGED.replace('-1/', '-2/'),
      'out/own',
    ];
    await s3.put({ [old]: 'x', [later]: 'x', [own]: 'x' });
    for (const key of [old, own]) await s3.remove(key);
    await saveOne();
    expect((await stored()).keys).toEqual([later, SUCCESS, PART, own, own]);
  });

  test.each<[string, RegExp, number, string]>([
    ['may not list versions', /[?&]versions/, 403, '<Error><Code>AccessDenied</Code></Error>'],
    ['may not delete versions', /versionId=/, 403, '<Error><Code>AccessDenied</Code></Error>'],
    ['knows no versions', /[?&]versions/, 501, '<Error><Code>NotImplemented</Code></Error>'],
  ])(
    'is saved to all the same by a job that %s, which does not ask for each batch',
    async (_, refused, ...answer) => {
      await setVersioning('Enabled');
      s3.proxy.faultFor = (request) => (refused.test(request) ? answer : undefined);
      const sink = textFileSink(s3.url('out/n'));
      await saveOne(sink);
      const asked = s3.proxy.count(refused);
      await saveBatch(sink, [['a']], 2);
      expect(await s3.files('out')).toEqual({ [PART]: 'a\n', [SUCCESS]: '' });
      expect(asked).toBeGreaterThan(0);
      expect(s3.proxy.count(refused)).toBe(asked);
    },
  );

  test('is saved to with the basic permissions alone', async () => {
    await setVersioning('Enabled');
    await s3.allowOnly(BASIC_ACTIONS);
    await saveOne();
    expect(await s3.files('out')).toEqual({ [PART]: 'a\n', [SUCCESS]: '' });
  });
});
