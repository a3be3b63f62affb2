// A slow link to a server on loopback. All connections share one queue each way, which never drops and has no limit.
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

function queue(bytesPerSecond: number) {
  const waiting: { at: number; deliver: () => void }[] = [];
  let freeAt = 0;
  const timer = setInterval(() => {
    while (waiting[0]?.at <= performance.now()) waiting.shift()!.deliver();
  }, 1);
  onTestFinished(() => clearInterval(timer));
  const add = (sizeBytes: number, deliver: () => void) => {
    freeAt = Math.max(freeAt, performance.now()) + (1000 * sizeBytes) / bytesPerSecond;
    waiting.push({ at: freeAt, deliver });
  };
  return (from: Socket, to: Socket) =>
    from
      .setNoDelay()
      .on('data', (bytes) => add(bytes.length, () => to.write(bytes)))
      .on('close', () => add(0, () => to.end()))
      .on('error', () => {});
}

/** Gives the URL that leads to `port` over it. */
export async function slowLink(port: number, bytesPerSecond: number): Promise<string> {
  const [up, down] = [queue(bytesPerSecond), queue(bytesPerSecond)];
  const sockets: Socket[] = [];
  const proxy = createServer((client) => {
    const server = connect(port, '127.0.0.1');
    sockets.push(up(client, server), down(server, client));
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    proxy.close();
  });
  return `nats://127.0.0.1:${proxy.address().port}`;
}
