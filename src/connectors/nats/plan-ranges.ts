// Chooses the next batch's ranges of stream sequences, and counts the messages in each.
import type { StreamState } from 'nats';
import type { Scan } from './get-messages.js';
import { scan } from './scan.js';
import type { Stream } from './stream.js';

export interface SequenceRange {
  readonly from: number;
  readonly to: number;
  readonly count: number;
}

/** Each split costs a consumer, which fewer messages are not worth. */
const MIN_SPLIT_MESSAGES = 1000;

export async function planRanges(
  stream: Stream,
  state: StreamState,
  request: Scan,
  partitions: number,
): Promise<{ ranges: SequenceRange[]; next: number }> {
  const { from, to, subjects, limit } = request;
  if (from > to) return { ranges: [], next: from };
  if (subjects.length === 0 && state.messages === state.last_seq - state.first_seq + 1) {
    const total = Math.min(limit, to - from + 1);
    return { ranges: divide(total, partitions, (i) => from + i), next: from + total };
  }
  // With a filter or holes, only the messages themselves say which sequences count.
  const sequences: number[] = [];
  for await (const deliveries of scan(stream, { ...request, headersOnly: true }))
    for (const { sequence } of deliveries) sequences.push(sequence);
  return {
    ranges: divide(sequences.length, partitions, (i) => sequences[i]),
    next: sequences.length < limit ? to + 1 : sequences.at(-1)! + 1,
  };
}

function divide(total: number, partitions: number, sequenceOf: (index: number) => number): SequenceRange[] {
  const length = Math.min(partitions, Math.ceil(total / MIN_SPLIT_MESSAGES));
  return Array.from({ length }, (_, i) => {
    const [start, end] = [i, i + 1].map((n) => Math.floor((total * n) / length));
    return { from: sequenceOf(start), to: sequenceOf(end - 1), count: end - start };
  });
}
