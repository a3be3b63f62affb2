import fc from 'fast-check';
import { expect, test } from 'vitest';
import { messagesIn } from '../../../src/connectors/kinesis/aggregates.js';
import { allocateRecords } from '../../../src/connectors/kinesis/batch-budget.js';
import { kinesisSource } from '../../../src/connectors/kinesis/index.js';
import { mayHaveLost } from '../../../src/connectors/kinesis/positions.js';
import { SetupError } from '../../../src/index.js';
import { aggregate, field, sealed } from './kinesalite.js';

const unpacked = (data: Buffer) => messagesIn({ key: 'outer', data }).map((m) => [m.key, String(m.data)]);

test('an aggregate gives back its messages, whatever else it holds', () => {
  const text = fc.string({ unit: 'grapheme', maxLength: 200, size: 'max' });
  fc.assert(
    fc.property(fc.array(fc.tuple(text, text), { minLength: 1 }), (messages) => {
      expect(unpacked(aggregate(messages))).toEqual(messages);
    }),
  );
  const tagged = Buffer.concat([field(1, 0), field(2, 0), field(3, 'x'), field(4, field(1, 'tag'))]);
  expect(unpacked(sealed(field(3, tagged), field(2, '123'), field(1, 'k')))).toEqual([['k', 'x']]);
});

test('what only looks like an aggregate is a plain record', () => {
  const damaged = aggregate([['k', 'x']]);
  damaged[damaged.length - 1] ^= 1;
  const noKey = sealed(field(3, Buffer.concat([field(1, 3), field(3, 'x')])));
  for (const data of [damaged, noKey, sealed(), sealed(Buffer.from([26, 200])), sealed(Buffer.from([26, 9]))])
    expect(messagesIn({ key: 'outer', data })).toEqual([{ key: 'outer', data }]);
});

test('shards share a batch evenly, and the longest wait goes first', () => {
  const queue = (length: number, arrivedAt: number) =>
    Array(length).fill({ sequence: '1', arrivedAt, sizeBytes: 10, messages: [{}] });
  const queues = [queue(100, 2), queue(2, 3), queue(100, 1), []];
  const taken = (records: number, bytes: number) =>
    allocateRecords(queues, records, bytes).map((s) => s.entries);
  expect(taken(20, 1e9)).toEqual([9, 2, 9, 0]);
  expect(taken(1, 1e9)).toEqual([0, 0, 1, 0]);
  expect(taken(1e9, 30)).toEqual([1, 1, 1, 0]);
});

test('the expiry of the last record taken is no loss, if the shard was seen quiet within retention', () => {
  const hour = 3_600_000;
  expect(mayHaveLost({ sequence: '1', arrivedAt: hour, readTo: 30 * hour }, 20 * hour)).toBe(false);
  expect(mayHaveLost({ sequence: '1', arrivedAt: hour, readTo: 10 * hour }, 20 * hour)).toBe(true);
  expect(mayHaveLost({ sequence: '1', arrivedAt: hour, readTo: hour }, 0)).toBe(true);
  expect(mayHaveLost({}, 20 * hour)).toBe(false);
});

test.each([
  [{ stream: 'a b' }, /stream is 'a b'/],
  [{ start: 'latest' }, /no option 'start'/],
  [{ startAt: 'LATEST' }, /'earliest', 'latest' or a Date/],
  [{ startAt: new Date(NaN) }, /startAt is Invalid Date/],
  [{ region: 'eu west' }, /region is/],
  [{ endpoint: 'http://me:hunter2@127.0.0.1:1' }, /^endpoint must(?!.*hunter2)/],
  [{ credentials: { secretAccessKey: 'hunter2' } }, /^credentials must(?!.*hunter2)/],
  [{ pollInterval: 0 }, /pollInterval is 0/],
  [{ onGone: 'ignore' }, /onGone is 'ignore'/],
  [{ decode: 'xml' }, /decode is 'xml'/],
])('%o is refused at once', (options, message) => {
  const make = () => kinesisSource({ stream: 's', ...options } as never);
  expect(make).toThrow(SetupError);
  expect(make).toThrow(message);
});
