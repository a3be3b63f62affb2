import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { kafkaSink, kafkaSource } from '../../../src/connectors/kafka/index.js';
import { SetupError } from '../../../src/index.js';
import { typeErrors } from '../../support/compile.js';
import { ROOT } from '../../support/process.js';

const brokers = '127.0.0.1:9092';

const withExtensions = (oauthBearerExtensions: unknown) => ({
  sasl: { mechanism: 'OAUTHBEARER', token: 'hunter2', oauthBearerExtensions },
});

function expectRefusal(make: () => unknown, message: string): void {
  expect(make).toThrow(SetupError);
  expect(make).toThrow(message);
  expect(make).not.toThrow('hunter2');
}

test.each([
  [{ topic: 'a' }, 'there is no option'],
  [{ topics: undefined }, 'give either topics'],
  [{ assign: { a: [0] } }, 'give either topics'],
  [{ topics: [] }, 'topics is empty'],
  [{ topics: 'a,b' }, "A topic's name has"],
  [{ topics: undefined, assign: { a: [-1] } }, 'a partition in assign.a is -1'],
  [{ startOffsets: { b: { 0: 1 } } }, 'which the source does not read'],
  [{ startOffsets: { a: { 0: 1.5 } } }, 'startOffsets.a[0] is 1.5'],
  [{ startAt: new Date(NaN) }, 'startAt is'],
  [{ maxRatePerPartition: 0 }, 'maxRatePerPartition is 0'],
  [{ maxReplyBytes: 0 }, 'maxReplyBytes is 0'],
  [{ decodeKey: 'avro' }, 'decodeKey is'],
  [{ brokers: undefined }, 'brokers is missing'],
  [{ brokers: 'kafka://127.0.0.1:9092' }, "Use 'host:port'"],
  [{ brokers: 'ann:hunter2@127.0.0.1:9092' }, 'the option sasl for a password'],
  [{ sasl: 'ann:hunter2' }, 'sasl is not an object'],
  [{ sasl: { mechanism: 'PLAIN', password: 'hunter2' } }, 'sasl.username is missing'],
  [withExtensions('a=hunter2'), 'oauthBearerExtensions is not a plain object'],
  [withExtensions(new Map([['a', 'b']])), 'oauthBearerExtensions is not a plain object'],
  [withExtensions({ auth: 'hunter2' }), "Use only letters, and not 'auth'"],
  [withExtensions({ logical_cluster: 'a' }), 'Use only letters'],
  [withExtensions({ pool: 'hunter2\x01' }), 'oauthBearerExtensions.pool is not valid'],
  [withExtensions({ pool: undefined }), 'oauthBearerExtensions.pool is not valid'],
  [
    { sasl: { mechanism: 'PLAIN', username: 'a', password: 'b', oauthBearerExtensions: {} } },
    'there is no option',
  ],
  [{ tls: 'hunter2' }, 'tls is of type string'],
])('the source refuses %j', (options, message) => {
  expectRefusal(() => kafkaSource({ brokers, topics: 'a', ...options } as never), message);
});

test.each([
  [{ topic: undefined }, 'topic is undefined'],
  [{ key: 'user' }, 'Give a function'],
  [{ compression: 'zip' }, 'compression is'],
  [{ marksTopic: 'a' }, 'topic and marksTopic are both a'],
  [{ retryFor: 'long' }, 'not a duration'],
])('the sink refuses %j', (options, message) => {
  expectRefusal(() => kafkaSink({ brokers, topic: 'a', ...options } as never), message);
});

test('offsetRanges refuses a time that is no batch’s', () => {
  expectRefusal(() => kafkaSource({ brokers, topics: 'a' }).offsetRanges(5), 'knows no batch at 5');
});

test('the documented example compiles, and a record’s type follows its decoders', () => {
  const page = readFileSync(join(ROOT, 'docs/connectors/kafka.md'), 'utf8');
  const typed = `
    import { StreamingContext } from 'millrace';
    import { kafkaSource } from 'millrace/kafka';
    const source = kafkaSource({ brokers: 'b', topics: 't', decode: (bytes) => bytes.length, decodeKey: 'bytes' });
    new StreamingContext({ batchInterval: 1 }).source(source).map(({ value, key }) => {
      // @ts-expect-error A tombstone has no value.
      value.toFixed();
      return [value?.toFixed(), key?.byteLength];
    });`;
  expect(typeErrors({ 'page.ts': /```ts\n([^]*?)```/.exec(page)![1], 'typed.ts': typed })).toEqual([]);
});

test('no piece of a password in brokers is shown, though it holds a comma', () => {
  expect(() => kafkaSource({ brokers: 'ann:hunter,2@127.0.0.1:9092', topics: 'a' })).toThrow(
    'brokers holds something else than an address',
  );
});
