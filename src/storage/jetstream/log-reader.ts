// Reads the batch log: from its last summary, or from its very start, without a gap.
import { decode } from '../../data/codec.js';
import { verifyChecksum } from '../checksum.js';
import { UnavailableError } from '../storage.js';
import { gap, type JetStream, type StoredMessage, type JobStreamInfo } from './client.js';
import { LogState, type LogEntry } from './log-state.js';

/** One message of the log. An entry takes as many as its size needs, and counts only if they are all there. */
export interface LogMessage {
  /** Our own count of messages, from 1. */
  readonly number: number;
  readonly epoch: number;
  readonly kind: LogEntry['kind'];
  readonly index: number;
  readonly of: number;
  readonly data: Buffer;
}

/** Where the log ends. */
export interface Tail {
  readonly seq: number;
  readonly number: number;
  readonly epoch: number;
}

export function logMessageOf({ names }: JetStream, { seq, data }: StoredMessage): LogMessage {
  return decode<LogMessage>(verifyChecksum(data, `the JetStream stream ${names.log} (message ${seq})`));
}

export async function readLog(
  jetStream: JetStream,
): Promise<{ state: LogState; tail: Tail; length: number; info: JobStreamInfo }> {
  const { log } = jetStream.names;
  const info = await jetStream.info(log);
  const { first_seq: first, last_seq: last, bytes } = info.state;
  const state = new LogState();
  if (last === 0) return { state, tail: { seq: 0, number: 0, epoch: 0 }, length: 0, info };
  const seqs = Array.from({ length: Math.max(0, last - first + 1) }, (_, i) => first + i);
  const stored = await jetStream.getAll(log, seqs, bytes);
  const parts = stored.flatMap((message) => (message ? [logMessageOf(jetStream, message)] : []));
  const start = parts.findLastIndex(
    (part, i) => part.number === 1 || (part.kind === 'summary' && isWhole(parts, i)),
  );
  const needed = parts.slice(Math.max(0, start));
  const lost = needed.findIndex((part, i) => part.number !== needed[0].number + i);
  if (start < 0 || lost >= 0 || !stored.at(-1)) {
    if ((await jetStream.state(log)).first_seq !== first)
      throw new UnavailableError('The batch log was trimmed meanwhile.');
    throw gap(
      log,
      start < 0 ? 'its beginning' : `entry ${lost < 0 ? needed.at(-1)!.number + 1 : needed[0].number + lost}`,
    );
  }
  needed.forEach((part, i) => {
    if (isWhole(needed, i))
      state.apply(decode(Buffer.concat(needed.slice(i, i + part.of).map(({ data }) => data))));
  });
  const { number, epoch } = needed.at(-1)!;
  return { state, tail: { seq: last, number, epoch }, length: needed.length, info };
}

/** Whether an entry starts at `at`, and was written to its end. */
function isWhole(parts: readonly LogMessage[], at: number): boolean {
  const { index, of, epoch } = parts[at];
  const last = parts[at + of - 1] as LogMessage | undefined;
  return index === 0 && last?.index === of - 1 && last.epoch === epoch;
}
