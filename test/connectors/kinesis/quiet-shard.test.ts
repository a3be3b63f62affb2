import { expect, onTestFinished, test, vi } from 'vitest';
import { STREAM } from '../../../src/connectors/kinesis/positions.js';
import { InputGoneError } from '../../../src/index.js';
import { shardId } from './kinesalite.js';
import { PagedShard } from './paged-shard.js';
import { eventually, HOUR, planner, readAll, server, sourceOf } from './source-driver.js';

const MINUTE = 60_000;
const SHARD = `kinesis:shard:${shardId(0)}`;

/** One run that ends when it has caught up. `shard` then shows that run's calls alone. */
async function drain(shard: PagedShard, positions: Map<string, unknown>) {
  const options = { endpoint: shard.endpoint, pollInterval: 1 };
  Object.assign(shard, { polls: [], seeks: [] });
  const { rangesOf, source } = await planner('quiet', options, positions);
  const ranges = await rangesOf(100);
  await source.close!();
  const calls = { polls: shard.polls.length, seeks: [...shard.seeks] };
  return { ...calls, values: await readAll(sourceOf('quiet', options), ranges) };
}

/** As version 0.1.0 left them after it had read a record that arrived `agoMs` ago. */
function releasedPositions(shard: PagedShard, agoMs: number, readTo = Date.now()) {
  const sequence = shard.put('old', agoMs);
  return new Map<string, unknown>([
    [STREAM, { name: 'quiet', createdAt: 1000 }],
    [SHARD, { sequence, arrivedAt: Number(sequence), readTo }],
  ]);
}

function passTime(ms: number) {
  const now = Date.now();
  vi.useFakeTimers({ toFake: ['Date'], now: now + ms, shouldAdvanceTime: true, advanceTimeDelta: 1 });
  onTestFinished(() => void vi.useRealTimers());
}

test('a shard that was quiet for hours is paged through once, and from then on resumed in a few calls', async () => {
  const shard = await PagedShard.start();
  const positions = releasedPositions(shard, 6 * HOUR);
  expect((await drain(shard, positions)).polls).toBeGreaterThan(70);
  shard.put('new');
  const { polls, seeks, values } = await drain(shard, positions);
  expect({ seeks, values }).toEqual({ seeks: ['AT_TIMESTAMP'], values: ['new'] });
  expect(polls).toBeLessThan(40);
});

test('so is one that never had a record', async () => {
  const [shard, positions] = [await PagedShard.start(), new Map()];
  await drain(shard, positions);
  shard.put('first');
  expect(await drain(shard, positions)).toMatchObject({ seeks: ['AT_TIMESTAMP'], values: ['first'] });
});

test('empty pages are gone through at five a second, however long pollInterval is', async () => {
  const shard = await PagedShard.start();
  const positions = releasedPositions(shard, 30 * MINUTE);
  // This starts beyond the last record, since a page that held one would be followed by the whole interval.
  (positions.get(SHARD) as { sequence: string }).sequence = String(Date.now() - 20 * MINUTE);
  const { rangesOf } = await planner('quiet', { endpoint: shard.endpoint, pollInterval: '1h' }, positions);
  expect(await rangesOf(100)).toEqual([]);
  expect(shard.polls.length).toBeGreaterThan(4);
  expect(shard.polls.at(-1)! - shard.polls[0]).toBeGreaterThan(100 * shard.polls.length);
});

test("a job's clock that is hours ahead skips nothing, even in a position that version 0.1.0 stored", async () => {
  const shard = await PagedShard.start();
  shard.aheadMs = -3 * HOUR;
  const positions = releasedPositions(shard, 2 * HOUR);
  shard.put('unread', HOUR);
  expect((await drain(shard, positions)).values).toEqual(['unread']);
  shard.put('next');
  passTime(4 * HOUR);
  expect(await drain(shard, positions)).toMatchObject({ seeks: ['AT_TIMESTAMP'], values: ['next'] });
});

test('a record whose time of arrival is ten minutes too early is not skipped', async () => {
  const shard = await PagedShard.start();
  const positions = releasedPositions(shard, 2 * HOUR);
  await drain(shard, positions);
  shard.put('early', 0, -10 * MINUTE);
  expect(await drain(shard, positions)).toMatchObject({ seeks: ['AT_TIMESTAMP'], values: ['early'] });
});

test('two empty pages that wrongly claim to be the latest move no position past a record', async () => {
  const shard = await PagedShard.start();
  const positions = releasedPositions(shard, 2 * HOUR, Date.now() - 2 * HOUR);
  shard.put('unread', HOUR);
  shard.lies = 2;
  const { plan, source } = await planner('quiet', { endpoint: shard.endpoint, pollInterval: 100 }, positions);
  await eventually(async () => {
    const { advance, splits } = await plan(100);
    if (splits.length === 0) for (const [name, position] of advance!) positions.set(name, position);
    expect(shard.polls.length).toBeGreaterThan(4);
  });
  await source.close!();
  expect((await drain(shard, positions)).values).toEqual(['unread']);
});

test('if the time is refused, the shard is read from its last record, and not from its end', async () => {
  const shard = await PagedShard.start();
  const positions = releasedPositions(shard, HOUR);
  await drain(shard, positions);
  shard.put('new');
  shard.refusesTimes = true;
  expect(await drain(shard, positions)).toMatchObject({
    seeks: ['AT_TIMESTAMP', 'AT_SEQUENCE_NUMBER'],
    values: ['new'],
  });
});

test('a job that was stopped for longer than retention still reports the loss', async () => {
  const shard = await PagedShard.start();
  const positions = releasedPositions(shard, HOUR);
  await drain(shard, positions);
  shard.put('lost');
  passTime(25 * HOUR);
  const { plan } = await planner('quiet', { endpoint: shard.endpoint, pollInterval: 1 }, positions);
  await eventually(() => expect(() => plan(100)).toThrow(InputGoneError));
});

test("a worker does not page through the quiet hours between a shard's ranges", async () => {
  const shard = await PagedShard.start();
  const ranges = [shard.put('a', 20 * HOUR), shard.put('b', MINUTE)].map((sequence) => {
    return { shard: shardId(0), first: sequence, last: sequence, count: 1 };
  });
  expect(await readAll(sourceOf('quiet', { endpoint: shard.endpoint }), ranges)).toEqual(['a', 'b']);
  expect(shard.polls).toHaveLength(3);
});

test('kinesalite resumes by time too, whether or not a record follows', async () => {
  const stream = await server.create(1);
  const [sequence] = await server.put(stream, ['read']);
  const first = await planner(stream);
  await first.rangesOf(10);
  const position = {
    sequence,
    arrivedAt: Date.now() - HOUR,
    readTo: Date.now(),
    emptyUntil: Date.now() + 15 * MINUTE,
  };
  const rest = async () =>
    (await planner(stream, {}, new Map(first.positions).set(SHARD, position))).rangesOf(10);
  expect(await rest()).toEqual([]);
  const [next] = await server.put(stream, ['next']);
  expect(await rest()).toEqual([{ shard: shardId(0), first: next, last: next, count: 1 }]);
});
