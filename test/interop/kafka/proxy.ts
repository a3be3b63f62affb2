// Stands before a real broker, and makes it offer fewer versions of its APIs, or answer with an error.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

export const API_KEYS = {
  produce: 0,
  fetch: 1,
  listOffsets: 2,
  metadata: 3,
  offsetCommit: 8,
  offsetFetch: 9,
  findCoordinator: 10,
  createTopics: 19,
  initProducerId: 22,
  offsetForLeaderEpoch: 23,
  addPartitionsToTxn: 24,
  endTxn: 26,
  describeConfigs: 32,
};
const API_VERSIONS = 18;

/** The highest version of each API. -1 takes the API away. */
export type Offer = Partial<Record<keyof typeof API_KEYS, number>>;

const nameOf = (key: number) => Object.keys(API_KEYS).find((name) => API_KEYS[name] === key)!;

export async function proxyTo(address: string, offer: Offer) {
  const brokerPort = Number(address.split(':')[1]);
  const sockets = new Set<Socket>();
  const server = createServer((client) => {
    const broker = connect(brokerPort, '127.0.0.1');
    for (const socket of [client, broker])
      sockets.add(
        socket
          .setNoDelay()
          .on('error', () => {})
          .on('close', () => (client.destroy(), broker.destroy())),
      );
    const asked = new Map<number, number>();
    onFrames(client, (request) => {
      const [key, version] = [request.readInt16BE(0), request.readInt16BE(2)];
      // As a broker does with a request that it does not know.
      if (version > (offer[nameOf(key)] ?? Infinity)) return void client.destroy();
      if (key !== API_VERSIONS) proxy.used[nameOf(key)] = version;
      asked.set(request.readInt32BE(4), key);
      send(broker, request);
    });
    onFrames(broker, (reply) => {
      const key = asked.get(reply.readInt32BE(0));
      if (key === API_KEYS.metadata || key === API_KEYS.findCoordinator) redirect(reply, brokerPort, port);
      proxy.edit?.(nameOf(key!), reply);
      send(client, key === API_VERSIONS ? narrowed(reply, offer) : reply);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  const { port } = server.address() as AddressInfo;
  const proxy = {
    brokers: `127.0.0.1:${port}`,
    /** The version in which each API was last asked. */
    used: {} as Offer,
    edit: undefined as ((api: string, reply: Buffer) => void) | undefined,
  };
  return proxy;
}

function onFrames(socket: Socket, take: (frame: Buffer) => void): void {
  let held = Buffer.alloc(0);
  socket.on('data', (bytes) => {
    held = Buffer.concat([held, bytes]);
    for (
      let end;
      held.length >= 4 && held.length >= (end = 4 + held.readInt32BE(0));
      held = held.subarray(end)
    )
      take(held.subarray(4, end));
  });
}

const int32 = (value: number) => Buffer.from(Int32Array.of(value).buffer).reverse();

function send(socket: Socket, frame: Buffer): void {
  socket.write(Buffer.concat([int32(frame.length), frame]));
}

/** In every version, a broker's port follows its host. */
function redirect(reply: Buffer, from: number, to: number): void {
  const host = Buffer.from('127.0.0.1');
  const at = reply.indexOf(Buffer.concat([host, int32(from)]));
  if (at >= 0) reply.writeInt32BE(to, at + host.length);
}

/** Version 0: the correlation id, an error code, a count, and then a key, a lowest and a highest version for each. */
function narrowed(reply: Buffer, offer: Offer): Buffer {
  const entries = Array.from({ length: reply.readInt32BE(6) }, (_, i) =>
    reply.subarray(10 + 6 * i, 16 + 6 * i),
  );
  for (const entry of entries)
    entry.writeInt16BE(Math.min(entry.readInt16BE(4), offer[nameOf(entry.readInt16BE(0))] ?? Infinity), 4);
  const kept = entries.filter((entry) => entry.readInt16BE(4) >= 0);
  return Buffer.concat([reply.subarray(0, 6), int32(kept.length), ...kept]);
}
