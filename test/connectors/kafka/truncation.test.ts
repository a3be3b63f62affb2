// What a real broker cannot be made to do on demand. test/interop/kafka-truncation.test.ts has the real elections.
import { afterEach, expect, test, vi } from 'vitest';
import { NO_TOPIC_ID } from '../../../src/connectors/kafka/cluster.js';
import { fetchFrom } from '../../../src/connectors/kafka/fetch.js';
import { epochEnds } from '../../../src/connectors/kafka/offsets.js';
import { TruncationCheck } from '../../../src/connectors/kafka/truncation.js';

vi.mock('../../../src/connectors/kafka/fetch.js', { spy: true });
vi.mock('../../../src/connectors/kafka/offsets.js', { spy: true });
afterEach(() => void vi.useRealTimers());

/** A leader with the epochs that start at `starts`, and records by offset, each with its epoch. */
function leader(
  starts: Record<number, number>,
  records: Record<number, number>,
  { id = 'id', echoes = false } = {},
) {
  const log = Object.entries(starts).map(([epoch, first]) => [Number(epoch), first]);
  vi.mocked(epochEnds).mockReset();
  vi.mocked(epochEnds).mockImplementation(async (_, asked) =>
    asked.map(({ epoch }) => ({
      epoch: echoes ? epoch : (log.findLast(([known]) => known <= epoch)?.[0] ?? epoch),
      offset: log.find(([known]) => known > epoch)?.[1] ?? Object.keys(records).length,
    })),
  );
  vi.mocked(fetchFrom).mockImplementation(async (_, { offset }) => {
    const at = Object.keys(records)
      .map(Number)
      .find((each) => each >= offset);
    const batches = at === undefined ? [] : [{ firstOffset: BigInt(at), partitionLeaderEpoch: records[at] }];
    return { batches, next: at === undefined ? offset : at + 1 } as never;
  });
  const topic = { name: 'a', id, leaders: [], leaderEpochs: [log.at(-1)![0]] };
  const check = new TruncationCheck({ readCommitted: true, maxReplyBytes: 1 });
  return async (offset: number, stored: Record<number, number>, start = 0) => {
    const epochs = Object.entries(stored).map(([epoch, first]) => [Number(epoch), first] as const);
    const known = { topic, partition: 0, start, offset, epochs };
    await check.load({} as never, [known]);
    return check.truncatedAt({} as never, known);
  };
}

test('a replica that lacks an epoch whose records were all compacted has lost nothing', async () => {
  expect(await leader({ 0: 0, 2: 9 }, { 1: 0, 9: 2 })(8, { 0: 0, 1: 5 })).toBeUndefined();
  expect(await leader({ 0: 0, 2: 9 }, { 1: 0, 6: 0, 9: 2 })(8, { 0: 0, 1: 5 })).toBe(5);
});

test('epochs that retention has removed are no truncation', async () => {
  expect(await leader({ 4: 20 }, {})(20, { 0: 0, 1: 5 }, 20)).toBeUndefined();
});

test('a broker that answers with the epoch that it was asked for, as Redpanda does, is understood', async () => {
  const truncatedAt = leader({ 1: 0, 5: 6 }, { 5: 1, 6: 5 }, { echoes: true });
  expect(await truncatedAt(6, { 1: 0 })).toBeUndefined();
  expect(await truncatedAt(8, { 1: 0, 3: 4 })).toBe(4);
});

test('the leader is asked once, while it stays the leader', async () => {
  const truncatedAt = leader({ 0: 0, 2: 5 }, {});
  for (const offset of [3, 4, 5]) await truncatedAt(offset, { 0: 0 });
  expect(epochEnds).toHaveBeenCalledTimes(1);
});

test.each([
  ['id', 5],
  [NO_TOPIC_ID, 0],
])(
  'a leader of an earlier epoch than the job has seen is believed only after a minute (%#)',
  async (id, offset) => {
    vi.useFakeTimers({ toFake: ['performance'] });
    const truncatedAt = leader({ 0: 0 }, {}, { id });
    for (const waitMs of [59_000, 1000]) {
      await expect(truncatedAt(8, { 0: 0, 3: 5 })).rejects.toThrow(
        'in leader epoch 0, though the job has seen epoch 3',
      );
      vi.advanceTimersByTime(waitMs);
    }
    expect(await truncatedAt(8, { 0: 0, 3: 5 })).toBe(offset);
  },
);
