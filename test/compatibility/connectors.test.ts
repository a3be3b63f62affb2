// What version 0.1.0 stored for a server's input, and left on that server. A fixture cannot hold these, since they
// name one server's streams. Kafka's and Redis's are in test/interop, and S3's in test/connectors/remote.
import { createHash } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { kinesisSource } from '../../src/connectors/kinesis/index.js';
import { jetStreamSink, jetStreamSource } from '../../src/connectors/nats/index.js';
import { ACCOUNT, Kinesalite, shardId } from '../connectors/kinesis/kinesalite.js';
import { brokerWith, messagesOf } from '../connectors/nats/broker.js';
import { resumed } from './stored-positions.js';

const INPUT = ['k 1', 'k 2', 'k 3', 'k 4'];
/** The first was committed, and the next two are in an open plan. */
const EXPECTED = { again: ['k 2', 'k 3'], rest: ['k 4'] };

const sha256 = (text: string) => createHash('sha256').update(text);

test('a JetStream source goes on from its position and its open plan', async () => {
  const { servers, manager, publish } = await brokerWith();
  await publish('s.in', INPUT);
  const identity = { created: (await manager.streams.info('S')).created, seenAt: Date.now() };
  const stored = {
    positions: { 'jetstream:S': { ...identity, next: 4 } },
    ranges: [{ stream: 'S', ...identity, subjects: [], from: 2, to: 3, count: 2 }],
  };
  expect(await resumed(jetStreamSource({ servers, stream: 'S' }), stored)).toEqual(EXPECTED);
});

test('a JetStream sink gives its messages the same ids', async () => {
  const { servers } = await brokerWith();
  const sink = jetStreamSink({ servers, stream: 'S', subject: 's.out', headers: () => ({ h: 'v' }) });
  onTestFinished(() => sink.close!());
  await sink.write(['a', 'a'], { job: 'j', output: 'o', time: 1000, epoch: 1, partition: 1, partitions: 2 });
  const output = sha256('["j","o"]').digest('hex').slice(0, 16);
  const message = sha256('["s.out",[["h","v"]]]a').digest('base64url').slice(0, 22);
  expect((await messagesOf(servers)).map(({ headers }) => headers.get('Nats-Msg-Id'))).toEqual(
    [0, 1].map((repeat) => `millrace.${output}.1000.1.${message}.${repeat}`),
  );
});

test('a Kinesis source goes on from its positions and its open plan', async () => {
  const server = await new Kinesalite().start();
  onTestFinished(() => server.remove());
  const [name, shard] = [await server.create(1), shardId(0)];
  const [, first, last] = await server.put(name, INPUT);
  const { StreamDescriptionSummary: summary } = await server.client.describeStreamSummary({
    StreamName: name,
  });
  const stored = {
    positions: {
      'kinesis:stream': { name, createdAt: summary!.StreamCreationTimestamp!.getTime() },
      [`kinesis:shard:${shard}`]: { sequence: last, arrivedAt: Date.now(), readTo: Date.now() },
    },
    ranges: [{ shard, first, last, count: 2 }],
  };
  const source = kinesisSource({ ...ACCOUNT, endpoint: server.endpoint, stream: name, pollInterval: 10 });
  expect(await resumed(source, stored)).toEqual(EXPECTED);
});
