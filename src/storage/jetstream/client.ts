// The few JetStream calls that the logs need, with each failure classed as transient or permanent.
import type { JetStreamPublishOptions, NatsConnection, StreamState } from 'nats';
import { codeOf, messageOf, StorageError } from '../../core/errors.js';
import { addChecksum, verifyChecksum } from '../checksum.js';
import { UnavailableError } from '../storage.js';
import { FlowControl, type Transfer } from './flow-control.js';
import { streamOf, type Names } from './names.js';

export interface StoredMessage {
  readonly seq: number;
  readonly subject: string;
  readonly data: Buffer;
}

export interface JobStreamInfo {
  readonly config: { readonly max_bytes: number };
  readonly state: StreamState;
  readonly cluster?: { readonly leader?: string };
}

type Query = { seq: number; next_by_subj?: string } | { last_by_subj: string };

interface ApiError {
  readonly code?: number;
  readonly err_code?: number;
  readonly description?: string;
}

export const TIMEOUT_MS = 3000;
/** With no write for this long, a job counts as stopped. It is several heartbeats at the default timeout. */
export const QUIET_PERIOD_MS = 750;
/** The slowest link that is waited for. Over it, the largest message takes as long again as `TIMEOUT_MS`. */
const MIN_BYTES_PER_MS = 100;
/** A user's function that holds the thread for long makes a request time out though its answer has come. */
const ATTEMPTS = 2;
const REQUESTS_AT_ONCE = 16;

// From the server's errors.json.
const NO_MESSAGE = 10037;
export const NO_STREAM = 10059;
const WRONG_SEQUENCE = [10071, 10164];
const NOT_DELETED = [10043, 10057];
export const NO_ROOM = [10002, 10023, 10028, 10047];
const STORE_FAILED = 10077;
export const BAD_REQUEST = 400;
/** The client's codes for what would fail again. */
const REFUSED = ['MAX_PAYLOAD_EXCEEDED', 'PERMISSIONS_VIOLATION'];

export function apiErrorOf(error: unknown): ApiError | undefined {
  return (error as { api_error?: ApiError } | undefined)?.api_error;
}

export function maxBytesOf({ config }: Pick<JobStreamInfo, 'config'>): number {
  return config.max_bytes > 0 ? config.max_bytes : Infinity;
}

export class JetStream {
  private readonly flow = new FlowControl();

  constructor(
    readonly connection: NatsConnection,
    readonly names: Names,
    readonly chunkBytes: number,
  ) {}

  /** How much to put in the next message of a transfer. A slow link gets smaller ones. */
  get nextChunkBytes(): number {
    return Math.min(this.chunkBytes, this.flow.window.bytes >> 1);
  }

  /** Gives the message's sequence number, or undefined if `expect` did not hold. It is tried only once. */
  async publishIf(
    subject: string,
    data: Uint8Array,
    expect: JetStreamPublishOptions['expect'],
  ): Promise<number | undefined> {
    try {
      const timeout = this.timeoutMs(data.length);
      return (await this.connection.jetstream({ timeout }).publish(subject, data, { expect })).seq;
    } catch (error) {
      if (WRONG_SEQUENCE.includes(apiErrorOf(error)?.err_code ?? 0)) return undefined;
      throw this.noteFailure(error, subject);
    }
  }

  /**
   * Adds a message to a subject that has no other writer, after the one at `lastSeq`, or 0. However often it is
   * sent, it is stored once.
   */
  async appendChunk(stream: string, subject: string, chunk: Uint8Array, lastSeq: number): Promise<number> {
    return this.flow.one(chunk.length, () =>
      retried(async () => {
        const seq =
          (await this.publishIf(subject, chunk, { lastSubjectSequence: lastSeq })) ??
          (await this.get(stream, { seq: lastSeq + 1, next_by_subj: subject }))?.seq;
        if (seq === undefined) throw new UnavailableError(`JetStream has dropped a part of ${subject}.`);
        return seq;
      }),
    );
  }

  /** Stores bytes of any size, with a checksum. Only the sequence numbers that it gives lead to them. */
  putChunks(subject: string, bytes: Uint8Array, signal?: AbortSignal): Promise<number[]> {
    return this.flow.all(this.uploads(subject, addChecksum(bytes)), signal);
  }

  private *uploads(subject: string, bytes: Buffer): Generator<Transfer<number>> {
    for (let at = 0; at < bytes.length;) {
      const chunk = bytes.subarray(at, (at += this.nextChunkBytes));
      const run = async (): Promise<number> => (await retried(() => this.publishIf(subject, chunk, {})))!;
      yield { sizeBytes: chunk.length, run };
    }
  }

  /** They hold about `sizeBytes` together. `what` names them if they are damaged or gone. */
  async getChunks(stream: string, seqs: readonly number[], sizeBytes: number, what: string): Promise<Buffer> {
    const chunks = (await this.getAll(stream, seqs, sizeBytes)).map((stored) => stored?.data);
    if (chunks.includes(undefined)) throw gap(stream, what);
    return verifyChecksum(Buffer.concat(chunks as Buffer[]), `the JetStream stream ${stream} (${what})`);
  }

  /** They hold about `sizeBytes` together. */
  getAll(stream: string, seqs: readonly number[], sizeBytes: number): Promise<(StoredMessage | undefined)[]> {
    let lastBytes = 0;
    const get = async (seq: number): Promise<StoredMessage | undefined> => {
      const stored = await this.get(stream, { seq });
      lastBytes = stored?.data.length ?? 0;
      return stored;
    };
    function* downloads(): Generator<Transfer<StoredMessage | undefined>> {
      // Large messages come in runs.
      for (const seq of seqs)
        yield { sizeBytes: inBase64(Math.max(lastBytes, sizeBytes / seqs.length)), run: () => get(seq) };
    }
    return this.flow.all(downloads());
  }

  /** `get`, for a message of about `sizeBytes` that is part of a transfer. */
  getChunk(stream: string, query: Query, sizeBytes: number): Promise<StoredMessage | undefined> {
    return this.flow.one(inBase64(sizeBytes), () => this.get(stream, query));
  }

  cut(bytes: Buffer): Buffer[] {
    const { chunkBytes } = this;
    return Array.from({ length: Math.ceil(bytes.length / chunkBytes) }, (_, i) =>
      bytes.subarray(i * chunkBytes, (i + 1) * chunkBytes),
    );
  }

  /** Asks the stream's leader, since a replica that lags would show a gap where there is none. */
  async get(stream: string, query: Query): Promise<StoredMessage | undefined> {
    const { message } = await this.api<{ message?: { seq: number; subject: string; data?: string } }>(
      `MSG.GET.${stream}`,
      query,
    );
    return (
      message && {
        seq: message.seq,
        subject: message.subject,
        data: Buffer.from(message.data ?? '', 'base64'),
      }
    );
  }

  async state(stream: string): Promise<StreamState> {
    return (await this.info(stream)).state;
  }

  async info(stream: string): Promise<JobStreamInfo> {
    const info = await this.api<JobStreamInfo>(`INFO.${stream}`, {});
    // Without a leader any replica answers, with whatever it has.
    if (info.cluster && !info.cluster.leader)
      throw new UnavailableError(`The JetStream stream ${stream} has no leader.`);
    return info;
  }

  /** How many messages the streams have ever taken. */
  async countWrites(streams: readonly string[]): Promise<number> {
    const states = await Promise.all(streams.map((stream) => this.state(stream)));
    return states.reduce((sum, { last_seq }) => sum + last_seq, 0);
  }

  /** Deletes the messages before `seq`. The next purge makes up for one that fails, so this never rejects. */
  async purge(stream: string, seq: number, filter?: string): Promise<void> {
    // To the server, a sequence of 0 means everything.
    if (seq > 1) await this.api(`PURGE.${stream}`, { seq, filter }).catch(() => {});
  }

  /** It does not matter if the message has gone already. */
  async delete(stream: string, seq: number): Promise<void> {
    await this.api(`MSG.DELETE.${stream}`, { seq, no_erase: true }, NOT_DELETED);
  }

  /** `subject` is that of the request which failed. */
  explain(error: unknown, subject = 'a request'): StorageError {
    if (error instanceof StorageError) return error;
    const { code: status, err_code: code = 0, description = messageOf(error) } = apiErrorOf(error) ?? {};
    if (code === STORE_FAILED && description.includes('maximum bytes')) {
      return new StorageError(
        `JetStream is full: ${description} in the stream ${streamOf(this.names, subject)}. Start the job again ` +
          `with a higher maxStreamBytes (--max-stream-bytes): what was committed is safe.`,
      );
    }
    if (code === STORE_FAILED || NO_ROOM.includes(code)) {
      return new StorageError(
        `JetStream is full: ${description}. Give it more storage, then start the job again: what was committed is safe.`,
      );
    }
    if (status === BAD_REQUEST || REFUSED.includes(String(codeOf(error)))) {
      return new StorageError(
        `NATS refuses ${subject}: ${description}. Lift that limit, then start the job again: what was committed is safe.`,
      );
    }
    if (code === NO_STREAM) {
      return new StorageError(
        `A JetStream stream of this job (${this.names.log} or another of the five) has been deleted.`,
      );
    }
    return new UnavailableError(
      `JetStream does not answer: ${codeOf(error) === '503' && !code ? 'no responders' : description}`,
    );
  }

  // The client's own calls decode base64 in JavaScript, and know no `next_by_subj`.
  api<T>(operation: string, request: object, harmless = [NO_MESSAGE]): Promise<T> {
    const subject = `$JS.API.STREAM.${operation}`;
    return retried(async () => {
      try {
        const timeout = this.timeoutMs(0);
        const { data } = await this.connection.request(subject, JSON.stringify(request), { timeout });
        const reply = JSON.parse(Buffer.from(data).toString()) as T & { error?: ApiError };
        if (!reply.error || harmless.includes(reply.error.err_code ?? 0)) return reply;
        throw Object.assign(new Error(reply.error.description), { api_error: reply.error });
      } catch (error) {
        throw this.noteFailure(error, subject);
      }
    });
  }

  /** The window keeps the queue short, but cannot be less than one message, which a slow link needs time for. */
  private timeoutMs(sizeBytes: number): number {
    const aheadBytes = Math.max(sizeBytes, this.flow.bytesInFlight);
    return TIMEOUT_MS + Math.min(TIMEOUT_MS, Math.floor(aheadBytes / MIN_BYTES_PER_MS));
  }

  private noteFailure(error: unknown, subject: string): StorageError {
    if (codeOf(error) === 'TIMEOUT') this.flow.window.lost();
    return this.explain(error, subject);
  }
}

function inBase64(sizeBytes: number): number {
  return Math.ceil((sizeBytes * 4) / 3);
}

export function gap(stream: string, what: string): StorageError {
  return new StorageError(
    `Stored data has a gap: the JetStream stream ${stream} has lost ${what}. Restore the server's store from a backup.`,
  );
}

async function retried<T>(request: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await request();
    } catch (error) {
      if (attempt === ATTEMPTS || !(error instanceof UnavailableError)) throw error;
    }
  }
}

/** `items.map(request)`, with a bounded number under way. */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  request: (item: T) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  for (let at = 0; at < items.length; at += REQUESTS_AT_ONCE) {
    results.push(...(await Promise.all(items.slice(at, at + REQUESTS_AT_ONCE).map(request))));
  }
  return results;
}
