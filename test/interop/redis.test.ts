import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'redis';
import { expect, onTestFinished, test, vi } from 'vitest';
import { RedisServer } from '../../scripts/redis-server.js';
import { redisSink } from '../../src/connectors/redis/index.js';
import { SetupError } from '../../src/core/errors.js';
import { natsServer, TestCluster } from '../support/cluster.js';
import { mutualTls } from '../support/nats-security.js';
import { folderWith, millrace } from '../support/process.js';
import { seededRandom, totalsInput } from '../support/running-totals.js';

async function redisServer(options?) {
  const server = await RedisServer.start(options);
  onTestFinished(() => server.remove());
  return server;
}

/** A server, and a plain client that outlives its restarts. */
async function redis() {
  const server = await redisServer();
  const client = createClient({ url: server.url, RESP: 2, socket: { reconnectStrategy: 20 } });
  await client.on('error', () => {}).connect();
  onTestFinished(() => client.destroy());
  return { server, url: server.url, client };
}

/** Each record is its own command. */
function sinkTo(url: string, options = {}) {
  const sink = redisSink({ url, commands: (command) => [command], ...options });
  onTestFinished(() => sink.close!());
  return async (records: unknown[], mark = {}) =>
    sink.write(records, {
      job: 'j',
      output: 'o',
      time: 1000,
      epoch: 1,
      partition: 0,
      partitions: 2,
      ...mark,
    });
}

const INCR = ['INCR', 'n'];

test('each partition of each batch is applied once, on one connection, and the marks stay small', async () => {
  const { url, client } = await redis();
  const write = sinkTo(url);
  for (let time = 1; time <= 50; time++)
    for (const partition of [0, 1, 0, 1]) await write([INCR, INCR], { time, partition, epoch: time });
  await write([INCR], { time: 51, epoch: 50 });
  await write([INCR], { output: 'p' });
  expect(await client.get('n')).toBe('202');
  expect({ ...(await client.hGetAll('millrace:marks:j:o')) }).toEqual({ epoch: '50', time: '51', 0: 'done' });
  expect(await client.info('stats')).toContain('total_connections_received:2\r');
});

test('an older epoch is refused', async () => {
  const { url, client } = await redis();
  await sinkTo(url)([INCR], { epoch: 2 });
  await expect(sinkTo(url)([INCR], { partition: 1 })).rejects.toThrow(/epoch 1 is refused: epoch 2/);
  await expect(sinkTo(url)([INCR], { time: 2000 })).rejects.toThrow(/delete the key 'millrace:marks:j:o'/);
  await expect(sinkTo(url)([INCR], { time: 500, epoch: 3 })).rejects.toThrow(SetupError);
  expect(await client.get('n')).toBe('1');
});

test('a command that fails keeps failing the batch, and once mended nothing is lost or repeated', async () => {
  const { url, client } = await redis();
  await client.set('h', 'no hash');
  const [write, bad, other] = [sinkTo(url), ['HINCRBY', 'h', 'f', 5], ['INCR', 'm']];
  for (const epoch of [1, 1, 2])
    await expect(write([INCR, INCR, bad, INCR, other], { epoch })).rejects.toThrow(/HINCRBY.*WRONGTYPE/);
  await expect(write([other, INCR, ['NOSUCH']], { epoch: 2 })).rejects.toThrow(/NOSUCH.*Unknown/i);
  await client.del('h');
  for (const epoch of [3, 4]) await write([bad, other, INCR, INCR, INCR], { epoch });
  expect([await client.get('n'), await client.get('m'), await client.hGet('h', 'f')]).toEqual([
    '3',
    '1',
    '5',
  ]);
});

test('a reply that is lost or late does not repeat its commands', async () => {
  const { server, client } = await redis();
  const faults = ['cut', 'hold'];
  const proxy = createServer((near) => {
    const [far, fault] = [connect(server.port, '127.0.0.1'), faults.shift()];
    near
      .on('error', () => {})
      .on('close', () => far.destroy())
      .pipe(far);
    far
      .on('error', () => {})
      .on('data', (data) => (fault === 'cut' ? near.destroy() : fault || near.write(data)));
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  onTestFinished(() => void proxy.close());
  const write = sinkTo(`redis://127.0.0.1:${proxy.address().port}`, { timeout: '2s' });
  await expect(write([INCR])).rejects.toThrow(/Redis at 127.0.0.1/);
  expect(await client.get('n')).toBe('1');
  await expect(write([INCR])).rejects.toThrow(/no answer within 2s/);
  await write([INCR]);
  expect(await client.get('n')).toBe('1');
});

test('a server that is full applies nothing, and one that was down is used again', async () => {
  const { server, url, client } = await redis();
  const write = sinkTo(url);
  await write([INCR], { time: 1 });
  await client.configSet('maxmemory', '1');
  await expect(write([INCR])).rejects.toThrow(/OOM/);
  await server.kill();
  await expect(write([INCR])).rejects.not.toBeInstanceOf(SetupError);
  await sinkTo(url)([]);
  await server.run();
  await write([INCR]);
  expect(await client.get('n')).toBe('2');
});

test('text, bytes and numbers arrive as they are, in a large partition too', async () => {
  const { url, client } = await redis();
  const [text, write] = ["a b\r\n']] é", sinkTo(url)];
  const members = Array.from({ length: 3898 }, (_, i) => i);
  const commands = [
    ['RPUSH', text, text, 2n ** 70n, 1.5, Uint8Array.of(0, 65)],
    ['SADD', 's', ...members],
    ...Array(100_000).fill(INCR),
  ];
  await expect(write([...commands, ['INCR', 's']])).rejects.toThrow(/WRONGTYPE/);
  await write(commands);
  expect(await client.lRange(text, 0, -1)).toEqual([text, '1180591620717411303424', '1.5', '\0A']);
  expect([await client.sCard('s'), await client.get('n')]).toEqual([3898, '100000']);
});

test('what is no command, or could lose the marks, is refused before anything is sent', async () => {
  const { url, client } = await redis();
  const faults: [unknown, RegExp][] = [
    ['INCR', /Return a list of commands/],
    [['SET', 'k', undefined], /undefined is not an argument/],
    [['INCRBY', 'k', NaN], /NaN is not an argument/],
    [['select', 1], /could lose the marks/],
    [['DEL', 'millrace:marks:j:o'], /could lose the marks/],
    [['SADD', ...Array(4000).fill('x')], /Split it/],
  ];
  for (const [command, message] of faults)
    await expect(sinkTo(url)([INCR, command])).rejects.toThrow(message);
  expect(await client.dbSize()).toBe(0);
  for (const bad of [undefined, 'localhost', 'redis://:12/secret@127.0.0.1'])
    expect(() => sinkTo(bad)).toThrow(/^url is not valid(?!.*secret)/);
});

test('a wrong password needs no retry, and is not shown', async () => {
  const { url } = await redisServer({ args: ['--requirepass', 'r@ght'] });
  for (const wrong of [url, url.replace('//', '//:hunter2@'), url.replace('//', '//nobody:hunter2@')]) {
    for (const records of [[], [INCR]]) {
      const error = await sinkTo(wrong)(records).catch((error) => error);
      expect(error).toMatchObject({
        name: 'SetupError',
        message: expect.stringMatching(/refused the credentials/),
      });
      expect(error.stack).not.toContain('hunter2');
    }
  }
  await sinkTo(`${url.replace('//', '//:r%40ght@')}/3`)([INCR]);
  await sinkTo(url, { password: 'r@ght' })([INCR]);
});

test('it speaks TLS, with a client certificate', async () => {
  const { cert, key } = mutualTls();
  const args = ['--tls-cert-file', cert, '--tls-key-file', key, '--tls-ca-cert-file', cert];
  const { url } = await redisServer({ tls: true, args });
  await expect(sinkTo(url)([INCR])).rejects.toThrow(/TLS with Redis .* Check caFile/);
  await sinkTo(url, { caFile: cert, certFile: cert, keyFile: key })([INCR]);
});

const LINES = 30_000;
const JOB = `
  import { defineJob } from 'millrace';
  import { redisSink } from 'millrace/redis';
  export default defineJob({ name: 'totals', batchInterval: 40, outputRetries: 20 }, (ssc, [url, maxRate]) => {
    ssc
      .textFileStream('in', { maxRate: Number(maxRate) })
      .map((line) => line.split(' '))
      .groupByKey()
      .sink(redisSink({
        url,
        commands: ([key, ns]) => [...ns.map((n) => ['HINCRBY', 'totals', key, n]), ['INCRBY', 'lines', ns.length]],
      }));
  });`;

async function totalsRedis() {
  const { server, url, client } = await redis();
  const { text } = totalsInput(LINES);
  const totals: Record<string, string> = {};
  for (const [key, n] of text
    .trim()
    .split('\n')
    .map((line) => line.split(' ')))
    totals[key] = String(Number(totals[key] ?? 0) + Number(n));
  const lines = async () => Number(await client.get('lines'));
  const waiting = { interval: 1, timeout: 45_000 };
  return {
    url,
    text,
    lines,
    async progresses() {
      const before = await vi.waitFor(lines, waiting);
      await vi.waitFor(async () => expect(await lines()).toBeGreaterThan(before), waiting);
    },
    restart: () => server.kill().then(() => server.run()),
    async expectExactlyOnce() {
      expect([await lines(), { ...(await client.hGetAll('totals')) }]).toEqual([LINES, totals]);
    },
  };
}

test('totals are exact after SIGKILL at seeded moments, of one process and of the server', async () => {
  const store = await totalsRedis();
  const cwd = folderWith({ 'job.mjs': JOB, 'in/a.txt': store.text });
  const run = (maxRate: number) =>
    millrace(['run', 'job.mjs', '--checkpoint', 'state', '--drain', '--', store.url, String(maxRate)], {
      cwd,
    });
  const random = seededRandom(3);
  for (let kill = 0; kill < 12; kill++) {
    const process = run(2000);
    await store.progresses();
    if (kill % 4 === 1) await store.restart().then(store.progresses);
    await sleep(random() * (kill % 2 ? 80 : 2));
    expect(await process.kill('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
  }
  expect(await store.lines()).toBeLessThan(LINES);
  expect(await run(Infinity).ended).toMatchObject({ status: 0, stderr: '' });
  await store.expectExactlyOnce();
});

test('totals are exact in a cluster that loses its coordinator, a worker and the server', async () => {
  const store = await totalsRedis();
  const { url } = await natsServer();
  const cluster = new TestCluster(url, { 'job.ts': JOB, 'in/a.txt': store.text }, [store.url, '400']);
  const random = seededRandom(5);
  for (let i = 0; i < 3; i++) cluster.start();
  for (const count of [3, 2]) {
    await cluster.formed(count);
    await store.progresses();
    await store.restart();
    const members = await cluster.formed(count);
    await store.progresses();
    await sleep(random() * 5);
    await members[3 - count].kill('SIGKILL');
  }
  await cluster.formed(1);
  await store.progresses();
  await cluster.living[0].kill('SIGTERM');
  expect(await store.lines()).toBeLessThan(LINES);
  const rest = ['run', 'job.ts', '--nats', url, '--drain', '--', store.url, '1e9'];
  await cluster.expectCleanExit([millrace(rest, { cwd: cluster.folder })]);
  await store.expectExactlyOnce();
});
