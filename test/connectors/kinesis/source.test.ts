import { expect, onTestFinished, test, vi } from 'vitest';
import { STREAM } from '../../../src/connectors/kinesis/positions.js';
import { InputGoneError, SetupError } from '../../../src/index.js';
import { drainWindows } from '../../support/event-windows.js';
import { folderWith } from '../../support/process.js';
import { ACCOUNT, aggregate, inFrontOf, Kinesalite, shardId } from './kinesalite.js';
import {
  drained,
  eventually,
  HOUR,
  numbered,
  planner,
  readAll,
  server,
  sourceOf,
  started,
} from './source-driver.js';

async function ownServer() {
  const own = await new Kinesalite().start();
  onTestFinished(() => own.remove());
  return own;
}

test('a plan tells the age of the oldest record that still waits', async () => {
  const stream = await server.create(1);
  const before = Date.now();
  await server.put(stream, numbered(0, 10));
  const after = Date.now();
  const { plan, positions } = await planner(stream);
  for (const [name, position] of (await plan(1)).advance!) positions.set(name, position);
  await eventually(async () => {
    const leastMs = Date.now() - after;
    const { backlogMs } = await plan(4);
    expect(leastMs).toBeGreaterThan(100);
    expect(backlogMs).toBeGreaterThanOrEqual(leastMs - 1);
    expect(backlogMs).toBeLessThanOrEqual(Date.now() - before + 1000);
  });
  expect((await plan(10)).backlogMs).toBe(0);
});

test('a shard waits until a poll finds nothing in it, and again when polls stop being answered', async () => {
  const [stream, front] = [await server.create(2), await inFrontOf(server)];
  await server.put(stream, ['k 1', 'k 2']);
  const { plan, positions } = await planner(stream, { endpoint: front.endpoint });
  for (const [name, position] of (await plan(1)).advance!) positions.set(name, position);
  expect((await plan(1)).waiting).toEqual([shardId(0), shardId(1)]);
  await eventually(async () => {
    const { splits, waiting } = await plan(1);
    expect(waiting).toEqual([splits[0].shard]);
    expect((await plan(2)).waiting).toEqual([]);
  });
  front.fault = (action) => action === 'GetRecords' && 'ProvisionedThroughputExceededException';
  const now = Date.now.bind(Date);
  const later = vi.spyOn(Date, 'now').mockImplementation(() => now() + 10_000);
  onTestFinished(() => later.mockRestore());
  expect((await plan(2)).waiting).toEqual([shardId(0), shardId(1)]);
});

test('a backlog over uneven shards, and through a split, gives no late record', async () => {
  const stream = await server.create(2);
  await server.put(stream, numbered(0, 150));
  await server.split(stream, 0);
  await server.put(stream, numbered(150, 350));
  const { late, counts } = await drainWindows(
    (ssc) => ssc.source(sourceOf(stream), { maxRate: 500 }).map(({ value }) => Number(value.split(' ')[1])),
    100,
  );
  expect({ late, counts: counts.flat() }).toEqual({ late: [], counts: [100, 100, 100] });
});

test('a parent waits in place of its children until their turn comes', async () => {
  const stream = await server.create(1);
  await server.put(stream, numbered(0, 3));
  await server.split(stream, 0);
  await server.put(stream, numbered(3, 20));
  const { plan, positions } = await planner(stream);
  const waits = new Set<string>();
  await eventually(async () => {
    const { advance, waiting } = await plan(1);
    for (const [name, position] of advance!) positions.set(name, position);
    waits.add(waiting!.join());
    expect(waiting).not.toContain(shardId(0));
  });
  expect([...waits]).toEqual([shardId(0), `${shardId(1)},${shardId(2)}`]);
});

test('the shards of a stream that was made again wait from the plan that finds it', async () => {
  const stream = await server.create(2);
  const positions = new Map([[STREAM, { name: stream, createdAt: 1 }]]);
  const { plan } = await planner(stream, { onGone: 'skip' }, positions);
  expect((await plan(1)).waiting).toEqual([shardId(0), shardId(1)]);
});

test('records have their key, time and position, and an aggregate gives its messages', async () => {
  const stream = await server.create(1);
  const packed = aggregate([
    ['ann', '{"n":2}'],
    ['raj', '{"n":3}'],
  ]);
  const [first, second] = await server.put(stream, ['{"n":1}', packed]);
  const { batches } = await drained(stream, { decode: 'json' });
  const at = (sequence: string, subsequence: number) => ({
    timestamp: expect.closeTo(Date.now(), -5),
    position: { shard: shardId(0), sequence, subsequence },
  });
  expect(batches.flat()).toEqual([
    { value: { n: 1 }, key: '{"n":1}', ...at(first, 0) },
    { value: { n: 2 }, key: 'ann', ...at(second, 0) },
    { value: { n: 3 }, key: 'raj', ...at(second, 1) },
  ]);
});

test('a job on one thread fetches each record once, and a later run goes on from the checkpoint', async () => {
  const [stream, checkpoint, front] = [await server.create(3), folderWith(), await inFrontOf(server)];
  await server.put(stream, numbered(0, 600));
  const first = await drained(stream, { checkpoint, endpoint: front.endpoint, maxRate: 5000 });
  expect(first.values().sort()).toEqual(numbered(0, 600).sort());
  expect(first.batches.filter((batch) => batch.length > 0).length).toBeGreaterThan(4);
  expect(front.calls.reduce((sum, { records }) => sum + records, 0)).toBe(600);
  await server.put(stream, numbered(600, 650));
  expect((await drained(stream, { checkpoint })).values().sort()).toEqual(numbered(600, 650).sort());
});

test('by default a shard is polled twice a second, however short the batches are', async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  await started(stream, { endpoint: front.endpoint, pollInterval: undefined });
  const polls = () => front.calls.filter(({ action }) => action === 'GetRecords');
  await eventually(() => expect(polls().length).toBeGreaterThan(3));
  expect(polls()[3].at - polls()[0].at).toBeGreaterThan(1000);
});

test('a key keeps its order through splits and merges, before the job and during it', async () => {
  const stream = await server.create(1);
  await server.put(stream, numbered(0, 200));
  await server.split(stream, 0);
  await server.put(stream, numbered(200, 400));
  const job = await started(stream, { maxRate: 2000 });
  await eventually(() => expect(job.values()).toHaveLength(400));
  await server.put(stream, numbered(400, 600));
  await server.merge(stream, 1, 2);
  await server.put(stream, numbered(600, 700));
  await eventually(() => expect(job.values()).toHaveLength(700));
  const byKey = (values: string[]) => values.sort((a, b) => a.split(' ')[0].localeCompare(b.split(' ')[0]));
  expect(byKey(job.values())).toEqual(byKey(numbered(0, 700)));
  expect(byKey((await drained(stream)).values())).toEqual(byKey(numbered(0, 700)));
  expect(job.log).toEqual([]);
});

test('a Date starts at that time, even one that is still to come', async () => {
  const stream = await server.create(1);
  await server.put(stream, ['old']);
  const time = Date.now() + 1;
  await eventually(() => expect(Date.now()).toBeGreaterThan(time));
  await server.put(stream, ['new']);
  expect((await drained(stream, { startAt: new Date(time) })).values()).toEqual(['new']);
  expect((await drained(stream, { startAt: new Date(0) })).values()).toEqual(['old', 'new']);
  expect((await drained(stream, { startAt: new Date(time + HOUR) })).values()).toEqual([]);
});

test("'latest' is the first start: what comes while the job is down is read", async () => {
  const [stream, checkpoint] = [await server.create(1), folderWith()];
  await server.put(stream, ['old']);
  expect((await drained(stream, { checkpoint, startAt: 'latest' })).values()).toEqual([]);
  await server.put(stream, ['new']);
  expect((await drained(stream, { checkpoint, startAt: 'latest' })).values()).toEqual(['new']);
});

test('a plan that was not committed is made again from the same position', async () => {
  const stream = await server.create(1);
  await server.put(stream, numbered(0, 10));
  const { plan, positions } = await planner(stream);
  for (const [name, position] of (await plan(4)).advance!) positions.set(name, position);
  await eventually(async () => expect((await plan(4)).splits).toHaveLength(1));
  expect(await plan(4)).toEqual(await plan(4));
});

test('another worker reads the same records, with one iterator and fewer calls than ranges', async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  await server.put(stream, numbered(0, 1500));
  const ranges = await (await planner(stream)).rangesOf(150);
  const worker = sourceOf(stream, { endpoint: front.endpoint });
  expect(await readAll(worker, ranges)).toEqual(numbered(0, 1500));
  expect(front.calls.map(({ action }) => action)).toEqual([
    'GetShardIterator',
    ...Array(2).fill('GetRecords'),
  ]);
  expect(await readAll(worker, [ranges[3], ranges[1]])).toEqual([
    ...numbered(450, 600),
    ...numbered(150, 300),
  ]);
});

test('closing a source breaks no read that is under way', async () => {
  const stream = await server.create(1);
  await server.put(stream, numbered(0, 10));
  const ranges = await (await planner(stream)).rangesOf(100);
  const worker = sourceOf(stream);
  const values = readAll(worker, ranges.slice(0, 1));
  await worker.close!();
  expect(await values).toEqual(numbered(0, 10));
});

test("'latest' stays the first start when the service could not be reached then", async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  front.fault = () => 'InternalFailure';
  const job = await started(stream, { endpoint: front.endpoint, startAt: 'latest' });
  await eventually(() => expect(job.log).not.toEqual([]));
  await server.put(stream, ['meanwhile']);
  const seen = job.log.length;
  await eventually(() => expect(job.log.length).toBeGreaterThan(seen));
  front.fault = () => undefined;
  await server.put(stream, ['later']);
  await eventually(() => expect(job.values()).toContain('later'));
  expect(job.values()).toEqual(['meanwhile', 'later']);
});

test('throttling and expired iterators lose and repeat nothing', async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  const [throttled, expired] = ['ProvisionedThroughputExceededException', 'ExpiredIteratorException'];
  let faults = [throttled, undefined, expired, undefined, undefined, throttled, expired];
  front.fault = (action) => action === 'GetRecords' && faults.shift();
  await server.put(stream, numbered(0, 50));
  const job = await started(stream, { endpoint: front.endpoint });
  for (let at = 50; at < 200; at += 50) {
    await eventually(() => expect(job.values()).toHaveLength(at));
    await server.put(stream, numbered(at, at + 50));
  }
  await eventually(() => expect([job.values(), faults]).toEqual([numbered(0, 200), []]));
  await job.ssc.stop();
  expect(job.log).toEqual([]);

  faults = [throttled, undefined, expired];
  await server.put(stream, numbered(200, 1100));
  const ranges = await (await planner(stream)).rangesOf(150);
  expect(await readAll(sourceOf(stream, { endpoint: front.endpoint }), ranges)).toEqual(numbered(0, 1100));
  expect(faults).toEqual([]);
});

test('a server that is down is reported, and the job goes on when it is back', async () => {
  const own = await ownServer();
  const stream = await own.create(2);
  await own.put(stream, numbered(0, 50));
  const job = await started(stream, { endpoint: own.endpoint });
  await eventually(() => expect(job.values()).toHaveLength(50));
  await own.kill();
  await eventually(() => expect(job.log.join('\n')).toMatch(/stream-1: ECONNREFUSED \(retrying in/));
  await own.start();
  await own.put(stream, numbered(50, 100));
  await eventually(() => expect(job.values().sort()).toEqual(numbered(0, 100).sort()));
});

test('records that retention removed fail the job with their range, unless they may be skipped', async () => {
  const [own, checkpoint] = [await ownServer(), folderWith()];
  const [stream, options] = [await own.create(1), { endpoint: own.endpoint, checkpoint }];
  const [read] = await own.put(stream, ['read']);
  await drained(stream, options);
  const [lost] = await own.put(stream, ['lost']);
  const ranges = await (await planner(stream, { endpoint: own.endpoint })).rangesOf(10);
  await own.kill();
  await own.start(25 * HOUR);
  await own.put(stream, ['kept']);

  await expect(drained(stream, options)).rejects.toThrow(
    new RegExp(`retention .* ${shardId(0)} after ${read} \\(read up to .*onGone: 'skip'`),
  );
  const rerun = readAll(sourceOf(stream, { endpoint: own.endpoint }), ranges);
  await expect(rerun).rejects.toThrow(InputGoneError);
  await expect(rerun).rejects.toThrow(`2 records from ${read} to ${lost}`);
  const skipping = await started(stream, { ...options, onGone: 'skip' });
  await eventually(() => expect(skipping.values()).toEqual(['kept']));
  expect(skipping.log).toEqual([expect.stringContaining(`after ${read}`)]);
});

test('a shard that was only quiet for longer than retention has lost nothing', async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  const [expired, next] = await server.put(stream, ['expired', 'next']);
  front.edit = (_, answer) => (answer.Records &&= answer.Records.filter((r) => r.SequenceNumber !== expired));
  const { rangesOf, positions } = await planner(stream);
  await rangesOf(10);
  const from = (hoursAgo: number) => {
    const [arrivedAt, readTo] = [Date.now() - 50 * HOUR, Date.now() - hoursAgo * HOUR];
    const stored = new Map(positions).set(`kinesis:shard:${shardId(0)}`, {
      sequence: expired,
      arrivedAt,
      readTo,
    });
    return planner(stream, { endpoint: front.endpoint }, stored);
  };
  expect(await (await from(1)).rangesOf(10)).toEqual([
    { shard: shardId(0), first: next, last: next, count: 1 },
  ]);
  const { plan } = await from(25);
  await eventually(() => expect(() => plan(10)).toThrow(InputGoneError));
});

test('a position that the service refuses, or is stuck behind, is looked for from the oldest record', async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  await server.put(stream, ['older', 'read']);
  const { rangesOf, positions } = await planner(stream);
  await rangesOf(10);
  const [next] = await server.put(stream, ['next']);
  const rest = async () =>
    (await planner(stream, { endpoint: front.endpoint }, new Map(positions))).rangesOf(10);
  const seeks = () => front.calls.filter(({ action }) => action === 'GetShardIterator').length;
  const expected = [{ shard: shardId(0), first: next, last: next, count: 1 }];
  front.fault = (action) => action === 'GetShardIterator' && seeks() === 1 && 'InvalidArgumentException';
  expect(await rest()).toEqual(expected);
  front.edit = (action, answer) => {
    if (action === 'GetRecords' && seeks() === 3)
      Object.assign(answer, { Records: [], MillisBehindLatest: 24 * HOUR });
  };
  expect([await rest(), seeks()]).toEqual([expected, 4]);
});

test('a running job that retention overtakes is stopped, after the records that it had fetched', async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  const [, fetched] = await server.put(stream, ['a', 'b', 'lost', 'kept']);
  let pages = 0;
  front.edit = (action, answer) => {
    if (action !== 'GetRecords') return;
    answer.Records = pages++ === 0 ? answer.Records.slice(0, 2) : answer.Records.slice(-1);
    for (const record of answer.Records) record.ApproximateArrivalTimestamp -= 24 * 3600 + 1;
  };
  const job = await started(stream, { endpoint: front.endpoint });
  await expect(job.ssc.awaitTermination()).rejects.toThrow(`after ${fetched}`);
  expect(job.values()).toEqual(['a', 'b']);
});

test('a closed shard that expired unread is reported, and one that was read is forgotten', async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  const [unread, read] = [folderWith(), folderWith()];
  await drained(stream, { checkpoint: unread });
  await server.split(stream, 0);
  await drained(stream, { checkpoint: read });
  await server.put(stream, ['child']);
  front.edit = (_, answer) => answer.Shards?.shift();
  const { endpoint } = front;
  expect((await drained(stream, { endpoint, checkpoint: read })).values()).toEqual(['child']);
  await expect(drained(stream, { endpoint, checkpoint: unread })).rejects.toThrow(
    /expired .*000 from its start/,
  );
  expect((await drained(stream, { endpoint, checkpoint: unread, onGone: 'skip' })).values()).toEqual([
    'child',
  ]);
});

test('a stream that was deleted, or made again, is never taken for the old one', async () => {
  const [stream, checkpoint] = [await server.create(1), folderWith()];
  const second = Math.floor(Date.now() / 1000);
  const [last] = await server.put(stream, ['old']);
  const job = await started(stream, { checkpoint });
  await eventually(() => expect(job.values()).toEqual(['old']));
  await server.delete(stream);
  await expect(job.ssc.awaitTermination()).rejects.toThrow(`was deleted, so records may be gone`);
  // Creation times are whole seconds.
  await eventually(() => expect(Math.floor(Date.now() / 1000)).toBeGreaterThan(second));
  await server.put(await server.create(2, stream), ['new']);
  await expect(drained(stream, { checkpoint })).rejects.toThrow(
    new RegExp(`deleted and made again.* after ${last}.*onGone: 'skip'`),
  );
  const { values, log } = await drained(stream, { checkpoint, onGone: 'skip', startAt: 'latest' });
  expect([values(), log]).toEqual([['new'], [expect.stringContaining('made again')]]);
});

test('a message that does not decode is reported with its position', async () => {
  const stream = await server.create(1);
  const [, bad] = await server.put(stream, ['1', 'oops', '3']);
  const fault = `sequence ${bad} of ${shardId(0)} does not decode`;
  await expect(drained(stream, { decode: 'json' })).rejects.toThrow(fault);
  const { values, log } = await drained(stream, { decode: 'json', onMalformed: 'skip' });
  expect([values(), log]).toEqual([[1, 3], [expect.stringContaining(fault)]]);
});

test('a missing stream and wrong credentials fail at once, without the secret', async () => {
  await expect(drained('nowhere')).rejects.toThrow(/there is no stream nowhere/);
  const front = await inFrontOf(server);
  for (const fault of ['UnrecognizedClientException', 'InvalidSignatureException', 'AccessDeniedException']) {
    front.fault = () => fault;
    const error = await drained('any', { endpoint: front.endpoint }).catch((error) => error);
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).toContain(fault);
    expect(error.message).not.toContain(ACCOUNT.credentials.secretAccessKey);
  }
  expect(front.calls).toHaveLength(3);
});

test('a decoder is awaited, its rejection follows onMalformed, and a registry that is down loses nothing', async () => {
  const stream = await server.create(1);
  await server.put(stream, ['k 1', 'k bad', 'k 2']);
  let isDown = true;
  const decode = async (bytes) => {
    const value = Number(await Buffer.from(bytes).toString().slice(2));
    if (isDown) {
      isDown = false;
      throw Object.assign(new Error('the registry is down'), { code: 'ECONNREFUSED' });
    }
    if (Number.isNaN(value)) throw new Error('no such schema');
    return value;
  };
  const job = await drained(stream, { decode, onMalformed: 'skip' });
  expect(job.values()).toEqual([1, 2]);
  expect(job.log).toEqual([
    expect.stringContaining('the registry is down'),
    expect.stringContaining('no such schema'),
  ]);
  await expect(drained(stream, { decode, onMalformed: 'fail' })).rejects.toThrow('no such schema');
});
