// Hands a source what an earlier version stored for it. The tests spell those forms out, and must never change them.
import { expect, onTestFinished, vi } from 'vitest';
import { SILENT } from './play.js';

/** The records of an open plan's `ranges`, and then those that follow `positions`. */
export async function resumed(source, stored: { ranges: object[]; positions: Record<string, unknown> }) {
  onTestFinished(() => source.close());
  await source.open({ logger: SILENT, drain: true, batchIntervalMs: 1000, checkpoint: '', outputs: [] });
  async function read(ranges: object[]) {
    const records = [];
    for (const range of ranges) {
      for await (const chunk of source.read(range, { logger: SILENT, signal: new AbortController().signal }))
        records.push(...chunk.map((record) => record.value ?? record));
    }
    return records;
  }

  const [positions, ranges] = [new Map(Object.entries(stored.positions)), []];
  const request = { time: Date.now(), positions, maxRecords: 1000, maxBytes: 1e6, partitions: 1 };
  await vi.waitFor(async () => {
    const { splits, advance = [], caughtUp } = await source.plan(request);
    for (const [name, position] of advance) positions.set(name, position);
    ranges.push(...splits.map(({ range }) => range));
    expect(caughtUp).toBe(true);
  }, 30_000);
  return { again: await read(stored.ranges), rest: await read(ranges) };
}
