import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGzip } from 'node:zlib';
import { expect, test } from 'vitest';
import { httpReceiver } from '../../../src/connectors/http/index.js';
import { SetupError } from '../../../src/index.js';
import { folderWith, millrace } from '../../support/process.js';
import { seededRandom } from '../../support/running-totals.js';
import { savedLines } from '../../support/saved-files.js';
import { eventually, freePort, running, serving, status, type Handler } from './support.js';

const SSE = { 'content-type': 'text/event-stream' };

const following = (url: string, options = {}, job = {}) =>
  running((ssc) => ssc.receiverStream(httpReceiver({ url, ...options })), job);

async function drained(url: string, options = {}, job = {}) {
  const run = await following(url, options, { ...job, drain: true });
  await run.ssc.awaitTermination();
  return run;
}

test('lines are decoded, and one that is malformed is reported with its place', async () => {
  const deep = '['.repeat(3000) + ']'.repeat(3000);
  const { url } = await serving((response) => response.end(`{"n":1}\r\n\r\noops\n${deep}\n{"n":2}`));
  const { records, log } = await drained(url, { decode: 'json' });
  const rest = { key: null, timestamp: expect.any(Number), position: { id: null } };
  expect(records).toEqual([1, 2].map((n) => ({ value: { n }, ...rest })));
  expect(log).toEqual([2, 3].map((n) => expect.stringMatching(`number ${n} of the connection .* skipped`)));
  await expect(drained(url, { decode: 'json', onMalformed: 'fail' })).rejects.toThrow(/number 2 of/);
});

test('a message over maxMessageBytes is skipped, with the option to raise', async () => {
  const { url } = await serving((response) => response.end(`a\n${'x'.repeat(101)}\nb\n`));
  const { values, log } = await drained(url, { maxMessageBytes: 100 });
  expect(values()).toEqual(['a', 'b']);
  expect(log).toEqual([expect.stringContaining('longer than 100 bytes. Raise maxMessageBytes')]);
});

test('a loop of redirects is reported', async () => {
  const { log } = await following((await serving(status(302, { location: '/' }))).url);
  await eventually(() => expect(log[0]).toContain('more than 20 redirects'));
});

test('a line that a lost connection cut short is dropped, and resume asks for it again', async () => {
  const { url, requests } = await serving(
    (response) => response.write('1\n2\n3', () => response.destroy()),
    (response) => response.end('34\n'),
  );
  const { values, log } = await drained(`${url}/feed?key=hunter2`, {
    resume: (last) => ({ after: last.value }),
  });
  expect(values()).toEqual(['1', '2', '34']);
  expect(requests.map((request) => request.url)).toEqual(['/feed?key=hunter2', '/feed?key=hunter2&after=2']);
  expect(log).toEqual([expect.stringMatching(/cannot read http:..127.0.0.1:\d+: aborted \(retrying/)]);
});

test('an event stream resumes by Last-Event-ID after the pause that it asks for, and ends with 204', async () => {
  const { url, requests } = await serving(
    (response) => response.writeHead(200, SSE).end('retry: 600\nevent: edit\nid: é7\ndata: a\n\ndata: cut\n'),
    status(204),
  );
  const { records } = await following(url);
  await eventually(() => expect(requests).toHaveLength(2));
  expect(records).toMatchObject([{ value: 'a', key: 'edit', position: { id: 'é7' } }]);
  expect(Buffer.from(requests[1].headers['last-event-id'] as string, 'latin1').toString()).toBe('é7');
  expect(requests[1].at - requests[0].at).toBeGreaterThan(590);
  expect((await drained(url)).records).toEqual([]);
});

test('keep-alives hold a connection, and silence ends it, before the answer too', async () => {
  const { url, requests } = await serving(
    () => {},
    async (response) => {
      for (let i = 0; i < 20; i++) await sleep(30, response.write('\r\n'));
      response.write('a\ncut');
    },
    (response) => response.end('b\n'),
  );
  const { values, log } = await drained(url, { stallTimeout: 400 });
  expect([values(), requests.length]).toEqual([['a', 'b'], 3]);
  expect(log).toEqual(Array(2).fill(expect.stringContaining('nothing came for 400ms')));
});

test('backpressure reaches the server, and is not taken for a stall', async () => {
  let sentBytes = 0;
  const { url, requests } = await serving(async (response) => {
    const chunk = `${'x'.repeat(1023)}\n`.repeat(64);
    for (; ; sentBytes += chunk.length) if (!response.write(chunk)) await once(response, 'drain');
  });
  const { records, log } = await running((ssc) =>
    ssc.receiverStream(httpReceiver({ url, stallTimeout: 400 }), { maxRate: 50 }),
  );
  await eventually(() => expect(records.length).toBeGreaterThan(50));
  expect([requests.length, log]).toEqual([1, []]);
  expect(sentBytes).toBeLessThan(32 * 2 ** 20);
});

test('429 waits for Retry-After, a failing server is retried, and headers are made anew each time', async () => {
  const { url, requests } = await serving(status(503), status(429, { 'retry-after': '1' }), (r) =>
    r.end('a\n'),
  );
  let tokens = 0;
  const { values, log } = await drained(url, { headers: async () => ({ 'X-Token': `t${++tokens}` }) });
  expect(values()).toEqual(['a']);
  expect(log.map((line) => line.replace(/.* answered with /, ''))).toEqual([
    'status 503 (retrying in 200ms)',
    'status 429 (retrying in 1s)',
  ]);
  expect(requests[2].at - requests[1].at).toBeGreaterThan(990);
  expect(requests.map(({ headers }) => headers['x-token'])).toEqual(['t1', 't2', 't3']);
});

test('a stop does not wait out a pause, and closes the connection', async () => {
  const limited = await serving(status(429, { 'retry-after': '3000' }));
  const waiting = await following(limited.url);
  await eventually(() => expect(waiting.log).toHaveLength(1));
  await waiting.ssc.stop();
  const open = await serving((response) => response.write('a\n'));
  const reading = await following(open.url);
  await eventually(() => expect(reading.values()).toEqual(['a']));
  await reading.ssc.stop();
  await eventually(() => expect(open.requests[0].socket.destroyed).toBe(true));
});

test('a server that is down is reported and retried', async () => {
  const { log } = await following(`http://127.0.0.1:${await freePort()}`);
  await eventually(() => expect(log[1]).toMatch(/ECONNREFUSED.*retrying in 400ms/));
});

test.each([
  [status(401), /status 401\. Check the credentials/],
  [status(404), /status 404\. Check the URL/],
  [status(200, { 'content-type': 'text/html' }), /a web page, not a feed/],
])('an answer that no retry can cure fails the job, without the secret (%#)', async (handler, message) => {
  const { url, requests } = await serving(handler);
  const secretive = `${url.replace('//', '//me:hunter2@')}/hunter2?key=hunter2`;
  const error = await drained(secretive, { headers: { 'x-key': 'hunter2' } }).catch((error) => error);
  expect(error.message).toMatch(message);
  expect(error.message).not.toContain('hunter2');
  expect(requests).toHaveLength(1);
});

test('headers follow a redirect only within their origin, and gzip is read as it comes', async () => {
  const other = await serving((response) => {
    const gzip = createGzip();
    gzip.pipe(response.writeHead(200, { 'content-encoding': 'gzip' }));
    gzip.write('a\n', () => gzip.flush());
  });
  const first = await serving(status(302, { location: '/moved' }), status(307, { location: other.url }));
  const { values } = await following(first.url, { headers: { 'x-key': 'k' } });
  await eventually(() => expect(values()).toEqual(['a']));
  const keys = [...first.requests, ...other.requests].map(({ headers }) => headers['x-key']);
  expect(keys).toEqual(['k', 'k', undefined]);
});

test('with a server that replays, every event counts once after SIGKILL at seeded moments', async () => {
  let total = Infinity;
  let sent = 0;
  const replay: Handler = async (response, { headers }) => {
    response.writeHead(200, SSE);
    for (let id = Number(headers['last-event-id'] ?? -1) + 1; id < total && !response.destroyed; id++) {
      response.write(`id: ${id}\ndata: ${id}\n\n`);
      sent = Math.max(sent, id + 1);
      if (id % 5 === 0) await sleep(2);
    }
    response.end();
  };
  const { url } = await serving(replay);
  const cwd = folderWith({
    'job.mjs': `
      import { defineJob } from 'millrace';
      import { httpReceiver } from 'millrace/http';
      export default defineJob({ batchInterval: 40 }, (ssc) => {
        ssc.receiverStream(httpReceiver({ url: '${url}' })).map(({ value }) => value).saveAsTextFiles('out/at');
      });`,
  });
  const run = () => millrace(['run', 'job.mjs', '--checkpoint', 'state', '--drain'], { cwd });
  const random = seededRandom(7);
  for (let kill = 0; kill < 3; kill++) {
    const [process, before] = [run(), sent];
    await eventually(() => expect(sent).toBeGreaterThan(before + 200));
    await sleep(random() * 100);
    await process.kill('SIGKILL');
  }
  total = sent + 10;
  expect(await run().ended).toMatchObject({ status: 0, stderr: '' });
  expect(savedLines(join(cwd, 'out')).map(Number)).toEqual([...Array(total).keys()]);
});

test.each([
  [{ url: 'ftp://me:hunter2@127.0.0.1' }, /^url must(?!.*hunter2)/],
  [{ headers: { authorization: 'hunter2\n' } }, /^the header 'authorization'(?!.*hunter2)/],
  [{ headers: new Map() }, /plain object/],
  [{ format: 'json' }, /format is 'json'/],
  [{ resume: 'since' }, /resume is 'since'/],
  [{ stallTimeout: 'soon' }, /stallTimeout is 'soon'/],
  [{ timeout: 5 }, /no option 'timeout'/],
])('%o is refused at once', (options, message) => {
  const make = () => httpReceiver({ url: 'http://127.0.0.1:1', ...options } as never);
  expect(make).toThrow(SetupError);
  expect(make).toThrow(message);
});
