// The source within the limits that a server, an account or a stream puts on consumers.
import { expect, test } from 'vitest';
import { jetStreamSource } from '../../../src/connectors/nats/index.js';
import { eventually, natsClient, natsServer } from '../../support/cluster.js';
import { TestJob } from '../../support/job.js';
import { brokerWith, numbers, publisher } from './broker.js';
import { driven } from './driven.js';

const account = (settings: string) => ({
  config: `accounts { A { users: [{ user: a }], ${settings} } }\nno_auth_user: a`,
});

test.each([
  ['max_request_batch', {}, { jetStream: 'limits { max_request_batch: 500 }' }],
  ['inactive_threshold', { consumer_limits: { inactive_threshold: 5e9 } }, {}],
  ["the stream's max_ack_pending", { consumer_limits: { max_ack_pending: 5 } }, {}],
  [
    "the server's max_ack_pending, below the stream's",
    { consumer_limits: { max_ack_pending: 50 } },
    { jetStream: 'limits { max_ack_pending: 5 }' },
  ],
  [
    "an account's limits",
    { max_bytes: 1e6 },
    account('jetstream { max_mem: 0, max_bytes_required: true, max_ack_pending: 5, max_consumers: 1 }'),
  ],
])('it reads at full speed within %s', async (_, config, serverOptions) => {
  const { servers, publish } = await brokerWith(config, serverOptions);
  await publish('s.a', numbers(1, 1200));
  for (const options of [{}, { subjects: 's.a', startAt: new Date(0) }]) {
    const { next, warnings } = await driven({ servers, ...options });
    expect(await next()).toEqual(numbers(1, 1200));
    expect(warnings).toEqual([]);
  }
});

test('a consumer that expires while the job is busy is replaced', async () => {
  const { servers, publish, manager } = await brokerWith(
    { consumer_limits: { inactive_threshold: 1e6 } },
    { jetStream: 'limits { max_request_batch: 10 }' },
  );
  await publish('s.a', numbers(1, 40));
  const { source, plan } = await driven({ servers });
  const [{ range }] = (await plan()).splits;
  const values = [];
  for await (const chunk of source.read(range, { logger: console, signal: new AbortController().signal })) {
    values.push(...chunk.map(({ value }) => value));
    await eventually(async () => expect((await manager.streams.info('S')).state.consumer_count).toBe(0));
  }
  expect(values).toEqual(numbers(1, 40));
});

test.each([
  ['stream', { max_consumers: 1 }, {}],
  ['account', {}, account('jetstream { max_consumers: 1 }')],
])(
  'with every consumer of the %s taken, it reads the same records and says why it is slow',
  async (_, config, options) => {
    const { servers, publish, manager } = await brokerWith(config, options);
    for (const subject of ['s.a', 's.x', 's.b.1', 's.x'])
      await publish(subject, numbers(1, 70), [['Tag', 'é']]);
    await publish('s.a', ['', 'x'.repeat(1e6)]);
    for (const sequence of [2, 3, 150]) await manager.streams.deleteMessage('S', sequence);
    const variants = [
      {},
      { subjects: ['s.a', 's.b.*'] },
      { startAt: new Date(0) },
      { startAt: new Date('2200') },
    ];
    const readAll = async (variant) => {
      const { plan, read, warnings } = await driven({ servers, ...variant });
      const planned = [await plan({ maxRecords: 100 }), await plan()];
      return { batches: [await read(planned[0]), await read(planned[1])], warnings };
    };
    const expected = [];
    for (const variant of variants) expected.push((await readAll(variant)).batches);
    expect(expected.map((batches) => batches.flat().length)).toEqual([279, 139, 279, 0]);
    await manager.consumers.add('S', { durable_name: 'other', ack_policy: 'explicit' });
    const results = await Promise.all(variants.map(readAll));
    expect(results.map(({ batches }) => batches)).toEqual(expected);
    expect(results[0].warnings).toEqual([expect.stringContaining('maximum consumers limit reached')]);
  },
);

test('with no subscription to spare, it reads on and gives the reason', async () => {
  const { servers, publish } = await brokerWith({}, { config: 'max_subscriptions: 1' });
  await publish('s.a', numbers(1, 20));
  const { next, warnings } = await driven({ servers });
  expect(await next()).toEqual(numbers(1, 20));
  expect(warnings).toEqual([expect.stringMatching(/maximum subscriptions exceeded/i)]);
});

test.each(['STREAM.INFO', 'CONSUMER.CREATE', 'CONSUMER.MSG.NEXT'])(
  'a user who may not ask for %s is refused, and not retried',
  async (operation) => {
    const rights = `permissions: { publish: { deny: "$JS.API.${operation}.>" } }`;
    const { url } = await natsServer({
      config: `no_auth_user: admin\nauthorization { users: [{ user: admin }, { user: u, password: p, ${rights} }] }`,
    });
    const { manager, connection } = await natsClient(url);
    await manager.streams.add({ name: 'S', subjects: ['s.>'] });
    await publisher(connection)('s.a', ['1']);
    const reading = driven({ servers: url.replace('//', '//u:p@') }).then(({ next }) => next());
    await expect(reading).rejects.toMatchObject({
      name: 'SetupError',
      message: expect.stringContaining(operation),
    });
  },
);

test('a server with no JetStream fails the job after a few tries', async () => {
  const { url: servers } = await natsServer({ jetStream: false });
  const job = new TestJob({ batchInterval: '1m' });
  job.collect(job.ssc.source(jetStreamSource({ servers, stream: 'S' })));
  await job.ssc.start();
  await eventually(() => expect(job.tick()).rejects.toThrow(/has no JetStream.*nats-server -js/));
});
