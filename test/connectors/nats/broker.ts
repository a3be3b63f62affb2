// A server with one stream, and a client that fills and reads it.
import { headers as newHeaders } from 'nats';
import { natsClient, natsServer } from '../../support/cluster.js';

export async function brokerWith(config: object = {}, serverOptions?: object) {
  const server = await natsServer(serverOptions);
  const client = await natsClient(server.url);
  const create = () => client.manager.streams.add({ name: 'S', subjects: ['s.>'], ...config });
  await create();
  return { server, servers: server.url, ...client, create, publish: publisher(client.connection) };
}

export function publisher(connection) {
  return async (subject: string, values: (string | Uint8Array)[], named?: [string, string][]) => {
    const headers = named && newHeaders();
    for (const [name, value] of named ?? []) headers!.append(name, value);
    for (let at = 0; at < values.length; at += 1000) {
      const some = values.slice(at, at + 1000);
      await Promise.all(
        some.map((value) => connection.jetstream({ timeout: 30_000 }).publish(subject, value, { headers })),
      );
    }
  };
}

/** Every message of a stream, as the plain client reads it. */
export async function messagesOf(url: string, stream = 'S') {
  const { connection, manager } = await natsClient(url);
  const all = [];
  if ((await manager.streams.info(stream)).state.messages === 0) return all;
  const consumer = await connection.jetstream().consumers.get(stream);
  for await (const message of await consumer.consume({ max_messages: 5000 })) {
    all.push({ subject: message.subject, text: message.string(), headers: message.headers });
    if (message.info.pending === 0) break;
  }
  return all;
}

export const textsAt = async (servers: string) => (await messagesOf(servers)).map(({ text }) => text);

export const numbers = (from: number, to: number) =>
  Array.from({ length: to - from + 1 }, (_, i) => String(from + i));
