import { expect, test } from 'vitest';
import { SetupError } from '../../../src/core/errors.js';
import { eventually, natsServer } from '../../support/cluster.js';
import { brokerWith, messagesOf, numbers, textsAt } from './broker.js';
import { sinkTo } from './driven.js';

test('a rerun adds only what is missing, in whatever order it comes, and equal records all count', async () => {
  const { servers } = await brokerWith();
  const time = Date.now();
  await sinkTo(servers)(['a', 'a', 'b'], { time });
  const write = sinkTo(servers);
  await write(['c', 'b', 'a', 'a', 'a'], { time, epoch: 2 });
  expect(await textsAt(servers)).toEqual(['a', 'a', 'b', 'c', 'a']);
  for (const other of [{ partition: 1 }, { output: 'p' }, { job: 'k' }, { time: time + 1 }])
    await write(['a'], { time, ...other });
  expect(await textsAt(servers)).toHaveLength(9);
});

test('nothing is doubled after the duplicate window, by a rerun or by a process that was given up', async () => {
  const { servers, connection } = await brokerWith({ duplicate_window: 100e6 });
  const windowPasses = async (msgID: string) => {
    const probe = () => connection.jetstream().publish('s.other', 'probe', { msgID });
    await probe();
    await eventually(async () => expect((await probe()).duplicate).toBe(false));
  };
  const [time, old, heir] = [Date.now(), sinkTo(servers), sinkTo(servers)];
  await old(numbers(1, 700), { time });
  await windowPasses('first');
  await heir(numbers(1, 1500), { time, epoch: 2 });
  await heir(['next'], { time: time + 1, epoch: 2 });
  await windowPasses('second');
  await old(numbers(1, 1500), { time });
  await old(['next'], { time: time + 1 });
  expect((await textsAt(servers)).filter((text) => text !== 'probe')).toEqual([...numbers(1, 1500), 'next']);
});

test('a full stream fails the write, and the retry adds the rest', async () => {
  const { servers, manager } = await brokerWith({ max_msgs: 2, discard: 'new' });
  const write = sinkTo(servers);
  await expect(write(['1', '2', '3'])).rejects.toThrow(/did not take a message.*maximum messages/);
  await manager.streams.update('S', { max_msgs: -1 });
  await write(['1', '2', '3']);
  expect(await textsAt(servers)).toEqual(['1', '2', '3']);
});

test('in a list, any text stays one token of the subject', async () => {
  const { servers } = await brokerWith();
  const users = ['a.b', '*', '>', 'a b\r\nc', '100%', 'é', ''];
  await sinkTo(servers, {
    subject: (user) => ['s', user],
    value: (user) => ({ user }),
    headers: () => ({ Tag: 'x' }),
  })(users);
  const messages = await messagesOf(servers);
  expect(messages.map(({ subject }) => subject)).toEqual([
    's.a%2Eb',
    's.%2A',
    's.%3E',
    's.a%20b%0D%0Ac',
    's.100%25',
    's.é',
    's.%',
  ]);
  expect(messages.map(({ text }) => JSON.parse(text).user)).toEqual(users);
  expect(messages[0].headers.get('Tag')).toBe('x');
});

test('a bad subject, header or size is refused before anything is sent', async () => {
  const { servers } = await brokerWith();
  const write = sinkTo(servers, {
    subject: (r) => r.subject ?? 's.a',
    headers: (r) => r.headers,
    value: (r) => r.value ?? '',
  });
  const faults: [object, RegExp][] = [
    [{ subject: 's.a 0\r\nb' }, /holds a space/],
    [{ subject: 's.*' }, /wildcard/],
    [{ subject: 's..a' }, /empty token/],
    [{ subject: ['s', undefined] }, /is not text/],
    [{ subject: ['s', 'x'.repeat(5000)] }, /longer than/],
    [{ subject: '$JS.API.STREAM.PURGE.S' }, /does not take the subject/],
    [{ headers: { 'Nats-Rollup': 'all' } }, /command to the server/],
    [{ headers: { 'a:b': 'c' } }, /no valid name/],
    [{ headers: { a: 'b\r\nNats-Rollup: all' } }, /no line break/],
    [{ value: 'x'.repeat(2 ** 20) }, /max_payload/],
  ];
  for (const [record, message] of faults) await expect(write([{}, record])).rejects.toThrow(message);
  expect(await textsAt(servers)).toEqual([]);
});

test('a wrong password, a missing right and a missing stream need no retry, and an outage does', async () => {
  const server = await natsServer({
    config: `authorization { users: [{ user: u, password: p }, { user: v, password: p, permissions: { publish: ["x"] } }] }`,
  });
  const as = (login: string) => sinkTo(server.url.replace('//', `//${login}@`));
  const faults = { 'u:wrong': /credentials/, 'v:p': /that permission/, 'u:p': /no stream S/ };
  for (const [login, message] of Object.entries(faults))
    await expect(as(login)([])).rejects.toMatchObject({
      name: 'SetupError',
      message: expect.stringMatching(message),
    });
  await server.kill();
  await as('u:p')([]);
  await expect(as('u:p')(['a'])).rejects.not.toBeInstanceOf(SetupError);
});

test('with id, a rerun adds nothing although its messages differ and are in another partition', async () => {
  const { servers } = await brokerWith();
  const options = { id: ({ order }) => order, value: ({ price }) => price };
  const time = Date.now();
  await sinkTo(servers, options)([{ order: 1, price: 'old1' }], { time });
  const write = sinkTo(servers, options);
  const rerun = [1, 2].map((order) => ({ order, price: `new${order}` }));
  await write(rerun, { time, epoch: 2, partition: 1 });
  await write([{ order: 1, price: 'later' }], { time: time + 1, epoch: 2 });
  expect(await textsAt(servers)).toEqual(['old1', 'new2', 'later']);
});

test('any text can be an id, and none reaches another header', async () => {
  const { servers } = await brokerWith({ allow_rollup_hdrs: true });
  const long = 'x'.repeat(100_000);
  const ids = ['a', ' a', 'a ', 'a\r\nNats-Rollup: all', 'a%20', 'é', '\0', long, `${long}y`, 2n ** 70n, 1.5];
  for (const epoch of [1, 2]) await sinkTo(servers, { id: (id) => id, value: () => '' })(ids, { epoch });
  const messages = await messagesOf(servers);
  expect(messages.map(({ headers }) => headers.keys())).toEqual(ids.map(() => ['Nats-Msg-Id']));
  expect(messages[3].headers.get('Nats-Msg-Id')).toMatch(/\.1000\.id\.a%0D%0ANats-Rollup%3A%20all$/);
});

test('an id that is missing, or that two records of a batch share, is refused', async () => {
  const { servers } = await brokerWith();
  const write = sinkTo(servers, { id: (id) => id, value: () => '' });
  for (const id of [undefined, null, '', NaN, {}, '\ud800', Promise.resolve('a')])
    await expect(write(['a', id])).rejects.toThrow(/id gave .* Return a number, or valid text/s);
  await expect(write(['a b', 'c', 'a b'])).rejects.toThrow(/id gave 'a b' for two records of one batch/);
  expect(await textsAt(servers)).toEqual([]);
  const receipts = [await write(['a', 'b']), await write(['c'], { partition: 1 })];
  write.sink.commit(receipts);
  receipts[1] = await write(['b'], { partition: 1 });
  expect(() => write.sink.commit(receipts)).toThrow(/id gave 'b' for two records/);
  expect(() => sinkTo(servers, { id: 'order' })).toThrow(/id is 'order'. Use a function/);
});

test('a message has the id that the first release gave it', async () => {
  const { servers } = await brokerWith();
  await sinkTo(servers)(['a']);
  expect((await messagesOf(servers))[0].headers.get('Nats-Msg-Id')).toBe(
    'millrace.b61b3df44b3f123e.1000.0.B_EmJuKXvmwzp0dB9wY4t_.0',
  );
});
