// The JetStream API of one stream. The client's own wrappers know no `next_by_subj`, and cost more for each message.
import { randomUUID } from 'node:crypto';
import { MsgHdrsImpl, type ConsumerInfo, type StreamInfo as ClientStreamInfo } from 'nats';
import { SetupError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import type { Delivery } from './message-parts.js';
import { NoRespondersError, type Server } from './server.js';

/** `ts` is the server's time. */
export type StreamDetails = ClientStreamInfo & {
  readonly ts: string;
  readonly config: { readonly allow_msg_counter?: boolean; readonly persist_mode?: string };
};

export interface ApiError {
  /** As in HTTP. */
  readonly code: number;
  readonly err_code: number;
  readonly description: string;
}

/** `hdrs` and `data` are in base64. */
interface StoredMessage {
  readonly subject: string;
  readonly seq: number;
  readonly time: string;
  readonly hdrs?: string;
  readonly data?: string;
}

// From the server's errors.json.
const UNAVAILABLE = 10008;
const NO_MESSAGE = 10037;
const NO_STREAM = 10059;
const NOT_ENABLED = [10039, 10076];

/** The server removes a consumer that a crash left behind after this long. */
const CONSUMER_LIFE_NS = 30e9;

export const STREAM_OPTIONS = ['stream', 'domain'];

const NAME = /^[^\s.*>/\\\p{Cc}]{1,255}$/u;

/** The server has no JetStream and is in no cluster, though it may be a leaf node whose link is down. */
export class NoJetStreamError extends Error {}

export class NoStreamError extends Error {}

/** The stream is there, but gives no consumer that can be read. The message is the server's reason. */
export class NoConsumerError extends Error {}

/** A work queue or an interest stream removes a message once its consumers have it. */
export function keepsWhatIsRead({ retention }: StreamDetails['config']): boolean {
  return String(retention) === 'limits';
}

export class Stream {
  readonly name: string;
  readonly domain: string | undefined;
  readonly apiPrefix: string;
  /** Within the stream's limit, as it was last seen. */
  #consumerLifeNs: number | undefined;

  constructor(
    readonly server: Server,
    { stream, domain }: { readonly stream: string; readonly domain?: string },
  ) {
    for (const [option, name] of Object.entries({ stream, ...(domain !== undefined && { domain }) })) {
      if (typeof name === 'string' && NAME.test(name)) continue;
      throw new SetupError(
        `${option} is ${preview(name)}. Use a ${option}'s name, which has no space, dot or wildcard.`,
      );
    }
    this.name = stream;
    this.domain = domain;
    this.apiPrefix = domain === undefined ? '$JS.API' : `$JS.${domain}.API`;
  }

  async info(): Promise<StreamDetails> {
    const info = await this.#api<StreamDetails>(`STREAM.INFO.${this.name}`, {});
    // Without a leader any replica answers, with whatever it has.
    if (info.cluster && !info.cluster.leader) throw new Error(`the stream ${this.name} has no leader`);
    const limitNs = info.config.consumer_limits?.inactive_threshold || Infinity;
    this.#consumerLifeNs = Math.min(CONSUMER_LIFE_NS, limitNs);
    return info;
  }

  /** The leader's message at `sequence`. */
  message(sequence: number): Promise<Delivery | undefined> {
    return this.#get({ seq: sequence });
  }

  /** The leader's first message at `from` or later that matches a filter, if there are any. */
  async nextMessage(subjects: readonly string[], from: number): Promise<Delivery | undefined> {
    const filters = subjects.length > 0 ? subjects : ['>'];
    const found = await Promise.all(filters.map((filter) => this.#get({ seq: from, next_by_subj: filter })));
    return found.filter((delivery) => delivery !== undefined).sort((a, b) => a.sequence - b.sequence)[0];
  }

  /** The sequence from which messages were stored at `timeMs` or later. */
  async sequenceAt(timeMs: number, { config, state }: StreamDetails): Promise<number> {
    const start = new Date(Math.max(0, timeMs)).toISOString();
    try {
      // A consumer tells without sending a message, which as base64 may be too large for the link to a leaf node.
      if (keepsWhatIsRead(config)) {
        const consumer = await this.addConsumer({ deliver_policy: 'by_start_time', opt_start_time: start });
        await this.dropConsumer(consumer.name);
        return consumer.delivered.stream_seq + 1;
      }
    } catch (error) {
      if (!(error instanceof NoConsumerError)) throw error;
    }
    return (await this.#get({ start_time: start, next_by_subj: '>' }))?.sequence ?? state.last_seq + 1;
  }

  /** A pull consumer that acknowledges nothing and stores nothing. */
  async addConsumer(settings: object): Promise<ConsumerInfo> {
    if (this.#consumerLifeNs === undefined) await this.info();
    const name = `millrace-${randomUUID().slice(-12)}`;
    const config = {
      name,
      ack_policy: 'none',
      // Otherwise it takes the stream's limit, which may be above the account's or the server's.
      max_ack_pending: -1,
      mem_storage: true,
      num_replicas: 1,
      inactive_threshold: this.#consumerLifeNs,
    };
    const request = { stream_name: this.name, config: { ...config, ...settings } };
    const reply = await this.#request<ConsumerInfo>(`CONSUMER.CREATE.${this.name}.${name}`, request);
    if (!reply.error) return reply;
    // The stream's limit may have changed.
    this.#consumerLifeNs = undefined;
    if ([NO_STREAM, UNAVAILABLE, ...NOT_ENABLED].includes(reply.error.err_code))
      throw this.#errorOf(reply.error);
    throw new NoConsumerError(reply.error.description);
  }

  /** It never rejects: a consumer that stays will expire. */
  async dropConsumer(name: string): Promise<void> {
    if (this.server.isInUse) await this.#api(`CONSUMER.DELETE.${this.name}.${name}`).catch(() => {});
  }

  close(): Promise<void> {
    return this.server.close();
  }

  async #get(query: object): Promise<Delivery | undefined> {
    const { message } = await this.#api<{ message?: StoredMessage }>(`STREAM.MSG.GET.${this.name}`, query);
    return message && deliveryOf(message);
  }

  async #api<T>(operation: string, request?: object): Promise<T> {
    const reply = await this.#request<T>(operation, request);
    if (!reply.error || reply.error.err_code === NO_MESSAGE) return reply;
    throw this.#errorOf(reply.error);
  }

  async #request<T>(operation: string, request?: object): Promise<T & { error?: ApiError }> {
    const { server, domain } = this;
    const { info } = await server.connection();
    try {
      return await server.request(`${this.apiPrefix}.${operation}`, JSON.stringify(request) ?? '');
    } catch (error) {
      if (!(error instanceof NoRespondersError)) throw error;
      if (domain !== undefined)
        throw new Error(
          `${server.place} reaches no JetStream in the domain ${domain}. Check domain, and the leaf node's link.`,
          { cause: error },
        );
      if (info?.jetstream) throw error;
      const Failure = info?.cluster ? Error : NoJetStreamError;
      throw new Failure(
        `${server.place} has no JetStream, and reaches none. Start it with: nats-server -js. ` +
          `If it is a leaf node, check its link, and give the hub's JetStream domain as domain.`,
        { cause: error },
      );
    }
  }

  #errorOf({ code, err_code: id, description }: ApiError): Error {
    const place = this.server.place + (this.domain === undefined ? '' : ` (domain ${this.domain})`);
    if (id === NO_STREAM) return new NoStreamError(`${place} has no stream ${this.name}`);
    if (NOT_ENABLED.includes(id)) return new SetupError(`${place}: ${description}. Turn it on there.`);
    if (code !== 400) return new Error(`${place}, stream ${this.name}: ${description}`);
    // The same request would be refused again.
    return new SetupError(
      `${place} refused a request for the stream ${this.name}: ${description}. ` +
        `Check the account's limits, and that the server is 2.11 or later.`,
    );
  }
}

function deliveryOf({ subject, seq, time, hdrs, data = '' }: StoredMessage): Delivery {
  const message = {
    subject,
    data: Buffer.from(data, 'base64'),
    // As with the client's messages, headers that do not parse throw only when they are read.
    get headers() {
      return hdrs ? MsgHdrsImpl.decode(Buffer.from(hdrs, 'base64')) : undefined;
    },
  };
  return { message, sequence: seq, timestamp: Date.parse(time) };
}
