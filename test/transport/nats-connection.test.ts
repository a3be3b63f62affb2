import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { natsAddressOf } from '../../src/io/nats-address.js';
import { chunkBytesOf, connectTo } from '../../src/transport/nats-connection.js';
import { eventually, natsServer } from '../support/cluster.js';
import { mutualTls, operatorMode } from '../support/nats-security.js';

async function open(nats: string, options = {}) {
  const connection = await connectTo(natsAddressOf({ nats, ...options }, {}), 'test');
  onTestFinished(() => connection.close());
  return connection;
}

async function listener(onSocket) {
  const server = createServer((socket) => onSocket(socket.on('error', () => {}))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

test.each(['true', 'auto', '"30s"'])(
  'a server with handshake_first: %s is reached, and again after its restart',
  async (value) => {
    const { config, cert, key } = mutualTls(`handshake_first: ${value}`);
    const server = await natsServer({ config });
    const connection = await open(server.url, { natsCa: cert, natsCert: cert, natsKey: key });
    const { server_id: before } = connection.info;
    await server.kill();
    await server.run();
    await eventually(() => expect(connection.info.server_id).not.toBe(before));
    await connection.flush();
  },
);

test('a TLS-first server that is not trusted, or wants a certificate, is named as such', async () => {
  const { config, cert } = mutualTls('handshake_first: true');
  const { url } = await natsServer({ config });
  await expect(open(url)).rejects.toThrow(/^TLS with NATS at .* failed: self.signed.*--nats-ca/);
  await expect(open(url, { natsCa: cert })).rejects.toThrow(
    /failed: [\w ]*certificate[\w ]*\. .*--nats-cert/,
  );
});

test('a server that is slow to greet is reached, and with tls:// is sent no password in plain text', async () => {
  const { port } = await natsServer({
    config: 'authorization { user: ann, password: hunter2, timeout: 30 }',
  });
  let [sockets, sent] = [0, ''];
  // Each first attempt gets no greeting.
  const place = await listener((socket) => {
    if (sockets++ === 0) return socket.resume();
    socket.on('data', (bytes) => (sent += bytes));
    socket.pipe(connect(port, '127.0.0.1').on('error', () => socket.destroy())).pipe(socket);
  });
  await expect(open(`tls://ann:hunter2@${place}`)).rejects.toThrow(/does not offer TLS/);
  expect(sent).not.toContain('hunter2');
  sockets = 0;
  await open(`nats://ann:hunter2@${place}`);
  expect(sent).toContain('hunter2');
});

test.each([
  ['hangs up', (socket) => socket.resume().end(), /closed the connection without a greeting/],
  ['speaks another protocol', (socket) => socket.end('220 mail\r\n'), /is not a NATS server/],
])('a port that %s is described in plain words', async (_, onSocket, message) => {
  await expect(open(await listener(onSocket))).rejects.toThrow(message);
});

test('a port that never answers is described, and no socket is left open', async () => {
  const sockets = [];
  const place = await listener((socket) => sockets.push(socket.resume()));
  await expect(open(place)).rejects.toThrow(/does not answer in time/);
  await eventually(() => expect(sockets.filter(({ closed }) => !closed)).toEqual([]));
});

test("an account's limit on connections is given in the server's words", async () => {
  const { config, credsFile: natsCreds } = operatorMode({ conn: 1 });
  const { url } = await natsServer({ config });
  await open(url, { natsCreds });
  await expect(open(url, { natsCreds })).rejects.toThrow(/maximum account active connections exceeded/);
});

test("an account's max_payload is known when the connection is handed over, however late it comes", async () => {
  const { config, credsFile: natsCreds } = operatorMode({ payload: 4096 });
  const { port } = await natsServer({ config });
  // What follows the first PONG is held back until the client sends more.
  const place = await listener((socket) => {
    const server = connect(port, '127.0.0.1').on('error', () => {});
    let [hasOpened, held] = [false, undefined];
    server.on('data', (bytes) => {
      if (held !== undefined) return void (held += bytes);
      const end = hasOpened ? -1 : bytes.indexOf('PONG\r\n');
      if (end >= 0) [hasOpened, held] = [true, String(bytes.subarray(end + 6))];
      socket.write(end < 0 ? bytes : bytes.subarray(0, end + 6));
    });
    socket.on('close', () => server.destroy());
    socket.on('data', (bytes) => {
      socket.write(held ?? '');
      held = undefined;
      server.write(bytes);
    });
  });
  expect(chunkBytesOf(await open(place, { natsCreds }))).toBeLessThan(4096);
});

test('a max_payload that no request fits is refused', async () => {
  const { config, credsFile: natsCreds } = operatorMode({}, { payload: 600 });
  const { url } = await natsServer({ config });
  await expect(open(url, { natsCreds })).rejects.toThrow(/up to 600 bytes. Raise max_payload to 1024/);
});
