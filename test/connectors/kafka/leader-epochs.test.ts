import fc from 'fast-check';
import { expect, test } from 'vitest';
import { contradicts, divergence, epochsOf } from '../../../src/connectors/kafka/leader-epochs.js';

/** A log is the epoch of each of its records. Its leader also knows the epoch that has just begun. */
function epochsIn(log: number[], current: number): [number, number][] {
  return [...log, current].flatMap((epoch, offset, all) =>
    all[offset - 1] === epoch ? [] : [[epoch, offset]],
  );
}

/** Each election picks one of three replicas, which first copies the last leader's log if the election is clean. */
const elections = fc.array(fc.record({ replica: fc.nat(2), isClean: fc.boolean(), writes: fc.nat(4) }), {
  minLength: 2,
  maxLength: 8,
});

test('stored epochs find the first offset at which a later leader differs, through any elections', () => {
  const property = fc.property(elections, fc.nat(), fc.nat(), (history, when, where) => {
    const replicas: number[][] = [[], [], []];
    let leader: number[] = [];
    const logs = history.map(({ replica, isClean, writes }, epoch) => {
      leader = [...(isClean ? leader : replicas[replica]), ...Array(writes).fill(epoch)];
      return (replicas[replica] = leader);
    });
    const [then, now] = [when % logs.length, logs.length - 1];
    const until = where % (logs[then].length + 1);
    const stored = epochsOf(epochsIn(logs[then], then), 0, until)!;
    const differs = logs[then].slice(0, until).findIndex((epoch, offset) => logs[now][offset] !== epoch);

    expect(divergence(stored, until, epochsIn(logs[now], now))).toBe(differs < 0 ? until : differs);
    for (const [offset, epoch] of logs[now].entries()) {
      const batch = { firstOffset: BigInt(offset), partitionLeaderEpoch: epoch };
      expect(contradicts(batch, stored, until)).toBe(offset < until && logs[then][offset] !== epoch);
    }
  });
  fc.assert(property, { seed: 320, numRuns: 1000 });
});

test('a range keeps the epochs of its own offsets, and a position the last eight', () => {
  const log = Array.from({ length: 20 }, (_, epoch) => [epoch, epoch * 10] as const);
  expect(epochsOf(log, 30, 50)).toEqual(log.slice(3, 5));
  expect(epochsOf(log, 0, 151)).toEqual(log.slice(8, 16));
  expect(epochsOf([], 0, 5)).toBeUndefined();
});
