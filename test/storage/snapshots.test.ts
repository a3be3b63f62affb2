import { randomBytes } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { addChecksum } from '../../src/storage/checksum.js';
import { JetStreamBatchLog } from '../../src/storage/jetstream/batch-log.js';
import { JetStream } from '../../src/storage/jetstream/client.js';
import { namesOf } from '../../src/storage/jetstream/names.js';
import { provision } from '../../src/storage/jetstream/provision.js';
import { Snapshots } from '../../src/storage/jetstream/snapshots.js';
import { packEntries } from '../../src/storage/packed-entries.js';
import { UnavailableError } from '../../src/storage/storage.js';
import { DEFAULT_THRESHOLDS } from '../../src/storage/thresholds.js';
import { eventually, natsClient, natsServer } from '../support/cluster.js';

const names = namesOf('job');
const { signal } = new AbortController();
const entries = Array.from({ length: 10 }, (_, i) => [Buffer.of(i), randomBytes(1000)]);
const bytes = await packEntries(entries);

async function setUp() {
  const { connection, manager } = await natsClient((await natsServer()).url);
  const jetStream = new JetStream(connection, names, 1024);
  await provision(jetStream, { job: 'job', replicas: 1, where: 'NATS' }, signal);
  const snapshots = new Snapshots(jetStream);
  const load = async (snapshot) => {
    const written = [];
    await snapshots.load(snapshot, { write: async (writes) => void written.push(...writes) }, signal);
    return written;
  };
  const stored = async (stream: string, filter = '>') =>
    (await manager.streams.info(stream, { subjects_filter: filter })).state.subjects ?? {};
  const chunks = () => stored(names.objects, `$O.${names.bucket}.C.*`);
  const only = ({ object }) => ({ [`$O.${names.bucket}.C.${object.nuid}`]: object.chunks });
  const store = await connection.jetstream().views.os(names.bucket);
  return { jetStream, snapshots, load, stored, chunks, only, store };
}

test("the object store's client reads a snapshot, and a snapshot that it wrote is read", async () => {
  const { snapshots, load, store } = await setUp();
  await snapshots.save(3, 7, bytes, 1);
  expect(Buffer.from(await store.getBlob('3-7-1'))).toEqual(addChecksum(bytes));
  const object = await store.putBlob(
    { name: '4-7-1', options: { max_chunk_size: 3000 } },
    addChecksum(bytes),
  );
  expect(await load({ group: 4, batch: 7, sizeBytes: bytes.length, object })).toEqual(entries);
});

test('a chunk whose answer was lost is stored once, and the upload goes on', async () => {
  const { jetStream, snapshots, load, chunks, only } = await setUp();
  const publishIf = jetStream.publishIf.bind(jetStream);
  let calls = 0;
  vi.spyOn(jetStream, 'publishIf').mockImplementation(async (...args) => {
    const seq = await publishIf(...args);
    if ([1, 6].includes(++calls)) throw new UnavailableError('no answer');
    return seq;
  });
  const snapshot = await snapshots.save(0, 1, bytes, 1);
  expect([calls, await load(snapshot), await chunks()]).toEqual([13, entries, only(snapshot)]);
});

test('an upload that is called off leaves no chunks, nor does one that an outage cut short', async () => {
  const { jetStream, snapshots, chunks, only } = await setUp();
  const publishIf = jetStream.publishIf.bind(jetStream);
  const controller = new AbortController();
  const publishing = vi.spyOn(jetStream, 'publishIf');
  publishing.mockImplementationOnce((...args) => (controller.abort(), publishIf(...args)));
  await expect(snapshots.save(0, 1, bytes, 1, controller.signal)).rejects.toThrow('aborted');
  expect(await chunks()).toEqual({});

  const outage = new UnavailableError('no answer');
  publishing.mockImplementationOnce(publishIf).mockRejectedValue(outage);
  vi.spyOn(jetStream, 'api').mockRejectedValue(outage);
  await expect(snapshots.save(0, 1, bytes, 1)).rejects.toThrow(outage);
  vi.restoreAllMocks();
  expect(Object.values(await chunks())).toEqual([1]);
  expect(only(await snapshots.save(0, 1, bytes, 1))).toEqual(await chunks());
});

test('a claim removes the snapshots and deltas that no commit names, and none that come after it', async () => {
  const { jetStream, snapshots, load, stored, chunks, only } = await setUp();
  const changelog = `${names.prefix}.changelog`;
  const epoch = await new JetStreamBatchLog(jetStream, DEFAULT_THRESHOLDS).claim(signal);
  const [, kept] = [await snapshots.save(0, 1, bytes, 1), await snapshots.save(1, 1, bytes, 1)];
  const seqs = await jetStream.putChunks(changelog, bytes);
  const bundle = { batch: 2, epoch: 1, groups: [0], seqs, sizeBytes: bytes.length };
  await epoch.appendCommit({ batch: 2, time: 0, epoch: 1, layout: [0, 0], changes: [] }, [
    { bundle, snapshots: [kept] },
  ]);
  await jetStream.putChunks(changelog, bytes);

  await new JetStreamBatchLog(jetStream, DEFAULT_THRESHOLDS).claim(signal);
  const [later] = await Promise.all([snapshots.save(0, 2, bytes, 2), jetStream.putChunks(changelog, bytes)]);
  await eventually(async () => {
    expect(await chunks()).toEqual({ ...only(kept), ...only(later) });
    expect(await stored(names.changelog)).toEqual({ [changelog]: 2 * seqs.length });
  });
  expect(await load(kept)).toEqual(entries);
  expect(await jetStream.getChunks(names.changelog, seqs, bytes.length, 'deltas')).toEqual(bytes);
});
