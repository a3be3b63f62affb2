import { expect, test } from 'vitest';
import { isWritten } from '../../../src/connectors/kafka/marks.js';

const at = (time: number, epoch: number) => ({ time, epoch });

test.each([
  ['the first batch', undefined, undefined, false],
  ['a later batch, even with a new checkpoint', at(1000, 9), undefined, false],
  ['a batch that an earlier epoch wrote', at(2000, 1), undefined, true],
  ['a batch that this writer committed', at(2000, 2), at(2000, 2), true],
])('%s', (_, last, sent, expected) => expect(isWritten('id', at(2000, 2), last, sent)).toBe(expected));

test.each([
  ['a run with another checkpoint, at the same time and epoch', at(2000, 2), undefined],
  ['such a run, after a batch of ours', at(2000, 2), at(1000, 2)],
  ['a successor', at(2000, 3), at(2000, 2)],
  ['a later batch', at(3000, 1), undefined],
])('the mark of %s fails the batch, and does not drop it', (_, last, sent) =>
  expect(() => isWritten('id', at(2000, 2), last, sent)).toThrow('has already written'),
);
