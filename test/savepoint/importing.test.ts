import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { takeSavepoint } from '../../src/runtime/savepoint.js';
import { encode } from '../../src/data/codec.js';
import { createActorSystem, defineJob } from '../../src/index.js';
import { openCheckpoint } from '../../src/storage/checkpoint-folder.js';
import { Database } from '../../src/storage/database.js';
import { JetStreamBatchLog } from '../../src/storage/jetstream/batch-log.js';
import { JetStreamBlockLog } from '../../src/storage/jetstream/block-log.js';
import { JetStream } from '../../src/storage/jetstream/client.js';
import { copyOut } from '../../src/storage/jetstream/copy-out.js';
import { importIntoCluster } from '../../src/storage/jetstream/import.js';
import { namesOf } from '../../src/storage/jetstream/names.js';
import { provision } from '../../src/storage/jetstream/provision.js';
import { Snapshots } from '../../src/storage/jetstream/snapshots.js';
import { CONTENTS } from '../../src/storage/key-space.js';
import { localBatchLog, localBlockLog } from '../../src/storage/local-logs.js';
import { Savepoint } from '../../src/storage/savepoint/file.js';
import { readLogHead } from '../../src/storage/savepoint/checkpoint-view.js';
import { importIntoFolder } from '../../src/storage/savepoint/into-folder.js';
import { withRestoreRequest } from '../../src/storage/savepoint/restore-request.js';
import { DEFAULT_THRESHOLDS } from '../../src/storage/thresholds.js';
import { natsClient, natsServer } from '../support/cluster.js';
import { folderWith } from '../support/process.js';

const { signal } = new AbortController();

/** A savepoint of a job with one batch, and two blocks. */
async function setUp() {
  onTestFinished(() => void vi.restoreAllMocks());
  const folder = folderWith();
  const [source, target, file] = ['source', 'target', 'file'].map((name) => join(folder, name));
  const { database, close } = await openCheckpoint(source, 'job');
  const epoch = await localBatchLog(database).claim(signal);
  const deltas = [0, 1].map((group) => ({
    state: 's',
    group,
    changes: encode([5, ['k'], [group], []]),
    added: [],
    dropped: [],
  }));
  await epoch.appendCommit({ batch: 1, time: 5, epoch: 1, layout: [0, 0], changes: [['any', 'name', 7]] }, [
    deltas,
  ]);
  const blocks = localBlockLog(database, DEFAULT_THRESHOLDS);
  await blocks.append('feed', await blocks.append('feed', { first: 0, count: 9, sizeBytes: 0 }, ['a']), [
    'b',
  ]);
  const contents = [...database.entries(CONTENTS)];
  await close();
  await takeSavepoint({ checkpoint: source }, file, false);

  const lines: string[] = [];
  const note = (line: string) => void lines.push(line);
  const logger = { info: note, warn: note, error: note };
  const inFolder = async <T>(path: string, use: (checkpoint) => Promise<T> | T) => {
    const checkpoint = await openCheckpoint(path, 'job');
    return (async () => use(checkpoint))().finally(checkpoint.close);
  };
  const start = (path: string, from = file) =>
    inFolder(path, (checkpoint) =>
      withRestoreRequest(from, 'job', logger, (request) => importIntoFolder(request, checkpoint)),
    );
  return { folder, source, target, file, contents, lines, logger, inFolder, start };
}

async function jetStreamOf(job: string) {
  const { connection } = await natsClient((await natsServer()).url);
  const jetStream = new JetStream(connection, namesOf(job), 1024);
  await provision(jetStream, { job, replicas: 1, where: 'NATS' }, signal);
  return jetStream;
}

test('a savepoint that is cut anywhere, or has any byte changed, is refused', async () => {
  const { file } = await setUp();
  const whole = readFileSync(file);
  const verify = async (bytes: Buffer) => {
    writeFileSync(file, bytes);
    const savepoint = await Savepoint.open(file);
    await savepoint.verify().finally(() => savepoint.close());
  };
  await verify(whole);
  for (let at = 0; at < whole.length; at++) {
    await expect(verify(whole.subarray(0, at))).rejects.toThrow(/cut short|not a savepoint/);
    await expect(verify(Buffer.from(whole.with(at, whole[at] ^ 0x80)))).rejects.toThrow(
      /checksum|not a savepoint/,
    );
  }
  await expect(verify(Buffer.concat([whole, whole]))).rejects.toThrow('other bytes follow');
  await expect(verify(Buffer.from('millrace savepoint 2\n'))).rejects.toThrow('Upgrade Millrace');
  const huge = Buffer.alloc(12, 0xff);
  huge.writeUInt32BE(crc32(huge.subarray(0, 4)), 4);
  await expect(verify(Buffer.concat([whole.subarray(0, 21), huge]))).rejects.toThrow('cut short');
});

test("a damaged savepoint, or another job's, leaves no folder and no stream behind", async () => {
  const { target, file, logger } = await setUp();
  const { url } = await natsServer();
  const run = (name: string, options: object) => {
    const job = defineJob({ name, batchInterval: 50 }, (ssc) => ssc.queueStream([[1]]).print());
    return createActorSystem(job, { ...options, checkpoint: target, fromSavepoint: file, logger }).start();
  };
  await expect(run('other', {})).rejects.toThrow('belongs to the job "job", not "other"');
  writeFileSync(file, readFileSync(file).subarray(0, -1));
  await expect(run('job', {})).rejects.toThrow('cut short');
  await expect(run('job', { nats: url })).rejects.toThrow('cut short');
  expect(existsSync(target)).toBe(false);
  expect(await (await natsClient(url)).manager.streams.names().next()).toEqual([]);
});

test('the flag may stay once it is applied, even if the file goes or becomes a newer savepoint of this folder', async () => {
  const { source, target, file, lines, start } = await setUp();
  await start(target);
  await start(target);
  await start(target, `${file}.gone`);
  await expect(start(source, `${file}.gone`)).rejects.toThrow('no such file');
  await expect(takeSavepoint({ checkpoint: target }, file, false)).rejects.toThrow('--force');
  await takeSavepoint({ checkpoint: target }, file, true);
  await start(target);
  await expect(start(source)).rejects.toThrow('another history');
  expect(lines).toEqual(
    ['starting from', 'applied already', 'not needed', 'was taken from'].map((text) =>
      expect.stringContaining(text),
    ),
  );
});

test('a folder with half a savepoint starts no job until the copy has been made again', async () => {
  const { target, contents, inFolder, start } = await setUp();
  const { write } = Database.prototype;
  const dying = vi.spyOn(Database.prototype, 'write').mockImplementation(function (this: Database, writes) {
    return writes.some(([key]) => String(key).includes('commit'))
      ? Promise.reject(new Error('killed'))
      : write.call(this, writes);
  });
  await expect(start(target)).rejects.toThrow('killed');
  dying.mockRestore();
  const claim = () => inFolder(target, ({ database }) => localBatchLog(database).claim(signal));
  await expect(claim()).rejects.toThrow('only a part of a savepoint');
  await expect(takeSavepoint({ checkpoint: target }, `${target}.2`, false)).rejects.toThrow('only a part');

  await start(target);
  expect((await claim()).number).toBeGreaterThan(1000);
  expect(await inFolder(target, ({ database }) => [...database.entries(CONTENTS)])).toEqual(contents);
});

test('when an import into a cluster stands still, no coordinator starts, another takes over, and the first is fenced', async () => {
  const { target, file, contents, lines, logger, inFolder } = await setUp();
  const jetStream = await jetStreamOf('job');
  const start = () =>
    withRestoreRequest(file, 'job', logger, (request) =>
      importIntoCluster(request, jetStream, { where: 'NATS', patienceMs: 100, logger, signal }),
    );
  let wake: (() => void) | undefined;
  vi.spyOn(Snapshots.prototype, 'save').mockImplementationOnce(async function (this: Snapshots, ...args) {
    await new Promise<void>((resolve) => (wake = resolve));
    return this.save(...args);
  });
  const frozen = start();
  await vi.waitUntil(() => wake, { timeout: 30_000 });
  const log = new JetStreamBatchLog(jetStream, DEFAULT_THRESHOLDS);
  await expect(log.claim(signal)).rejects.toThrow('waits for a savepoint');

  await start();
  expect((await log.claim(signal)).number).toBeGreaterThan(1000);
  wake!();
  await frozen;
  expect(await log.isSuperseded()).toBe(false);
  expect(lines).toEqual(
    ['waiting', 'starting from', 'applied already'].map((text) => expect.stringContaining(text)),
  );
  await inFolder(target, async ({ database }) => {
    await copyOut(jetStream, database);
    expect([...database.entries(CONTENTS)]).toEqual(contents);
  });
});

/** What a new job with a receiver commits before the receiver starts. */
const enrolment = { batch: 0, time: 0, epoch: 1, layout: [0], changes: [['manifest', 'feed', {}]] } as const;

test('a folder whose job only enrolled a receiver takes a savepoint, unless it has input or a waiting plan', async () => {
  const { folder, contents, inFolder, start } = await setUp();
  const prepare = async (name: string, changes, records?) => {
    await inFolder(join(folder, name), async ({ database }) => {
      await (await localBatchLog(database).claim(signal)).appendCommit({ ...enrolment, changes }, []);
      if (records) await localBlockLog(database, DEFAULT_THRESHOLDS).append('feed', undefined, records);
    });
    return join(folder, name);
  };
  await expect(start(await prepare('fed', [], ['x']))).rejects.toThrow('has taken input');
  await expect(start(await prepare('planned', [['upgrade', 'plan', {}]]))).rejects.toThrow('another history');
  const unused = await prepare('unused', enrolment.changes);
  await start(unused);
  expect(await inFolder(unused, ({ database }) => [...database.entries(CONTENTS)])).toEqual(contents);
});

test('so does a cluster, unless it has input or a living process', async () => {
  const { target, file, contents, logger, inFolder } = await setUp();
  const jetStream = await jetStreamOf('job');
  await (
    await new JetStreamBatchLog(jetStream, DEFAULT_THRESHOLDS).claim(signal)
  ).appendCommit(enrolment, []);
  const start = (patienceMs: number) =>
    withRestoreRequest(file, 'job', logger, (request) =>
      importIntoCluster(request, jetStream, { where: 'NATS', patienceMs, logger, signal }),
    );
  const beat = () => jetStream.connection.publish(`$KV.${jetStream.names.bucket}.member.a`, Buffer.of(1));
  const heart = setInterval(beat, 20);
  await expect(start(60_000).finally(() => clearInterval(heart))).rejects.toThrow('is running');
  const blocks = new JetStreamBlockLog(jetStream);
  const block = await blocks.append('feed', undefined, ['x']);
  await expect(start(0)).rejects.toThrow('has taken input');
  await blocks.erase('feed', block!);
  await start(0);
  await inFolder(target, async ({ database }) => {
    await copyOut(jetStream, database);
    expect([...database.entries(CONTENTS)]).toEqual(contents);
  });
});

test('a cluster that has had no coordinator has nothing to save', async () => {
  const { connection } = await jetStreamOf('job');
  const saving = takeSavepoint(
    { nats: connection.getServer(), job: 'job' },
    join(folderWith(), 'file'),
    false,
  );
  await expect(saving).rejects.toThrow('The job "job" holds nothing to save');
});

test.each([0, 9])("a stray block from record %i on is never taken for the savepoint's own", async (first) => {
  const { file, logger } = await setUp();
  const jetStream = await jetStreamOf('job');
  await new JetStreamBlockLog(jetStream).begin('feed', first, ['stray']);
  const started = withRestoreRequest(file, 'job', logger, (request) =>
    importIntoCluster(request, jetStream, { where: 'NATS', patienceMs: 0, logger, signal }),
  );
  await expect(started).rejects.toThrow('has received input while');
});

test('a copy of a cluster keeps no block of a source that is dropped meanwhile', async () => {
  const { target, inFolder } = await setUp();
  const jetStream = await jetStreamOf('job');
  await new JetStreamBatchLog(jetStream, DEFAULT_THRESHOLDS).claim(signal);
  const blocks = new JetStreamBlockLog(jetStream);
  const block = await blocks.append('feed', undefined, ['a']);
  const state = jetStream.state.bind(jetStream);
  let looks = 0;
  vi.spyOn(jetStream, 'state').mockImplementation(async (stream) => {
    if (stream === jetStream.names.blocks && ++looks === 2) await blocks.erase('feed', block!);
    return state(stream);
  });
  await inFolder(target, async ({ database }) => {
    await copyOut(jetStream, database);
    database.refresh();
    expect(await localBlockLog(database, DEFAULT_THRESHOLDS).list('feed')).toEqual([]);
  });
});

test('a copy of a cluster moves on to a later batch if the job trims blocks that the earlier one needs', async () => {
  const { target, inFolder } = await setUp();
  const jetStream = await jetStreamOf('job');
  const epoch = await new JetStreamBatchLog(jetStream, DEFAULT_THRESHOLDS).claim(signal);
  const blocks = new JetStreamBlockLog(jetStream);
  const first = await blocks.append('feed', undefined, ['a']);
  const state = jetStream.state.bind(jetStream);
  let looks = 0;
  vi.spyOn(jetStream, 'state').mockImplementation(async (stream) => {
    // The batch log has just been read.
    if (stream === jetStream.names.blocks && ++looks === 2) {
      const third = await blocks.append('feed', await blocks.append('feed', first, ['b']), ['c']);
      await epoch.appendCommit({ batch: 1, time: 5, epoch: 1, layout: [0], changes: [] }, []);
      await blocks.trim('feed', third!);
    }
    return state(stream);
  });
  await inFolder(target, async ({ database }) => {
    expect(await copyOut(jetStream, database)).toBe(true);
    expect(readLogHead(database).lastCommit?.batch).toBe(1);
    expect(await localBlockLog(database, DEFAULT_THRESHOLDS).list('feed')).toMatchObject([
      { first: 2, count: 1 },
    ]);
  });
});
