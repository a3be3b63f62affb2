// A source and a sink, called as the engine calls them.
import { onTestFinished } from 'vitest';
import { jetStreamSink, jetStreamSource } from '../../../src/connectors/nats/index.js';

/** Calls a source as the engine does, so that a test can act between a plan and its reading. */
export async function driven(options, { drain = false, positions = new Map() } = {}) {
  const source = jetStreamSource({ stream: 'S', ...options });
  onTestFinished(() => source.close!());
  const warnings: string[] = [];
  const logger = { info() {}, warn: (line) => warnings.push(line), error() {} };
  await source.open!({ logger, drain, checkpoint: '', outputs: [] });
  const plan = async (limits = {}) => {
    const planned = await source.plan({
      time: 0,
      positions,
      maxRecords: 1e6,
      maxBytes: 1e9,
      partitions: 3,
      ...limits,
    });
    for (const [name, position] of planned.advance!) positions.set(name, position);
    return planned;
  };
  const read = async ({ splits }) => {
    const records = [];
    for (const { range } of splits)
      for await (const chunk of source.read(range, { logger, signal: new AbortController().signal }))
        records.push(...chunk);
    return records;
  };
  const next = async (limits?) => (await read(await plan(limits))).map(({ value }) => value);
  return { source, plan, read, next, warnings, positions };
}

/** Gives a function that writes one partition. */
export function sinkTo(servers: string, options = {}) {
  const sink = jetStreamSink({ servers, stream: 'S', subject: 's.out', ...options });
  onTestFinished(() => sink.close!());
  const warnings: string[] = [];
  const logger = { info() {}, warn: (line) => warnings.push(line), error() {} };
  const first = { job: 'j', output: 'o', time: 1000, epoch: 1, partition: 0, partitions: 2 };
  const write = async (records: unknown[], mark = {}) =>
    sink.write(records, { ...first, ...mark }, { logger });
  return Object.assign(write, { sink, warnings });
}
