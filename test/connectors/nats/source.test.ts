import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { NatsServer } from '../../../scripts/nats-server.js';
import { jetStreamSource } from '../../../src/connectors/nats/index.js';
import { InputGoneError, MillraceError, SetupError } from '../../../src/core/errors.js';
import { eventually, natsClient, natsServer } from '../../support/cluster.js';
import { TestJob } from '../../support/job.js';
import { mutualTls } from '../../support/nats-security.js';
import { folderWith, millrace } from '../../support/process.js';
import { brokerWith, numbers, publisher } from './broker.js';
import { driven } from './driven.js';

test('a job gets each message with its subject, headers, time and position, and a tombstone as null', async () => {
  const { servers, publish } = await brokerWith();
  await publish(
    's.a',
    ['{"n":1}'],
    [
      ['__proto__', 'x'],
      ['Tag', 'a'],
      ['Tag', 'b'],
    ],
  );
  await publish('s.b', [''], [['KV-Operation', 'DEL']]);
  const job = new TestJob();
  const output = job.collect(job.ssc.source(jetStreamSource({ servers, stream: 'S', decode: 'json' })));
  await job.ssc.start();
  await job.tick();
  const [first, second] = output[0][1];
  expect(first).toMatchObject({
    value: { n: 1 },
    subject: 's.a',
    key: null,
    position: { stream: 'S', sequence: 1 },
  });
  expect(Object.entries(first.headers)).toEqual([
    ['__proto__', 'x'],
    ['Tag', 'a, b'],
  ]);
  expect(Math.abs(first.timestamp - Date.now())).toBeLessThan(60_000);
  expect(second.value).toBeNull();
});

test('a backlog is cut by records and bytes, split among workers, and read alike twice', async () => {
  const { servers, publish, manager } = await brokerWith();
  await publish('s.a', numbers(1, 8000));
  const { plan, read, next } = await driven({ servers });
  const first = await plan({ maxRecords: 7000 });
  expect(first.splits.map(({ records }) => records)).toEqual([2333, 2333, 2334]);
  const records = await read(first);
  expect(records.map(({ value }) => value)).toEqual(numbers(1, 7000));
  expect(await read(first)).toEqual(records);
  expect(await next({ maxBytes: 1 })).toEqual(['7001']);
  expect(await next()).toEqual(numbers(7002, 8000));
  expect((await manager.streams.info('S')).state.consumer_count).toBe(0);
});

test('a plan tells how many messages still wait, and estimates those that pass a filter', async () => {
  const { servers, publish } = await brokerWith();
  for (let round = 0; round < 10; round++) {
    await publish('s.b', numbers(1, 9));
    await publish('s.a', ['wanted']);
  }
  const all = await driven({ servers });
  expect((await all.plan({ maxRecords: 30 })).backlogRecords).toBe(70);
  expect((await all.plan()).backlogRecords).toBe(0);
  const some = await driven({ servers, subjects: ['s.a'] });
  expect((await some.plan({ maxRecords: 2 })).backlogRecords).toBe(8);
  expect((await some.plan()).backlogRecords).toBe(0);
});

test('messages near the largest size are read in several pulls', async () => {
  const { servers, publish } = await brokerWith();
  await publish('s.a', Array(10).fill('x'.repeat(1_000_000)));
  expect((await (await driven({ servers })).next()).map(({ length }) => length)).toEqual(Array(10).fill(1e6));
});

test('filters count only what matches, and the position passes the rest', async () => {
  const { servers, publish, manager } = await brokerWith();
  for (const subject of ['s.a', 's.x', 's.b.1', 's.x'])
    await publish(subject, [`${subject}1`, `${subject}2`]);
  const { next } = await driven({ servers, subjects: ['s.a', 's.b.*'] });
  expect(await next({ maxRecords: 3 })).toEqual(['s.a1', 's.a2', 's.b.11']);
  expect(await next()).toEqual(['s.b.12']);
  await publish('s.x', ['other']);
  expect(await next()).toEqual([]);
  await manager.streams.purge('S');
  await publish('s.a', ['new']);
  expect(await next()).toEqual(['new']);
});

test('it starts where it is told to, and a drain ends at the end that it first saw', async () => {
  const { servers, publish, manager } = await brokerWith();
  await publish('s.a', ['1', '2']);
  const startAt = new Date((await manager.streams.getMessage('S', { seq: 2 })).time.getTime() + 2);
  await eventually(() => expect(Date.now()).toBeGreaterThan(+startAt));
  const [latest, draining] = [
    await driven({ servers, startAt: 'latest' }),
    await driven({ servers }, { drain: true }),
  ];
  await publish('s.a', ['3']);
  expect(await latest.next()).toEqual(['3']);
  expect(await draining.plan()).toMatchObject({ caughtUp: true, splits: [{ records: 2 }] });
  expect(await (await driven({ servers, startAt: 2 })).next()).toEqual(['2', '3']);
  expect(await (await driven({ servers, startAt })).next()).toEqual(['3']);
  const future = await driven({ servers, startAt: new Date('2200-01-01') });
  expect(await future.next()).toEqual([]);
  await publish('s.a', ['4']);
  expect(await future.next()).toEqual([]);
  await expect((await driven({ servers, startAt: 9 })).next()).rejects.toThrow(/beyond the end/);
});

test('what retention removed fails the job with its range, or is skipped with a warning', async () => {
  const { servers, publish } = await brokerWith({ max_msgs: 5 });
  await publish('s.a', numbers(1, 7));
  const { next, positions } = await driven({ servers });
  expect(await next()).toEqual(numbers(3, 7));
  await publish('s.a', numbers(8, 15));
  await expect(next()).rejects.toThrow(/sequences 8 to 10 of the stream S were removed.*onGone: 'skip'/);
  const skipping = await driven({ servers, onGone: 'skip' }, { positions });
  expect(await skipping.next()).toEqual(numbers(11, 15));
  expect(skipping.warnings).toEqual([expect.stringContaining('sequences 8 to 10')]);
});

test.each([undefined, 's.a'])(
  'a message deleted before its plan is a hole, and after it a loss (%s)',
  async (subjects) => {
    const { servers, publish, manager } = await brokerWith();
    await publish('s.a', numbers(1, 6));
    await manager.streams.deleteMessage('S', 2);
    const { plan, read } = await driven({ servers, subjects });
    const planned = await plan({ maxRecords: 4 });
    expect((await read(planned)).map(({ value }) => value)).toEqual(['1', '3', '4', '5']);
    for (const seq of [5, 6]) await manager.streams.deleteMessage('S', seq);
    await expect(read(planned)).rejects.toThrow(/1 of the 4 messages at sequences 1 to 5 .*onGone: 'skip'/);
    const skipping = await driven({ servers, onGone: 'skip' });
    expect((await skipping.read(planned)).map(({ value }) => value)).toEqual(['1', '3', '4']);
    expect(skipping.warnings).toHaveLength(1);
  },
);

test('a stream that is deleted and made again is never taken for the old one', async () => {
  const { servers, publish, manager, create } = await brokerWith();
  await publish('s.a', ['old1', 'old2']);
  const { plan, read, positions } = await driven({ servers });
  const planned = await plan();
  await manager.streams.delete('S');
  await expect(plan()).rejects.toThrow(/no stream S any more.*from sequence 3 on.*onGone: 'skip'/);
  await create();
  await publish('s.a', ['new1', 'new2', 'new3']);
  await expect(read(planned)).rejects.toThrow(InputGoneError);
  await expect(plan()).rejects.toThrow(/deleted and made again.*from sequence 3 on.*onGone: 'skip'/);
  const skipping = await driven({ servers, onGone: 'skip' }, { positions });
  expect([await skipping.next(), await skipping.next()]).toEqual([['new1', 'new2', 'new3'], []]);
});

test('a stream stays the same through restarts of its server and changes to its settings', async () => {
  const { server, servers, publish } = await brokerWith();
  await publish('s.a', ['0']);
  const { next, positions } = await driven({ servers });
  await next();
  for (const n of [1, 2]) {
    await server.kill();
    await expect(next()).rejects.toThrow(/NATS at 127.0.0.1/);
    await server.run();
    const { manager, connection } = await natsClient(servers);
    await manager.streams.purge('S');
    await manager.streams.update('S', { max_msgs: 100 + n });
    await publisher(connection)('s.a', [String(n)]);
    expect(await (await driven({ servers }, { positions })).next()).toEqual([String(n)]);
  }
});

test('a message that does not decode is reported with its position', async () => {
  const { servers, publish } = await brokerWith();
  await publish('s.a', ['1', '{', '3']);
  await expect((await driven({ servers, decode: 'json' })).next()).rejects.toThrow(
    /sequence 2 of the stream S does not decode/,
  );
  expect(await (await driven({ servers, decode: 'json', onMalformed: 'skip' })).next()).toEqual([1, 3]);
});

test('a missing stream, or one that forgets what is read, is refused', async () => {
  const { servers } = await brokerWith({ retention: 'workqueue' });
  await expect(driven({ servers })).rejects.toThrow(/workqueue retention/);
  await expect((await driven({ servers, stream: 'T' })).plan()).rejects.toThrow(SetupError);
});

test('a server that is down is retried and reported, while batches go on', async () => {
  const { server, servers, publish } = await brokerWith();
  await publish('s.a', ['1']);
  await server.kill();
  const job = new TestJob();
  const output = job.collect(job.ssc.source(jetStreamSource({ servers, stream: 'S' })));
  await job.ssc.start();
  await job.logged(/Cannot reach NATS at 127.0.0.1.*retrying/);
  await server.run();
  while (!output.some(([, records]) => records.length > 0)) await job.tick();
});

test('a close leaves a read that is under way its connection', async () => {
  const { servers, publish } = await brokerWith();
  await publish('s.a', numbers(1, 50));
  const { source, plan, read } = await driven({ servers });
  const reading = read(await plan({ partitions: 1 }));
  await source.close!();
  expect((await reading).map(({ value }) => value)).toEqual(numbers(1, 50));
});

test('a close ends a connection to a server that never greets', async () => {
  const silent = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void silent.close());
  await once(silent, 'listening');
  const source = jetStreamSource({ servers: `127.0.0.1:${silent.address().port}`, stream: 'S' });
  const opening = expect(
    source.open!({ logger: console, drain: false, checkpoint: '', outputs: [] }),
  ).rejects.toThrow(/Cannot reach/);
  const [socket] = await once(silent, 'connection');
  await Promise.all([once(socket.resume(), 'close'), source.close!(), opening]);
});

test('a replicated stream is read whole, also once its leader is lost', async () => {
  const cluster = await NatsServer.cluster();
  for (const server of cluster) onTestFinished(() => server.remove());
  const servers = cluster.map(({ url }) => url);
  const { connection, manager } = await eventually(() => natsClient(servers));
  await eventually(() => manager.streams.add({ name: 'S', subjects: ['s.>'], num_replicas: 3 }));
  const { plan, read, next } = await eventually(() => driven({ servers, subjects: 's.a' }));
  await publisher(connection)('s.a', numbers(1, 500));
  const planned = await plan({ maxRecords: 400 });
  const records = await read(planned);
  expect(records.map(({ value }) => value)).toEqual(numbers(1, 400));
  const { leader } = (await manager.streams.info('S')).cluster!;
  await cluster.find(({ log }) => new RegExp(`Name: +${leader}`).test(log))!.kill('SIGTERM');
  const retried = async (attempt) => {
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        expect(error).not.toBeInstanceOf(MillraceError);
      }
    }
  };
  expect(await retried(() => read(planned))).toEqual(records);
  const rest = await retried(plan);
  expect(await retried(() => read(rest))).toHaveLength(100);
  expect(await retried(next)).toEqual([]);
});

test('a wrong password ends the command at once, and is not shown', async () => {
  const { url } = await natsServer({ config: 'authorization { user: u, password: right }' });
  const job = `import { defineJob } from 'millrace';
    import { jetStreamSource } from 'millrace/nats';
    export default defineJob({ name: 'j', batchInterval: 50 }, (ssc, [servers]) => {
      ssc.source(jetStreamSource({ servers, stream: 'S' })).print();
    });`;
  const args = ['run', 'job.mjs', '--', url.replace('//', '//u:hunter2@')];
  const { status, stderr } = await millrace(args, { cwd: folderWith({ 'job.mjs': job }) }).ended;
  expect([status, stderr]).toEqual([2, expect.stringContaining('refused the credentials')]);
  expect(stderr).not.toMatch(/hunter2|retrying/);
});

test('it connects with a client certificate, and names the option when TLS fails', async () => {
  const { config, cert, key } = mutualTls();
  const { url: servers } = await natsServer({ config });
  await expect(driven({ servers })).rejects.toThrow(/TLS with .* failed.*Check caFile/);
  const { plan } = await driven({ servers, caFile: cert, certFile: cert, keyFile: key });
  await expect(plan()).rejects.toThrow(/has no stream S/);
});

test.each([
  [{ servers: undefined }, /servers is not/],
  [{ stream: 'a.b' }, /stream is 'a.b'/],
  [{ domain: 'a b' }, /domain is 'a b'/],
  [{ subjects: 'a b' }, /holds a space/],
  [{ subjects: [] }, /empty list/],
  [{ subjects: ['a.*', '*.b'] }, /overlap/],
  [{ startAt: 0 }, /startAt is 0/],
  [{ subject: 'a' }, /no option 'subject'/],
])('the options %j are refused at once', (options, message) => {
  expect(() => jetStreamSource({ servers: '127.0.0.1:1', stream: 'S', ...options })).toThrow(message);
});
