import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { Push } from 'zeromq';
import { flumeReceiver } from '../../src/connectors/flume/index.js';
import { httpReceiver } from '../../src/connectors/http/index.js';
import { jetStreamSource, natsReceiver } from '../../src/connectors/nats/index.js';
import { zeromqReceiver } from '../../src/connectors/zeromq/index.js';
import { Receiver } from '../../src/index.js';
import { eventually } from '../support/cluster.js';
import { TestJob } from '../support/job.js';
import { lettersIn } from '../support/letters.js';
import { folderWith } from '../support/process.js';
import { event, sender } from './flume/avsc-peer.js';
import { freePort } from './flume/harness.js';
import { serving } from './http/support.js';
import { brokerWith } from './nats/broker.js';

async function started(declare, options = {}) {
  const settings = { deadLetters: folderWith(), ...options };
  const job = new TestJob(settings);
  const output = job.collect(declare(job.ssc));
  await job.ssc.start();
  return {
    job,
    records: () => output.flatMap(([, records]) => records),
    letters: () => lettersIn(settings.deadLetters).map(({ position, record }) => [position, record]),
    until: (check: () => void) => eventually(async () => (await job.tick(), check())),
  };
}

async function drained(content: string | Buffer, declare, options = {}) {
  const file = join(folderWith(), typeof content !== 'string' && content[0] === 0x1f ? 'a.gz' : 'a');
  writeFileSync(file, content);
  const { job, records, letters } = await started((ssc) => declare(ssc, file), { drain: true, ...options });
  await job.tick();
  const found = letters().map(([position, record]) => [position.replace(file, 'a'), record]);
  return { records: records(), letters: found, log: job.log };
}

const LONG = 'é'.repeat(20);
const CSV = 'a,b\r\n1,"x\ny"\r\nthree,é\r\n4\r\n5,z\r\n';
const csv = (ssc, file) => ssc.csvFileStream(file, { columns: { a: 'number' } }).map(({ a }) => a);
const csvLetters = [
  ['line 4 of a', 'three,é'],
  ['line 5 of a', '4'],
];
function* breaks() {
  yield 1;
  throw new Error('no good');
}

test.each([
  [
    'JSON Lines',
    `1\n\n{,}\n"${LONG}"\n]\n2\n`,
    (ssc, file) => ssc.jsonFileStream(file, { maxLineBytes: 30 }),
    [1, 2],
    [
      ['line 3 of a', '{,}'],
      ['line 5 of a', ']'],
      ['line 4 of a', `"${LONG}"`],
    ],
  ],
  [
    'a JSON array',
    '[\n1,\n{a},\n2,\n{"b":',
    (ssc, file) => ssc.jsonFileStream(file),
    [1, 2],
    [
      ['line 3 of a', '{a}'],
      ['line 5 of a', '{"b":'],
    ],
  ],
  ['CSV', CSV, csv, [1, 5], csvLetters],
  ['gzipped CSV', gzipSync(CSV), csv, [1, 5], csvLetters],
  [
    'text',
    `a\n${LONG}\nb\n`,
    (ssc, file) => ssc.textFileStream(file, { maxLineBytes: 9 }),
    ['a', 'b'],
    [['line 2 of a', LONG]],
  ],
  [
    'binary records',
    Buffer.of(1, 2, 255),
    (ssc, file) => ssc.binaryRecordsStream(file, 2),
    [Uint8Array.of(1, 2)],
    [['record 2 of a', { $bytes: '/w==' }]],
  ],
  [
    'a custom format',
    'x',
    (ssc, file) => ssc.fileStream(file, breaks),
    [1],
    [['the rest of a, after 1 records', null]],
  ],
])('what does not decode in %s is kept with its place', async (_, content, declare, records, letters) => {
  expect(await drained(content, declare)).toMatchObject({ records, letters });
  await expect(drained(content, declare, { deadLetters: undefined })).rejects.toThrow('--dead-letters DIR');
});

test("a source's own onMalformed comes before dead letters", async () => {
  const reading = (onMalformed) =>
    drained('1\n{\n', (ssc, file) => ssc.jsonFileStream(file, { onMalformed }));
  expect(await reading('skip')).toMatchObject({ records: [1], letters: [] });
  await expect(reading('fail')).rejects.toThrow(/to drop such records\.$/);
});

test('a recording does not double letters', async () => {
  const record = join(folderWith(), 'input.rec');
  const { letters } = await drained('1\n{\n', (ssc, file) => ssc.jsonFileStream(file), { record });
  expect(letters).toEqual([['line 2 of a', '{']]);
});

test('a source passes over the dead-letter folder, and refuses a path within it', async () => {
  const folder = folderWith({ 'a.json': '1\nbad\n', 'dead/old.jsonl': '7\n' });
  const options = { deadLetters: join(folder, 'dead') };
  const { job, records } = await started((ssc) => ssc.jsonFileStream(folder), options);
  await job.tick(3);
  expect(records()).toEqual([1]);
  await expect(started((ssc) => ssc.jsonFileStream(options.deadLetters), options)).rejects.toThrow(
    'is within the dead-letter folder',
  );
});

test('JetStream and core NATS keep the bytes of a message that does not decode', async () => {
  const { servers, publish, connection } = await brokerWith();
  await publish('s.a', ['1', Uint8Array.of(255), '3']);
  const stream = await started((ssc) =>
    ssc.source(jetStreamSource({ servers, stream: 'S', decode: 'json' })),
  );
  await stream.until(() => expect(stream.records()).toHaveLength(2));
  expect(stream.letters()).toEqual([['sequence 2 of the stream S', { $bytes: '/w==' }]]);

  const core = await started((ssc) =>
    ssc.receiverStream(natsReceiver({ servers, subject: 'in', decode: 'json' })),
  );
  await core.until(() => (connection.publish('in', '1'), expect(core.records()).not.toEqual([])));
  connection.publish('in', '{');
  await core.until(() => expect(core.letters()).toEqual([["the subject 'in'", '{']]));
});

test('an HTTP feed and ZeroMQ keep a message that does not decode', async () => {
  const { url } = await serving((response) => response.write('1\n{\n'));
  const bind = `tcp://127.0.0.1:${await freePort()}`;
  const { records, letters, until } = await started((ssc) =>
    ssc
      .receiverStream(httpReceiver({ url, decode: 'json' }))
      .union(ssc.receiverStream(zeromqReceiver({ socket: 'pull', bind, decode: 'json' }))),
  );
  const push = new Push({ linger: 0 });
  onTestFinished(() => push.close());
  push.connect(bind);
  await push.send('[');
  await until(() =>
    expect(
      letters()
        .map(([, raw]) => raw)
        .sort(),
    ).toEqual(['[', '{']),
  );
  expect(records()).toMatchObject([{ value: 1 }]);
});

test('a bad event that Flume was told to forget outlives the job, and waits for the flag', async () => {
  const [port, checkpoint] = [await freePort(), folderWith()];
  const declare = (ssc) => ssc.receiverStream(flumeReceiver({ port, decode: 'json' }));
  const first = await started(declare, { checkpoint });
  // The clock stands still, so only the wait for durability has the block written.
  expect(await (await sender(port)).append(event('{'))).toBe('OK');
  await first.job.crash();

  const without = await started(declare, { checkpoint, deadLetters: undefined });
  await expect(without.job.tick()).rejects.toThrow(/received a bad record.*--dead-letters/);
  const last = await started(declare, { checkpoint, now: 1000 });
  await last.until(() => expect(last.letters()).toEqual([[expect.stringMatching(/^index 0 of batch/), '{']]));
  expect(last.records()).toEqual([]);
});

test("a receiver's letter is durable with the next storeBatch, and never hides its last record", async () => {
  class Idle extends Receiver<string> {
    onStart() {}
  }
  const checkpoint = folderWith();
  for (const run of [0, 1, 2]) {
    const receiver = new Idle();
    const { job, letters } = await started((ssc) => ssc.receiverStream(receiver), {
      checkpoint,
      now: run * 5000,
    });
    await eventually(() => expect(receiver.isStopped()).toBe(false));
    if (run === 0) await receiver.storeBatch(['good']);
    void receiver.deadLetter!('bad', 'no good', `run ${run}`);
    let isDurable = false;
    const durable = receiver.storeBatch([]).then(() => (isDurable = true));
    expect([await receiver.lastStored(), isDurable]).toEqual(['good', false]);
    await durable;
    await job.tick(2);
    expect([await receiver.lastStored(), letters()]).toEqual(['good', [[`run ${run}`, 'bad']]]);
    await job.crash();
  }
});
