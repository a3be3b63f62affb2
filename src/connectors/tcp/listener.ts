// A TCP port that a receiver listens on, with a cap on connections.
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { codeOf, messageOf } from '../../core/errors.js';
import type { Receiver } from '../spi/receiver.js';
import { addressOf, type Address } from '../../io/address.js';

/** Finds a peer whose machine has vanished. */
export const KEEP_ALIVE_MS = 30_000;

/** Further errors are only counted, and logged at each power of ten. The count starts afresh every so often. */
const MAX_NAMED = 10;
const COUNT_MS = 10 * 60_000;

/** Warns of what peers do wrong, without letting them flood the log. */
export function faultLog(receiver: Receiver<unknown>): (fault: string) => void {
  let [count, since] = [0, -Infinity];
  return (fault) => {
    if (performance.now() - since > COUNT_MS) [count, since] = [0, performance.now()];
    if (++count <= MAX_NAMED) receiver.reportError(fault);
    else if (Number.isInteger(Math.log10(count)))
      receiver.reportError(`${count} faults so far. Now ${fault}`);
  };
}

export interface ListenerOptions extends Address {
  readonly maxConnections: number;
  /** The connection keeps its place until this resolves. It must not reject. */
  readonly serve: (socket: Socket) => Promise<void>;
  readonly warn: (fault: string) => void;
}

/** Listens until `signal` fires. Connections that are open then are the caller's to close. */
export async function listen(options: ListenerOptions, signal: AbortSignal): Promise<void> {
  const { host, port, maxConnections, serve, warn } = options;
  let open = 0;
  const settings = { noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
  const server = createServer(settings, (socket) => {
    if (open >= maxConnections) {
      const peer = addressOf(socket.remoteAddress, socket.remotePort);
      warn(`refused a connection from ${peer}: ${open} are open. Raise maxConnections to take more.`);
      socket.destroy();
      return;
    }
    open++;
    void serve(socket).finally(() => open--);
  });
  server.on('error', (error) => server.listening && warn(`cannot accept a connection: ${error.message}`));
  try {
    await once(server.listen({ host, port, signal }), 'listening', { signal });
  } catch (cause) {
    const reason = codeOf(cause) === 'EADDRINUSE' ? 'the port is in use' : messageOf(cause);
    throw new Error(`cannot listen on ${addressOf(host, port)}: ${reason}`, { cause });
  }
}
