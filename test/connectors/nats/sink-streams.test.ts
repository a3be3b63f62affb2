// The sink on streams that forget: ids, messages, or everything.
import { expect, test } from 'vitest';
import { SetupError } from '../../../src/core/errors.js';
import { eventually, natsClient, natsServer } from '../../support/cluster.js';
import { brokerWith, messagesOf, numbers, textsAt } from './broker.js';
import { sinkTo } from './driven.js';

const SOURCED = { sources: [{ name: 'OTHER' }] };
const TRANSFORMED = { subject_transform: { src: 's.>', dest: 'moved.>' } };

async function restart(server) {
  await server.kill('SIGTERM');
  await server.run();
  return natsClient(server.url);
}

/** Resolves once the server has forgotten every id that it has now. */
async function windowPasses(connection) {
  const probe = () => connection.jetstream().publish('s.probe', 'probe', { msgID: 'probe' });
  await probe();
  await eventually(async () => expect((await probe()).duplicate).toBe(false));
}

/** Takes and acknowledges all that the stream holds. */
async function consumeAll({ connection, manager }) {
  const texts: string[] = [];
  const consumer = await connection.jetstream().consumers.get('S', 'reader');
  if ((await consumer.info()).num_pending === 0) return texts;
  for await (const message of await consumer.consume()) {
    texts.push(message.string());
    await message.ackAck();
    if (message.info.pending === 0) break;
  }
  await eventually(async () => expect((await manager.streams.info('S')).state.messages).toBe(0));
  return texts.filter((text) => text !== 'probe');
}

test.each([
  ['sources', SOURCED],
  ['sources and a subject transform', { ...SOURCED, ...TRANSFORMED }],
  ['sources, in memory', { ...SOURCED, storage: 'memory' }],
])('a stream with %s has no duplicate window, and a rerun adds nothing twice', async (_, config) => {
  const { servers, manager } = await brokerWith(config);
  expect((await manager.streams.info('S')).config.duplicate_window ?? 0).toBe(0);
  const [time, old, heir] = [Date.now(), sinkTo(servers), sinkTo(servers)];
  await old(numbers(1, 100), { time });
  await heir(numbers(1, 700), { time, epoch: 2 });
  await heir(['next'], { time: time + 1, epoch: 2 });
  await old(numbers(1, 700), { time });
  await old(['next'], { time: time + 1 });
  expect(await textsAt(servers)).toEqual([...numbers(1, 700), 'next']);
});

test.each(['workqueue', 'interest'])(
  'with %s retention, a retry after the server has restarted leaves out what was consumed',
  async (retention) => {
    const broker = await brokerWith({ retention, max_msgs: 600, discard: 'new' });
    await broker.manager.consumers.add('S', { durable_name: 'reader', ack_policy: 'explicit' });
    const [write, time] = [sinkTo(broker.servers), Date.now()];
    await expect(write(numbers(1, 1000), { time })).rejects.toThrow(/maximum messages/);
    const before = await consumeAll(broker);
    await broker.manager.streams.update('S', { max_msgs: -1 });
    const client = await restart(broker.server);
    await eventually(() => write(numbers(1, 1000), { time, epoch: 2 }));
    expect([...before, ...(await consumeAll(client))]).toEqual(numbers(1, 1000));
  },
);

test.each(['workqueue', 'interest'])(
  'with %s retention, a rerun after the window leaves out what still waits, and consumes none of it',
  async (retention) => {
    const broker = await brokerWith({ retention, duplicate_window: 100e6 });
    await broker.manager.consumers.add('S', { durable_name: 'reader', ack_policy: 'explicit' });
    const time = Date.now();
    await sinkTo(broker.servers)(numbers(1, 100), { time });
    await windowPasses(broker.connection);
    await sinkTo(broker.servers)(numbers(1, 150), { time, epoch: 2 });
    expect(await consumeAll(broker)).toEqual(numbers(1, 150));
  },
);

test('a rerun does not put an old value in place of the last of its subject', async () => {
  const { server, servers } = await brokerWith({ max_msgs_per_subject: 1 });
  const options = { subject: (text) => ['s', text[0]] };
  const time = Date.now();
  await sinkTo(servers, options)(['a1', 'b1', 'a2', 'a3'], { time });
  await restart(server);
  await sinkTo(servers, options)(['a1', 'b1', 'a2', 'a3', 'b2', 'c1'], { time, epoch: 2 });
  expect(await textsAt(servers)).toEqual(['a3', 'b2', 'c1']);
});

test.each([
  ['a subject transform', TRANSFORMED, {}],
  ['a low inactive_threshold', { consumer_limits: { inactive_threshold: 1e9 } }, {}],
  ['no consumer to spare', { max_consumers: 1 }, {}],
  ['max_request_batch', {}, { jetStream: 'limits { max_request_batch: 10 }' }],
])('with %s, a rerun after the window adds nothing twice', async (_, config, serverOptions) => {
  const broker = await brokerWith({ duplicate_window: 100e6, ...config }, serverOptions);
  await broker.manager.consumers.add('S', { durable_name: 'other', ack_policy: 'explicit' });
  const time = Date.now();
  await sinkTo(broker.servers)(numbers(1, 100), { time });
  await windowPasses(broker.connection);
  await sinkTo(broker.servers)(numbers(1, 150), { time, epoch: 2 });
  expect((await broker.manager.streams.info('S')).state.messages).toBe(150 + 2);
});

test('what was acknowledged and then lost with a stream in memory is published again by the retry', async () => {
  const { server, servers } = await brokerWith({ storage: 'memory', max_msgs: 2, discard: 'new' });
  const write = sinkTo(servers);
  await expect(write(['1', '2', '3'])).rejects.toThrow(/maximum messages/);
  const { manager, connection } = await restart(server);
  await manager.streams.add({ name: 'S', subjects: ['s.>'], storage: 'memory' });
  for (const text of ['x', 'y']) await connection.jetstream().publish('s.other', text);
  await eventually(() => write(['1', '2', '3']));
  expect(await textsAt(servers)).toEqual(['x', 'y', '1', '2', '3']);
});

test('each setting that falls short of exactly once is stated once, before the first record', async () => {
  const { servers, manager } = await brokerWith();
  const cases: [object, ...RegExp[]][] = [
    [{}],
    [{ duplicate_window: 100e6 }],
    [{ max_msgs: 10, max_bytes: 1e6, discard: 'new' }],
    [SOURCED, /has no duplicate window/],
    [{ ...SOURCED, duplicate_window: 120e9 }],
    [{ retention: 'workqueue' }, /workqueue retention, so it is written at least once/],
    [{ retention: 'interest' }, /interest retention.*drops at once what no consumer wants/],
    [{ max_age: 3600e9, max_msgs: 10 }, /removes messages by its max_age and max_msgs\./],
    [{ max_bytes: 1e6 }, /by its max_bytes\./],
    [{ max_msgs_per_subject: 1, storage: 'memory' }, /by its max_msgs_per_subject/, /kept in memory/],
    [{ persist_mode: 'async' }, /before writing it/],
  ];
  for (const [config, ...expected] of cases) {
    await manager.streams.delete('S');
    await manager.streams.add({ name: 'S', subjects: ['s.>'], ...config });
    const [write, otherThread] = [sinkTo(servers), sinkTo(servers)];
    await write([]);
    expect(write.warnings).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
    await write(['a'], { time: 2000 });
    await otherThread(['a'], { time: 2000, partition: 1 });
    expect([...write.warnings, ...otherThread.warnings]).toHaveLength(expected.length);
  }
});

test('a stream that can take no message is refused before the first record', async () => {
  const { servers, manager } = await brokerWith();
  await manager.streams.update('S', { sealed: true });
  await manager.streams.add({ name: 'MIRROR', mirror: { name: 'S' } });
  await manager.streams.add({ name: 'SOURCED', sources: [{ name: 'S' }] });
  await manager.streams.add({ name: 'COUNTERS', subjects: ['c.>'], allow_msg_counter: true });
  const faults = {
    S: /is sealed/,
    MIRROR: /Write to S\./,
    SOURCED: /no subjects/,
    COUNTERS: /holds counters/,
  };
  for (const [stream, message] of Object.entries(faults)) {
    const writing = sinkTo(servers, { stream })([]);
    await expect(writing).rejects.toThrow(message);
    await expect(writing).rejects.toBeInstanceOf(SetupError);
  }
});

test('a user who may not read a stream with no window still writes to it, and is told the risk', async () => {
  const rights = 'permissions: { publish: ["s.>", "$JS.API.STREAM.INFO.S"] }';
  const { url } = await natsServer({
    config: `no_auth_user: admin\nauthorization { users: [{ user: admin }, { user: u, password: p, ${rights} }] }`,
  });
  await (await natsClient(url)).manager.streams.add({ name: 'S', subjects: ['s.>'], ...SOURCED });
  const write = sinkTo(url.replace('//', '//u:p@'));
  await write(['a']);
  await write(['b'], { time: 2000 });
  expect(await messagesOf(url)).toHaveLength(2);
  expect(write.warnings.slice(1)).toEqual([expect.stringMatching(/a rerun cannot see.*CONSUMER.CREATE/)]);
});
