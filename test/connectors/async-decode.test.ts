import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Push } from 'zeromq';
import { flumeReceiver } from '../../src/connectors/flume/index.js';
import { httpReceiver, ingestReceiver } from '../../src/connectors/http/index.js';
import { jetStreamSource, natsReceiver } from '../../src/connectors/nats/index.js';
import { zeromqReceiver } from '../../src/connectors/zeromq/index.js';
import { eventually } from '../support/cluster.js';
import { TestJob } from '../support/job.js';
import { lettersIn } from '../support/letters.js';
import { folderWith } from '../support/process.js';
import { event, sender } from './flume/avsc-peer.js';
import { freePort } from './flume/harness.js';
import { serving } from './http/support.js';
import { brokerWith } from './nats/broker.js';

const MESSAGES = ['9', 'bad', '1', '5'];
const VALUES = [9, 1, 5];

/** A greater number takes longer, so the values keep their order only if the source keeps it. */
async function decode(bytes) {
  const value = Number(Buffer.from(bytes).toString());
  for (let turn = 0; turn < value; turn++) await nextTurn();
  if (Number.isNaN(value)) throw new Error('no such schema');
  return value;
}

/** Fails once, as `fetch` does when the schema registry is down. */
function decodeAfterOutage() {
  let isDown = true;
  return async (bytes) => {
    if (!isDown) return decode(bytes);
    isDown = false;
    throw new TypeError('fetch failed', { cause: Object.assign(new Error(), { code: 'ECONNREFUSED' }) });
  };
}

async function started(declare) {
  const deadLetters = folderWith();
  const job = new TestJob({ deadLetters, checkpoint: folderWith() });
  const output = job.collect(declare(job.ssc).map(({ value }) => value));
  await job.ssc.start();
  const values = () => output.flatMap(([, records]) => records);
  // A batch that is retried waits for the clock too, so nothing here waits for a batch.
  const until = (check) => eventually(() => (job.clock.advance(1000), check()));
  const letters = () => lettersIn(deadLetters).map(({ record }) => record);
  return {
    values,
    until,
    gives: (expected, bad = ['bad']) => until(() => expect([values(), letters()]).toEqual([expected, bad])),
  };
}

test('JetStream awaits a decoder, and a registry that is down makes no message malformed', async () => {
  const { servers, publish } = await brokerWith();
  await publish('s.a', MESSAGES);
  const source = (options) => (ssc) => ssc.source(jetStreamSource({ servers, stream: 'S', ...options }));
  await (await started(source({ decode: decodeAfterOutage() }))).gives(VALUES);
  await (await started(source({ decode, onMalformed: 'skip' }))).gives(VALUES, []);
});

test('core NATS awaits a decoder', async () => {
  const { servers, connection } = await brokerWith();
  const job = await started((ssc) =>
    ssc.receiverStream(natsReceiver({ servers, subject: 'in', decode })).filter(({ value }) => value >= 0),
  );
  await job.until(() => (connection.publish('in', '0'), expect(job.values()).not.toEqual([])));
  for (const message of MESSAGES) connection.publish('in', message);
  await job.until(() => expect(job.values().filter((value) => value !== 0)).toEqual(VALUES));
});

test('an HTTP feed awaits a decoder', async () => {
  const { url } = await serving((response) => response.write(`${MESSAGES.join('\n')}\n`));
  await (await started((ssc) => ssc.receiverStream(httpReceiver({ url, decode })))).gives(VALUES);
});

test('ZeroMQ awaits a decoder', async () => {
  const bind = `tcp://127.0.0.1:${await freePort()}`;
  const job = await started((ssc) => ssc.receiverStream(zeromqReceiver({ socket: 'pull', bind, decode })));
  const push = new Push({ linger: 0 });
  onTestFinished(() => push.close());
  push.connect(bind);
  for (const message of MESSAGES) await push.send(message);
  await job.gives(VALUES);
});

test('Flume awaits a decoder, and has the agent send again while a registry is down', async () => {
  const port = await freePort();
  const job = await started((ssc) =>
    ssc.receiverStream(flumeReceiver({ port, decode: decodeAfterOutage() })),
  );
  const agent = await sender(port);
  expect(await agent.append(event('9'))).toBe('FAILED');
  for (const message of MESSAGES) expect(await agent.append(event(message))).toBe('OK');
  await job.gives(VALUES);
});

test('an ingest endpoint awaits a decoder, and tells a bad message from a registry that is down', async () => {
  const port = await freePort();
  const job = await started((ssc) =>
    ssc.receiverStream(ingestReceiver({ port, decode: decodeAfterOutage() })),
  );
  const headers = { 'content-type': 'application/x-ndjson' };
  const post = async (body) =>
    (await fetch(`http://127.0.0.1:${port}`, { method: 'POST', body, headers })).status;
  expect(await eventually(() => post('9'))).toBe(503);
  expect([await post('bad'), await post(VALUES.join('\n'))]).toEqual([400, 200]);
  await job.gives(VALUES, []);
});
