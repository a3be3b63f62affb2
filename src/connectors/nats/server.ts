// One connection, made on first use and again after it is lost. The client does not reconnect by itself: the engine
// retries, and so reports, and nothing that was sent before a loss is sent again unseen.
import {
  connect,
  credsAuthenticator,
  type Msg,
  type MsgHdrs,
  type NatsConnection,
  type NatsError,
} from 'nats';
import { codeOf, messageOf, SetupError } from '../../core/errors.js';
import { natsAddressOf, type NatsAddress, type SettingNames } from '../../io/nats-address.js';
import { dial } from '../../io/nats-dial.js';
import { credentialsOf, explain, placeOf, refusalOf } from '../../io/nats-login.js';
import type { NatsServerOptions } from './types.js';

export const SERVER_OPTIONS = ['servers', 'credsFile', 'caFile', 'certFile', 'keyFile'];
export const TIMEOUT_MS = 5000;

const NAMES: SettingNames = {
  servers: 'servers',
  creds: 'credsFile',
  ca: 'caFile',
  cert: 'certFile',
  key: 'keyFile',
};

export class NatsPermissionError extends SetupError {}

/** Nothing subscribes to the subject of a request. */
export class NoRespondersError extends Error {}

export class Server {
  /** `NATS at HOST:PORT`, with no secret. */
  readonly place: string;
  readonly #address: NatsAddress;
  #connection: Promise<NatsConnection> | undefined;
  #dialling = new AbortController();

  constructor({ servers, credsFile, caFile, certFile, keyFile }: NatsServerOptions) {
    if (![servers].flat().every((url) => typeof url === 'string'))
      throw new SetupError(
        "servers is not a URL or a list of them. Give one, such as 'nats://localhost:4222'.",
      );
    const options = {
      nats: servers,
      natsCreds: credsFile,
      natsCa: caFile,
      natsCert: certFile,
      natsKey: keyFile,
    };
    this.#address = natsAddressOf(options, process.env, NAMES);
    this.place = placeOf(this.#address);
  }

  /** It has a connection, or is making one. */
  get isInUse(): boolean {
    return this.#connection !== undefined;
  }

  /** Going on after a stop would connect again, and nothing would close that. */
  checkOpen(signal?: AbortSignal): void {
    signal?.throwIfAborted();
    if (!this.isInUse) throw this.explain('the connection was lost');
  }

  connection(): Promise<NatsConnection> {
    if (this.#connection) return this.#connection;
    const connecting = (this.#connection = this.#connect());
    const forget = (): void => void (this.#connection === connecting && (this.#connection = undefined));
    connecting.then((connection) => connection.closed()).then(forget, forget);
    return connecting;
  }

  /** A request whose answer is JSON, as all of JetStream's are. */
  async request<T>(subject: string, data: Uint8Array | string, headers?: MsgHdrs): Promise<T> {
    const connection = await this.connection();
    let reply: Msg;
    try {
      reply = await connection.request(subject, data, { timeout: TIMEOUT_MS, headers });
    } catch (error) {
      // The client reports a closed connection as a time-out.
      throw this.explain(connection.isClosed() ? lossOf(connection) : error);
    }
    return reply.json<T>();
  }

  /** For a failure on a connection that was made. */
  explain(error: unknown): Error {
    if (codeOf(error) === 'PERMISSIONS_VIOLATION')
      return new NatsPermissionError(
        `${this.place} refused: ${messageOf(error)}. Give the user that permission.`,
      );
    if (codeOf(error) === '503') return new NoRespondersError(`${this.place} does not answer: no responders`);
    return new Error(`${this.place} does not answer: ${messageOf(error)}`);
  }

  async close(): Promise<void> {
    const connecting = this.#connection;
    this.#connection = undefined;
    this.#dialling.abort();
    await (await connecting?.catch(() => undefined))?.close();
  }

  async #connect(): Promise<NatsConnection> {
    const { signal } = (this.#dialling = new AbortController());
    const credentials = await credentialsOf(this.#address, credsAuthenticator);
    try {
      return await dial(
        connect,
        {
          name: 'millrace',
          servers: this.#address.servers,
          ...credentials,
          timeout: TIMEOUT_MS,
          reconnect: false,
          pingInterval: TIMEOUT_MS,
          noAsyncTraces: true,
        },
        signal,
      );
    } catch (error) {
      const Failure = refusalOf(error, this.#address) ? SetupError : Error;
      throw new Failure(explain(error, this.#address, NAMES));
    }
  }
}

/** The server's last `-ERR`. Its words are nowhere in the client's public interface. */
export function lastErrorOf(connection: NatsConnection): NatsError | undefined {
  return (connection as unknown as { protocol: { lastError?: NatsError } }).protocol.lastError;
}

export function lossOf(connection: NatsConnection): string {
  const reason = lastErrorOf(connection)?.message;
  return `the connection was lost${reason ? `, after ${reason}` : ''}`;
}
