// Runs a Kinesis source on an emulator of the importing file's own: in a job, or by hand.
import { afterAll, beforeAll, expect, onTestFinished, vi } from 'vitest';
import { kinesisSource, type KinesisRecord } from '../../../src/connectors/kinesis/index.js';
import { StreamingContext } from '../../../src/index.js';
import { ACCOUNT, Kinesalite } from './kinesalite.js';

export const HOUR = 3_600_000;
export const server = new Kinesalite();
beforeAll(() => server.start());
afterAll(() => server.remove());

export const sourceOf = (stream: string, options = {}) =>
  kinesisSource({ ...ACCOUNT, endpoint: server.endpoint, stream, pollInterval: 10, ...options });
export const numbered = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, i) => `k${(from + i) % 17} ${from + i}`);
export const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 30_000, interval: 10 });

export async function started(
  stream: string,
  { checkpoint, drain, maxRate, ...options }: Record<string, unknown>,
) {
  const log: string[] = [];
  const write = (line: string) => void log.push(line);
  const logger = { info() {}, warn: write, error: write };
  const ssc = new StreamingContext({ batchInterval: 20, logger, checkpoint, drain } as never);
  const batches: KinesisRecord<string>[][] = [];
  ssc
    .source(sourceOf(stream, options), { name: 'in', maxRate: maxRate as number })
    .foreachRDD(async (rdd) => batches.push(await rdd.collect()));
  onTestFinished(() => ssc.stop({ graceful: false }));
  await ssc.start();
  return { ssc, log, batches, values: () => batches.flat().map(({ value }) => value) };
}

export async function drained(stream: string, options = {}) {
  const job = await started(stream, { ...options, drain: true });
  await job.ssc.awaitTermination();
  return job;
}

/** A source that is planned by hand. */
export async function planner(stream: string, options = {}, positions = new Map()) {
  const source = sourceOf(stream, options);
  const logger = { info() {}, warn() {}, error() {} };
  onTestFinished(() => source.close!());
  await source.open!({ logger, drain: true, checkpoint: '', outputs: [] });
  const plan = (maxRecords: number) =>
    source.plan({ time: 0, positions, maxRecords, maxBytes: 1e8, partitions: 1 });
  async function rangesOf(maxRecords: number) {
    const ranges: unknown[] = [];
    await eventually(async () => {
      const { splits, advance, caughtUp } = await plan(maxRecords);
      for (const [name, position] of advance!) positions.set(name, position);
      ranges.push(...splits.map(({ range }) => range));
      expect(caughtUp).toBe(true);
    });
    return ranges;
  }
  return { plan, rangesOf, positions, source };
}

/** Reads as a worker on another thread would. */
export async function readAll(source: ReturnType<typeof sourceOf>, ranges: unknown[]) {
  const values: string[] = [];
  const context = { logger: console, signal: new AbortController().signal };
  onTestFinished(() => source.close!());
  for (const range of ranges)
    for await (const records of source.read(range, context)) values.push(...records.map((r) => r.value));
  return values;
}
