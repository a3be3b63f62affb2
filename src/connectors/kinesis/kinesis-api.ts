// The four calls that the source makes, through the AWS SDK, which is loaded by the first. Each has a deadline,
// and waits out throttling.
import { setMaxListeners } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import type * as Sdk from '@aws-sdk/client-kinesis';
import type * as Handler from '@smithy/node-http-handler';
import { backoffMs } from '../../core/clock.js';
import { formatDuration } from '../../core/duration.js';
import { codeOf, messageOf, MillraceError, SetupError } from '../../core/errors.js';
import { bytesOf } from '../../core/value-types.js';
import { importPeer } from '../optional-peer.js';
import { messagesIn, type Message } from './aggregates.js';
import type { Settings } from './options.js';

export const PEERS = ['@aws-sdk/client-kinesis', '@smithy/node-http-handler'];
export const NEEDED_BY = 'kinesisSource';

export interface Shard {
  readonly id: string;
  readonly parents: readonly string[];
}

export interface Stream {
  readonly createdAt: number;
  readonly retentionMs: number;
  readonly shards: readonly Shard[];
}

/** A record as Kinesis stores it. */
export interface Entry {
  readonly sequence: string;
  readonly arrivedAt: number;
  readonly sizeBytes: number;
  readonly messages: readonly Message[];
}

export interface Page {
  readonly entries: readonly Entry[];
  /** There is none at the end of a closed shard. */
  readonly next: string | undefined;
  readonly behindMs: number;
}

export type Start = 'TRIM_HORIZON' | 'LATEST' | { readonly sequence: string } | { readonly time: number };

/** A call failed. `reason` is the name of the service's exception, a system error's code, or `'timeout'`. */
class CallError extends Error {
  constructor(
    message: string,
    readonly reason: string,
  ) {
    super(message);
  }
}

export const NOT_FOUND = 'ResourceNotFoundException';
export const INVALID = 'InvalidArgumentException';
export const EXPIRED = 'ExpiredIteratorException';

export function failedWith(error: unknown, ...reasons: string[]): boolean {
  return error instanceof CallError && reasons.includes(error.reason);
}

const TIMEOUT_MS = 30_000;
/** Tries for a lost connection or a fault of the service, and for throttling, which a large reply brings for 5 s. */
const TRIES = { failing: 3, throttled: 8 };
const THROTTLED = /^(ProvisionedThroughputExceeded|LimitExceeded|(KMS)?Throttling)Exception$/;
const BAD_CREDENTIALS = /^(UnrecognizedClient|InvalidSignature|IncompleteSignature|InvalidClientTokenId)/;
const FORBIDDEN = /^(AccessDenied|KMS(AccessDenied|Disabled|InvalidState|NotFound|OptInRequired))/;
const SET_CREDENTIALS = 'the option credentials, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE';

type Send<T> = (kinesis: Sdk.Kinesis, options: { abortSignal: AbortSignal }) => Promise<T>;

export class KinesisApi {
  readonly #closing = new AbortController();
  #client: Sdk.Kinesis | undefined;
  #hasAnswered = false;

  constructor(readonly settings: Settings) {
    setMaxListeners(Infinity, this.#closing.signal);
  }

  /** Fires on `close`. */
  get closed(): AbortSignal {
    return this.#closing.signal;
  }

  /** Undefined if there is no such stream. */
  async describe(): Promise<Stream | undefined> {
    const named = { StreamName: this.settings.stream };
    try {
      const answer = await this.#call((kinesis, options) => kinesis.describeStreamSummary(named, options));
      const { StreamStatus, StreamCreationTimestamp, RetentionPeriodHours } =
        answer.StreamDescriptionSummary!;
      if (StreamStatus === 'DELETING') return undefined;
      if (StreamStatus === 'CREATING') throw new Error(`the stream ${named.StreamName} is being created`);
      const shards: Shard[] = [];
      let NextToken: string | undefined;
      do {
        const request = NextToken ? { NextToken } : named;
        const page = await this.#call((kinesis, options) => kinesis.listShards(request, options));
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
    return (await this.#call(send, signal, timeoutMs)).ShardIterator!;
  }

  async page(ShardIterator: string, Limit: number, signal: AbortSignal): Promise<Page> {
    const { Records, NextShardIterator, MillisBehindLatest } = await this.#call(
      (kinesis, options) => kinesis.getRecords({ ShardIterator, Limit }, options),
      signal,
    );
    const entries = (Records ?? []).map(entryOf);
    return { entries, next: NextShardIterator ?? undefined, behindMs: MillisBehindLatest ?? 0 };
  }

  /** Fails the calls under way, and all later ones. */
  close(): void {
    this.#closing.abort();
    this.#client?.destroy();
  }

  async #call<T>(send: Send<T>, signal = this.closed, timeoutMs = TIMEOUT_MS): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.#attempt(send, signal, timeoutMs);
      } catch (error) {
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
      const answer = await send(kinesis, { abortSignal: request.signal });
      this.#hasAnswered = true;
      return answer;
    } catch (error) {
      for (const each of signals) each.throwIfAborted();
      if (!request.signal.aborted) throw this.#explain(error as Error);
      throw new CallError(`${this.#cannot}: no answer in ${formatDuration(timeoutMs)}`, 'timeout');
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
    return (this.#client ??= new Kinesis({
      region,
      endpoint,
      // The SDK writes to the keys that it is given.
      credentials: typeof credentials === 'object' ? { ...credentials } : credentials,
      maxAttempts: 1,
      // The default is HTTP/2, with a connection for each call, which emulators do not speak.
      requestHandler: new NodeHttpHandler(),
    }));
  }

  get #cannot(): string {
    return `cannot read the stream ${this.settings.stream}`;
  }

  /** Only the name of an answer is shown, since its text may quote the credentials. */
  #explain(error: Error): MillraceError | CallError {
    const { name, message, $metadata } = error as Sdk.KinesisServiceException;
    const refuse = (problem: string): SetupError => new SetupError(`${this.#cannot}: ${problem}.`);
    if (message === 'Region is missing') return refuse('found no AWS region. Set region, or AWS_REGION');
    // A provider that has worked before may only be out of reach.
    if (name === 'CredentialsProviderError' && !this.#hasAnswered)
      return refuse(`found no AWS credentials. Set ${SET_CREDENTIALS}`);
    if (BAD_CREDENTIALS.test(name) && !/^Signature (expired|not yet current)/.test(message))
      return refuse(`the credentials were refused (${name}). Check ${SET_CREDENTIALS}`);
    if (FORBIDDEN.test(name)) {
      const needed = 'DescribeStreamSummary, ListShards, GetShardIterator and GetRecords';
      return refuse(`${name}. The credentials must allow ${needed}, and the use of the stream's KMS key`);
    }
    const code = codeOf(error);
    const reason = $metadata?.httpStatusCode ? name : typeof code === 'string' ? code : messageOf(error);
    const advice = THROTTLED.test(reason) ? '. Raise pollInterval, or give the stream fewer readers' : '';
    return new CallError(`${this.#cannot}: ${reason}${advice}`, reason);
  }
}

function triesFor(reason: string): number {
  if ([NOT_FOUND, INVALID, EXPIRED, 'timeout', 'ECONNREFUSED'].includes(reason)) return 1;
  return THROTTLED.test(reason) ? TRIES.throttled : TRIES.failing;
}

function entryOf({ SequenceNumber, ApproximateArrivalTimestamp, PartitionKey, Data }: Sdk._Record): Entry {
  const data = Data ? bytesOf(Data) : Buffer.alloc(0);
  return {
    sequence: SequenceNumber!,
    arrivedAt: ApproximateArrivalTimestamp!.getTime(),
    sizeBytes: data.length,
    messages: messagesIn({ key: PartitionKey ?? '', data }),
  };
}
