// A thread's connection to Redis, which all of its partitions and batches share. It is made on first use, and again
// after any failure. The client does not reconnect by itself: the engine retries, and so reports.
import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { settlesWithin } from '../../core/clock.js';
import { formatDuration } from '../../core/duration.js';
import { codeOf, messageOf, SetupError } from '../../core/errors.js';
import { importPeer } from '../optional-peer.js';
import type { RedisAddress } from './address.js';

interface Client {
  readonly isOpen: boolean;
  sendCommand(command: (string | Buffer)[]): Promise<unknown>;
}

interface Link {
  readonly client: Promise<Client>;
  /** Ends the connection, in whatever stage it is. */
  readonly ending: AbortController;
}

export class RedisConnection {
  readonly #address: RedisAddress;
  readonly #timeoutMs: number;
  #link: Link | undefined;

  constructor(address: RedisAddress, timeoutMs: number) {
    this.#address = address;
    this.#timeoutMs = timeoutMs;
  }

  /** If it throws, the command may have run or not. */
  async send(command: (string | Buffer)[]): Promise<unknown> {
    try {
      // The server may have closed it while it was idle.
      if (this.#link && !(await this.#inTime(this.#link.client)).isOpen) this.close();
      if (!this.#link) {
        const ending = new AbortController();
        this.#link = { ending, client: this.#connect(ending.signal) };
      }
      const client = await this.#inTime(this.#link.client);
      return await this.#inTime(client.sendCommand(command));
    } catch (error) {
      this.close();
      throw error instanceof SetupError ? error : this.#explain(error);
    }
  }

  close(): void {
    this.#link?.ending.abort();
    this.#link = undefined;
  }

  async #connect(signal: AbortSignal): Promise<Client> {
    const { host, port, database, username, password, tls } = this.#address;
    const { createClient } = await importPeer<typeof import('redis')>('redis', 'redisSink');
    const [ca, cert, key] = await Promise.all((tls ?? []).map(read));
    signal.throwIfAborted();
    const socket = { host, port, signal, reconnectStrategy: false, connectTimeout: this.#timeoutMs } as const;
    const client = createClient({
      socket: tls
        ? { ...socket, tls: true, servername: isIP(host) ? undefined : host, ca, cert, key }
        : socket,
      database,
      username,
      password,
      RESP: 2,
      maintNotifications: 'disabled',
      disableClientInfo: true,
      commandOptions: { timeout: undefined },
    });
    // Each also rejects the call that it concerns.
    client.on('error', () => {});
    signal.addEventListener('abort', () => client.isOpen && client.destroy());
    return client.connect();
  }

  async #inTime<T>(work: Promise<T>): Promise<T> {
    if (await settlesWithin(work, this.#timeoutMs)) return work;
    throw new Error(`no answer within ${formatDuration(this.#timeoutMs)}`);
  }

  #explain(error: unknown): Error {
    const { place } = this.#address;
    const message = messageOf(error);
    if (/^(WRONGPASS|NOAUTH|ERR .*(AUTH|password))|unauthenticated/.test(message))
      return new SetupError(`${place} refused the credentials. Check the user and password.`);
    if (/^(NOPERM|DENIED|ERR DB index|ERR The user executing)/.test(message))
      return new SetupError(`${place} refused: ${message}. Check the URL and the user's rights.`);
    if (/CERT|ERR_SSL|ERR_OSSL|SIGNATURE/.test(String(codeOf(error))))
      return new SetupError(`TLS with ${place} failed: ${message}. Check caFile, certFile and keyFile.`);
    return new Error(`${place}: ${message}`);
  }
}

async function read(path: string | undefined): Promise<Buffer | undefined> {
  try {
    return path === undefined ? undefined : await readFile(path);
  } catch (error) {
    throw new SetupError(`Cannot read a file for the Redis connection: ${messageOf(error)}. Check its path.`);
  }
}
