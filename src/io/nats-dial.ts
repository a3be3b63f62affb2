// Opens a NATS connection, however its server begins TLS. The cluster and the connector share it.
//
// The client leaves a socket open when a server does not greet it in time, and a `connect` cannot be called off.
// Either would keep the process alive after a stop, so the sockets that it makes are watched.
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { codeOf } from '../core/errors.js';

const NEW_SOCKET = 'net.client.socket';
/** A server greets a client at once, unless it has `handshake_first` and so waits for TLS to begin. */
const GREETING_MS = 500;

interface Options {
  readonly tls?: object | null;
  readonly reconnect?: boolean;
}

interface Connection {
  flush(): Promise<void>;
  closed(): Promise<void | Error>;
  close(): Promise<void>;
}

type Outcome<C> = { connection: C } | { error: unknown; wasSilent: boolean; mayHaveRefused: boolean };

/**
 * `connect` is the client's. With `options.tls`, no attempt is in plain text. The connection's `info.max_payload`
 * is its account's and its user's. A failure is the client's own error, for `explain` and `refusalOf`.
 */
export async function dial<O extends Options, C extends Connection>(
  connect: (options: O) => Promise<C>,
  options: O,
  signal: AbortSignal = new AbortController().signal,
): Promise<C> {
  let used = options;
  let outcome = await attempt(connect, used, signal, GREETING_MS);
  if ('error' in outcome && outcome.wasSilent && !signal.aborted) {
    used = { ...options, tls: { ...options.tls, handshakeFirst: true } };
    outcome = await attempt(connect, used, signal);
    // The server was only slow, and has answered the handshake with its greeting or by hanging up.
    if ('error' in outcome && isNotTls(outcome.error) && !signal.aborted)
      outcome = await attempt(connect, (used = options), signal);
  }
  // A client that may reconnect drops the reason of a server that turns it away, and waits for its timeout.
  const mayHaveRefused = 'error' in outcome && outcome.mayHaveRefused && codeOf(outcome.error) === 'TIMEOUT';
  if (mayHaveRefused && options.reconnect !== false && !signal.aborted) {
    const asked = await attempt(connect, { ...used, reconnect: false }, signal);
    if ('connection' in asked) {
      await asked.connection.close();
      outcome = await attempt(connect, used, signal);
    } else if (codeOf(asked.error) !== 'CONNECTION_REFUSED') outcome = asked;
  }
  if ('error' in outcome) throw outcome.error;
  return outcome.connection;
}

function isNotTls(error: unknown): boolean {
  return /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|ECONNRESET|EPIPE|REFUSED/.test(String(codeOf(error)));
}

/** With `greetingMs`, a server that says nothing for so long is given up. */
async function attempt<O extends Options, C extends Connection>(
  connect: (options: O) => Promise<C>,
  options: O,
  signal: AbortSignal,
  greetingMs?: number,
): Promise<Outcome<C>> {
  const isOurs = new AsyncLocalStorage<true>();
  const reached: Socket[] = [];
  let drop = (): void => {};
  /** Servers are tried in turn, so with each new socket the client has given up the last one. */
  const replace = (destroy: () => void): void => {
    drop();
    drop = destroy;
    if (signal.aborted) process.nextTick(destroy);
  };
  /** A server that turns a client away may reset the connection. The client reports that, and drops the reason. */
  let refusal: Error | undefined;
  const noteRefusal = (bytes: Buffer): void => {
    const [, reason] = /^-ERR ('.*')$/m.exec(bytes.toString('latin1')) ?? [];
    if (reason) refusal = Object.assign(new Error(reason), { code: 'NATS_PROTOCOL_ERR' });
  };
  const note = (event: unknown): void => {
    const { socket } = event as { socket: Socket };
    if (!isOurs.getStore() || 'encrypted' in socket) return;
    replace(() => socket.destroy());
    socket.once('connect', () => {
      reached.push(socket);
      watchBytes(socket, noteRefusal);
      if (greetingMs) setTimeout(() => socket.bytesRead || socket.destroy(), greetingMs).unref();
    });
  };
  const isTlsFirst = 'handshakeFirst' in (options.tls ?? {});
  // Node 20 does not announce a socket that begins with TLS. The client passes these options on for each one.
  const tls = {
    ...options.tls,
    get signal(): AbortSignal {
      const socket = new AbortController();
      replace(() => socket.abort());
      return socket.signal;
    },
  };
  const abort = (): void => drop();
  subscribe(NEW_SOCKET, note);
  signal.addEventListener('abort', abort);
  try {
    const connection = await isOurs.run(true, () => connect(isTlsFirst ? { ...options, tls } : options));
    void connection.closed().then(abort);
    await awaitLimits(connection);
    return { connection };
  } catch (error) {
    const greeted = reached.map(({ bytesRead }) => bytesRead > 0);
    drop();
    return {
      error: refusal && /ECONNRESET|EPIPE/.test(String(codeOf(error))) ? refusal : error,
      wasSilent: greeted.includes(false),
      mayHaveRefused: isTlsFirst || greeted.includes(true),
    };
  } finally {
    signal.removeEventListener('abort', abort);
    unsubscribe(NEW_SOCKET, note);
    for (const socket of reached) Reflect.deleteProperty(socket, 'push');
    isOurs.disable();
  }
}

/** Until the socket's own `push` is deleted. A listener will not do: the client removes all after the greeting. */
function watchBytes(socket: Socket, see: (bytes: Buffer) => void): void {
  const push = socket.push.bind(socket);
  socket.push = (bytes: Buffer | null) => (bytes && see(bytes), push(bytes));
}

/** A server sends the account's limits just after the answer that opens a connection, and so before its next. */
async function awaitLimits(connection: Connection): Promise<void> {
  const lost = connection.closed().then((error) => {
    throw error ?? new Error('it closed the connection');
  });
  try {
    await Promise.race([connection.flush(), lost]);
  } catch (error) {
    await connection.close();
    throw error;
  }
}
