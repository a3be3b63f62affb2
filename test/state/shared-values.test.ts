import { expect, test } from 'vitest';
import { SharedValues } from '../../src/state/shared-values.js';

function declared() {
  const shared = new SharedValues();
  shared.broadcasts.set('rules', ['declared']);
  shared.accumulators.set('count', { zero: 0, merge: (a: number, b: number) => a + b });
  return shared;
}

test('a handle reads the newest replica, and never that of a deposed coordinator', () => {
  const shared = declared();
  const [coordinator, worker] = [shared.replicaOf('main'), shared.replicaOf('main-0')];
  expect(shared.broadcastValue('rules')).toEqual(['declared']);
  coordinator.install([['rules', ['first']]], { batch: 2, epoch: 1 });
  worker.install([['rules', ['second']]], { batch: 2, epoch: 2 });
  expect(shared.broadcastValue('rules')).toEqual(['second']);
  coordinator.install([['rules', ['deposed']]], { batch: 2, epoch: 1 });
  worker.install([['rules', ['late']]], { batch: 1, epoch: 1 });
  expect(shared.broadcastValue('rules')).toEqual(['second']);
});

test('a value is a copy, which stays the same object while replicas advance in any order', () => {
  const shared = declared();
  const [replicas, rules] = [[shared.replicaOf('main-0'), shared.replicaOf('main-1')], ['stored']];
  for (const replica of replicas) replica.install([['rules', rules]], { batch: 1, epoch: 1 });
  const seen = shared.broadcastValue('rules');
  expect(seen).toEqual(rules);
  expect(seen).not.toBe(rules);
  for (const replica of replicas.toReversed()) {
    replica.install([], { batch: 2, epoch: 1 });
    expect(shared.broadcastValue('rules')).toBe(seen);
  }
});

test('what is added outside a batch goes to one batch, and again if that batch runs again', () => {
  const shared = declared();
  const drained = (batch, epoch) => shared.outbox.drain(batch, epoch).map(({ sums }) => sums.get('count'));
  shared.add('count', 1);
  expect(drained(1, 1)).toEqual([1]);
  shared.add('count', 10);
  expect(drained(1, 1)).toEqual([]);
  expect(drained(1, 2)).toEqual([11]);
  expect(drained(2, 2)).toEqual([]);
});
