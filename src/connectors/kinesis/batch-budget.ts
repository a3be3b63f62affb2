// Divides a batch's budget among shards: evenly, with what one cannot use going to the others.
import type { StoredRecord } from './kinesis-api.js';

export interface ShardAllocation {
  entries: number;
  messages: number;
  bytes: number;
}

/** How much to take from the front of each queue. The last entry taken may exceed the budget. */
export function allocateRecords(
  queues: readonly (readonly StoredRecord[])[],
  maxMessages: number,
  maxBytes: number,
): ShardAllocation[] {
  const allocations = queues.map((): ShardAllocation => ({ entries: 0, messages: 0, bytes: 0 }));
  const hasMore = (i: number): boolean => allocations[i].entries < queues[i].length;
  // The longest wait goes first, so that no shard starves when there is less than a record for each.
  let waiting = [...queues.keys()]
    .filter(hasMore)
    .sort((a, b) => queues[a][0].arrivedAt - queues[b][0].arrivedAt);
  let [messages, bytes] = [0, 0];
  for (; waiting.length > 0; waiting = waiting.filter(hasMore)) {
    for (const i of waiting) {
      if (messages >= maxMessages || bytes >= maxBytes) return allocations;
      const entry = queues[i][allocations[i].entries++];
      allocations[i].messages += entry.messages.length;
      allocations[i].bytes += entry.sizeBytes;
      messages += entry.messages.length;
      bytes += entry.sizeBytes;
    }
  }
  return allocations;
}
