// The four calls that the source makes, through the AWS SDK, which is loaded by the first. Each has a deadline,
// and waits out throttling.
import { setMaxListeners } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import type * as Sdk from '@aws-sdk/client-kinesis';
import type * as Handler from '@smithy/node-http-handler';
import { backoffMs } from '../../core/clock.js';
import { formatDuration } from '../../core/duration.js';
import { bytesOf } from '../../data/value-types.js';
import { importPeer } from '../optional-peer.js';
import { RefusedError, type Refusals } from '../refusals.js';
import { messagesIn, type UserRecord } from './aggregates.js';
import { CallError, explain, failedWith, NOT_FOUND, triesFor } from './call-errors.js';
import type { KinesisSettings } from './options.js';

export const PEERS = ['@aws-sdk/client-kinesis', '@smithy/node-http-handler'];
export const NEEDED_BY = 'kinesisSource';

export interface Shard {
  readonly id: string;
  readonly parents: readonly string[];
}

export interface StreamDescription {
  readonly createdAt: number;
  readonly retentionMs: number;
  readonly shards: readonly Shard[];
}

/** A record as Kinesis stores it. */
export interface StoredRecord {
  readonly sequence: string;
  readonly arrivedAt: number;
  readonly sizeBytes: number;
  readonly messages: readonly UserRecord[];
}

export interface Page {
  readonly entries: readonly StoredRecord[];
  /** There is none at the end of a closed shard. */
  readonly next: string | undefined;
  readonly behindMs: number;
  /** By the service's clock, to the second, if it said. */
  readonly answeredAt: number | undefined;
}

export type Start = 'TRIM_HORIZON' | 'LATEST' | { readonly sequence: string } | { readonly time: number };

const TIMEOUT_MS = 30_000;

type Send<T> = (kinesis: Sdk.Kinesis, options: { abortSignal: AbortSignal }) => Promise<T>;

export class KinesisApi {
  readonly #closing = new AbortController();
  #client: Sdk.Kinesis | undefined;

  /** `refusals` outlasts this client, which is closed after each fault. */
  constructor(
    readonly settings: KinesisSettings,
    private readonly refusals: Refusals,
  ) {
    setMaxListeners(Infinity, this.#closing.signal);
  }

  /** Fires on `close`. */
  get closed(): AbortSignal {
    return this.#closing.signal;
  }

  /** Undefined if there is no such stream. */
  async describe(): Promise<StreamDescription | undefined> {
    const named = { StreamName: this.settings.stream };
    try {
      const answer = await this.#call('describe', (kinesis, options) =>
        kinesis.describeStreamSummary(named, options),
      );
      const { StreamStatus, StreamCreationTimestamp, RetentionPeriodHours } =
        answer.StreamDescriptionSummary!;
      if (StreamStatus === 'DELETING') return undefined;
      if (StreamStatus === 'CREATING') throw new Error(`the stream ${named.StreamName} is being created`);
      const shards: Shard[] = [];
      let NextToken: string | undefined;
      do {
        const request = NextToken ? { NextToken } : named;
        const page = await this.#call('list', (kinesis, options) => kinesis.listShards(request, options));
        for (const { ShardId, ParentShardId, AdjacentParentShardId } of page.Shards ?? [])
          shards.push({ id: ShardId!, parents: [ParentShardId ?? [], AdjacentParentShardId ?? []].flat() });
        NextToken = page.NextToken;
      } while (NextToken);
      const retentionMs = RetentionPeriodHours! * 3_600_000;
      return { createdAt: StreamCreationTimestamp!.getTime(), retentionMs, shards };
    } catch (error) {
      if (failedWith(error, NOT_FOUND)) return undefined;
      throw error;
    }
  }

  async iterator(shard: string, start: Start, signal: AbortSignal, timeoutMs?: number): Promise<string> {
    const where: Omit<Sdk.GetShardIteratorInput, 'ShardId'> =
      typeof start === 'string'
        ? { ShardIteratorType: start }
        : 'time' in start
          ? { ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(start.time) }
          : { ShardIteratorType: 'AT_SEQUENCE_NUMBER', StartingSequenceNumber: start.sequence };
    const request = { StreamName: this.settings.stream, ShardId: shard, ...where };
    const send: Send<Sdk.GetShardIteratorOutput> = (kinesis, options) =>
      kinesis.getShardIterator(request, options);
    return (await this.#call(`seek ${shard}`, send, signal, timeoutMs)).ShardIterator!;
  }

  async page(shard: string, ShardIterator: string, Limit: number, signal: AbortSignal): Promise<Page> {
    const answer = await this.#call(
      `read ${shard}`,
      (kinesis, options) => kinesis.getRecords({ ShardIterator, Limit }, options),
      signal,
    );
    return {
      entries: (answer.Records ?? []).map(entryOf),
      next: answer.NextShardIterator ?? undefined,
      behindMs: answer.MillisBehindLatest ?? 0,
      answeredAt: (answer as Dated).answeredAt,
    };
  }

  /** Fails the calls under way, and all later ones. */
  close(): void {
    this.#closing.abort();
    this.#client?.destroy();
  }

  /** `request` is the same for each repeat of a call. */
  async #call<T>(request: string, send: Send<T>, signal = this.closed, timeoutMs = TIMEOUT_MS): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        const answer = await this.#attempt(send, signal, timeoutMs);
        this.refusals.noteSuccess(request);
        return answer;
      } catch (thrown) {
        const mayPass = thrown instanceof RefusedError && this.refusals.mayPass(request, thrown);
        const error = mayPass ? new CallError(thrown.message, 'refused') : thrown;
        if (!(error instanceof CallError) || tries >= triesFor(error.reason)) throw error;
      }
      // Shards that were refused together should not come back together.
      await pause(backoffMs(tries) * (0.5 + Math.random() / 2), undefined, { signal });
    }
  }

  async #attempt<T>(send: Send<T>, signal: AbortSignal, timeoutMs: number): Promise<T> {
    const kinesis = await this.#connect();
    signal.throwIfAborted();
    const request = new AbortController();
    const abort = (): void => request.abort();
    const timer = setTimeout(abort, timeoutMs);
    const signals = [signal, this.closed];
    for (const each of signals) each.addEventListener('abort', abort);
    try {
      return await send(kinesis, { abortSignal: request.signal });
    } catch (error) {
      for (const each of signals) each.throwIfAborted();
      if (request.signal.aborted)
        throw new CallError(`${this.#cannot}: no answer in ${formatDuration(timeoutMs)}`, 'timeout');
      const explained = explain(error as Error, this.#cannot);
      // A client keeps its credentials, and a new one looks for them afresh.
      if (explained instanceof RefusedError && this.#client === kinesis) {
        kinesis.destroy();
        this.#client = undefined;
      }
      throw explained;
    } finally {
      clearTimeout(timer);
      for (const each of signals) each.removeEventListener('abort', abort);
    }
  }

  async #connect(): Promise<Sdk.Kinesis> {
    this.closed.throwIfAborted();
    if (this.#client) return this.#client;
    const { Kinesis } = await importPeer<typeof Sdk>(PEERS[0], NEEDED_BY);
    const { NodeHttpHandler } = await importPeer<typeof Handler>(PEERS[1], NEEDED_BY);
    this.closed.throwIfAborted();
    const { region, endpoint, credentials } = this.settings;
    return (this.#client ??= withAnswersChecked(
      new Kinesis({
        region,
        endpoint,
        // The SDK writes to the keys that it is given.
        credentials: typeof credentials === 'object' ? { ...credentials } : credentials,
        maxAttempts: 1,
        // The SDK would otherwise read a credentials file once in the life of the process.
        ...{ ignoreCache: true },
        // The default is HTTP/2, with a connection for each call, which emulators do not speak.
        requestHandler: new NodeHttpHandler(),
      }),
    ));
  }

  get #cannot(): string {
    return `cannot read the stream ${this.settings.stream}`;
  }
}

interface Dated {
  answeredAt?: number;
}

/** Has each answer carry the time in its Date header, and fails one that is blank. */
function withAnswersChecked(kinesis: Sdk.Kinesis): Sdk.Kinesis {
  kinesis.middlewareStack.add((next) => async (call) => {
    const result = await next(call);
    const { $metadata, ...fields } = result.output;
    // The SDK would read a proxy's blank 200 as a stream with no shards, or as the end of a shard.
    if (Object.values(fields).every((field) => field === undefined))
      throw Object.assign(new Error(), { name: 'with nothing in it', $metadata });
    const { headers } = result.response as { headers: Record<string, string> };
    (result.output as Dated).answeredAt = Date.parse(headers.date) || undefined;
    return result;
  });
  return kinesis;
}

function entryOf({
  SequenceNumber,
  ApproximateArrivalTimestamp,
  PartitionKey,
  Data,
}: Sdk._Record): StoredRecord {
  const data = Data ? bytesOf(Data) : Buffer.alloc(0);
  return {
    sequence: SequenceNumber!,
    arrivedAt: ApproximateArrivalTimestamp!.getTime(),
    sizeBytes: data.length,
    messages: messagesIn({ key: PartitionKey ?? '', data }),
  };
}
