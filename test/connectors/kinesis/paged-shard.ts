// A model of one shard that pages as Amazon's are reported to, and kinesalite's do not: an iterator is a point in time,
// and a page covers five minutes, whether or not they hold a record.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { shardId } from './kinesalite.js';

const PAGE_MS = 5 * 60_000;
const DAY = 24 * 60 * 60_000;

export class PagedShard {
  endpoint = '';
  /** When each GetRecords came. */
  polls: number[] = [];
  /** The type of each iterator that was asked for. */
  seeks: string[] = [];
  /** The service's clock, less the job's. */
  aheadMs = 0;
  refusesTimes = false;
  /** The next empty pages say that they are the latest, though they are not. */
  lies = 0;
  readonly #records: { at: number; stampedAt: number; text: string }[] = [];

  static async start(): Promise<PagedShard> {
    const shard = new PagedShard();
    const server = createServer(async (request, response) => {
      const answer = shard.#answer(
        String(request.headers['x-amz-target']).split('.')[1],
        await json(request),
      );
      const headers = { date: new Date(shard.#now).toUTCString() };
      response.writeHead('__type' in answer ? 400 : 200, headers).end(JSON.stringify(answer));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close().closeAllConnections());
    shard.endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return shard;
  }

  get #now(): number {
    return Date.now() + this.aheadMs;
  }

  /** Gives the sequence number, which here is the true time of arrival. The record's own stamp may be off. */
  put(text: string, agoMs = 0, stampErrorMs = 0): string {
    const at = this.#now - agoMs;
    this.#records.push({ at, stampedAt: at + stampErrorMs, text });
    return String(at);
  }

  #answer(action: string, request): object {
    if (action === 'ListShards') return { Shards: [{ ShardId: shardId(0) }] };
    if (action === 'GetShardIterator') return this.#seek(request);
    if (action === 'GetRecords') return this.#page(Number(request.ShardIterator));
    const summary = { StreamStatus: 'ACTIVE', StreamCreationTimestamp: 1, RetentionPeriodHours: 24 };
    return { StreamDescriptionSummary: summary };
  }

  #seek({ ShardIteratorType: type, StartingSequenceNumber, Timestamp }): object {
    this.seeks.push(type);
    const time = Timestamp * 1000;
    if (type === 'AT_TIMESTAMP' && (this.refusesTimes || time > this.#now))
      return { __type: 'InvalidArgumentException' };
    const starts = {
      LATEST: this.#now,
      TRIM_HORIZON: 0,
      AT_SEQUENCE_NUMBER: Number(StartingSequenceNumber),
      AT_TIMESTAMP: Math.max(
        time,
        ...this.#records.filter(({ stampedAt }) => stampedAt < time).map(({ at }) => at + 1),
      ),
    };
    return { ShardIterator: String(Math.max(starts[type], this.#now - DAY)) };
  }

  #page(from: number): object {
    this.polls.push(performance.now());
    const now = this.#now;
    const to = Math.min(from + PAGE_MS, now);
    const Records = this.#records
      .filter(({ at }) => at >= from && at < to)
      .map(({ at, stampedAt, text }) => ({
        SequenceNumber: String(at),
        ApproximateArrivalTimestamp: stampedAt / 1000,
        Data: Buffer.from(text).toString('base64'),
      }));
    const isLie = Records.length === 0 && this.lies-- > 0;
    return { Records, NextShardIterator: String(to), MillisBehindLatest: isLie ? 0 : now - to };
  }
}
