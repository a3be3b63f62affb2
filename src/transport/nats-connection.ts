// Connects to NATS, and says in plain words why it could not.
import { connect, credsAuthenticator, type ConnectionOptions, type NatsConnection } from 'nats';
import { MillraceError, SetupError } from '../core/errors.js';
import type { NatsAddress } from '../io/nats-address.js';
import { dial } from '../io/nats-dial.js';
import { credentialsOf, explain, placeOf, refusalOf } from '../io/nats-login.js';

const MAX_CHUNK_BYTES = 256 * 1024;
/** Room under `max_payload` for our headers and the server's. */
const OVERHEAD_BYTES = 512;
/** Requests, such as the one that makes a stream, cannot be cut. */
const MIN_PAYLOAD_BYTES = 1024;

/** Once connected, it reconnects for as long as it takes. `name` shows in the server's monitoring. */
export async function connectTo(address: NatsAddress, name: string): Promise<NatsConnection> {
  const options: ConnectionOptions = {
    name,
    servers: address.servers,
    ...(await credentialsOf(address, credsAuthenticator)),
    timeout: 5000,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 250,
    pingInterval: 2000,
    maxPingOut: 3,
    noAsyncTraces: true,
  };
  const connection = await dial(connect, options).catch((error: unknown) => {
    throw new SetupError(explain(error, address));
  });
  const limit = maxPayloadOf(connection);
  if (limit >= MIN_PAYLOAD_BYTES) return connection;
  await connection.close();
  throw new SetupError(
    `${placeOf(address)} takes messages of up to ${limit} bytes. Raise max_payload to ${MIN_PAYLOAD_BYTES} or more.`,
  );
}

/** Reports what the server refuses on an open connection, if waiting will not cure it. */
export async function watchRefusals(
  connection: NatsConnection,
  address: NatsAddress,
  report: (error: MillraceError) => void,
): Promise<void> {
  const chunkBytes = chunkBytesOf(connection);
  void connection.closed().then((error) => error && report(new MillraceError(explain(error, address))));
  const checkPayload = (): void => {
    if (chunkBytesOf(connection) >= chunkBytes) return;
    report(
      new MillraceError(
        `The max_payload of ${placeOf(address)} has fallen to ${maxPayloadOf(connection)} bytes. ` +
          `Start this process again, and it will send smaller messages.`,
      ),
    );
  };
  for await (const { type, data, permissionContext: denied } of connection.status()) {
    if (String(type) === 'reconnect') connection.flush().then(checkPayload, () => {});
    if (String(type) !== 'error') continue;
    if (denied) {
      const { operation, subject } = denied;
      const verb = operation === 'publish' ? 'publish' : 'subscribe to';
      report(new SetupError(`NATS does not allow this user to ${verb} ${subject}. Widen its permissions.`));
    } else if (data === 'NATS_PROTOCOL_ERR') {
      // The status has only a code. The server's words are nowhere in the client's public interface.
      const { lastError } = (connection as unknown as { protocol: { lastError?: Error } }).protocol;
      const refusal = refusalOf(lastError, address);
      if (refusal) report(new SetupError(refusal));
    }
  }
}

/**
 * The most that we put in one message. JetStream gives a stored message back in base64, and that answer must fit
 * `max_payload` too if it crosses a leaf node's link.
 */
export function chunkBytesOf(connection: NatsConnection): number {
  return Math.min(MAX_CHUNK_BYTES, Math.floor(((maxPayloadOf(connection) - OVERHEAD_BYTES) * 3) / 4));
}

function maxPayloadOf({ info }: NatsConnection): number {
  return info?.max_payload ?? Infinity;
}
