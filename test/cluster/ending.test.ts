import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { expect, onTestFinished, test } from 'vitest';
import { eventually, natsServer, TestCluster } from '../support/cluster.js';

async function listening(onConnection: (socket: Socket) => void): Promise<number> {
  const server = createServer((socket) => onConnection(socket.on('error', () => {})));
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

const socketJob = (port: number) => ({
  'job.ts': `
    import { defineJob } from 'millrace';
    export default defineJob({ name: 'ending', batchInterval: 50, failoverTimeout: 1000 }, (ssc) => {
      ssc.socketTextStream('127.0.0.1', ${port})
        .foreachRDD(async (rdd) => (await rdd.collect()).forEach((line) => console.log(line)));
    });`,
});

test("the coordinator's --drain ends a socket on a worker that has no such flag", async () => {
  const port = await listening((socket) => socket.end('a\nb\n'));
  const cluster = new TestCluster((await natsServer()).url, socketJob(port));
  cluster.start('--role', 'worker');
  const coordinator = cluster.start('--role', 'coordinator', '--drain');
  await cluster.expectCleanExit();
  expect(coordinator.stdout).toBe('a\nb\n');
});

test('a worker that was cut off when the job drained exits once it is back', async () => {
  const server = await natsServer();
  let [isCut, sender]: [boolean, Socket?] = [false];
  const links: Socket[] = [];
  const proxy = await listening((socket) => {
    if (isCut) return void socket.destroy();
    links.push(socket);
    pipeline(socket, connect(server.port, '127.0.0.1'), socket, () => {});
  });
  const files = socketJob(await listening((socket) => (sender = socket)));
  const coordinator = new TestCluster(server.url, files).start('--drain');
  await eventually(() => expect(sender).toBeDefined());
  const worker = new TestCluster(`nats://127.0.0.1:${proxy}`, files).start('--role', 'worker');
  await worker.waitFor('another process', 'stderr');

  isCut = true;
  for (const link of links) link.destroy();
  sender!.end();
  expect((await coordinator.ended).status).toBe(0);
  isCut = false;
  expect((await worker.ended).status).toBe(0);
});

test('a process that was frozen while the job changed is refused, and the new job goes on', async () => {
  const files = socketJob(await listening(() => {}));
  const cluster = new TestCluster((await natsServer()).url, files);
  const old = cluster.start();
  await old.waitFor('this process', 'stderr');
  old.child.kill('SIGSTOP');
  const changed = files['job.ts'].replace('.foreachRDD', '.count().foreachRDD');
  writeFileSync(join(cluster.folder, 'job.ts'), changed);
  const current = cluster.start();
  await current.waitFor('this process', 'stderr');

  old.child.kill('SIGCONT');
  expect(await Promise.race([old, current].map((process) => process.ended.then(() => process)))).toBe(old);
  expect(await old.ended).toMatchObject({ status: 2, stderr: expect.stringContaining('different graph') });
  expect((await current.kill('SIGTERM')).status).toBe(0);
});

test('an error that is too large for one message still ends every process', async () => {
  const job = `
    import { defineJob } from 'millrace';
    export default defineJob({ name: 'ending', batchInterval: 50, outputRetries: 0 }, (ssc) => {
      ssc.queueStream([[1]]).foreachRDD(() => { throw new Error('a long story ' + '\\0é'.repeat(5000)); });
    });`;
  const cluster = new TestCluster((await natsServer({ config: 'max_payload: 4096' })).url, { 'job.ts': job });
  const worker = cluster.start('--role', 'worker');
  await worker.waitFor('waiting for a coordinator', 'stderr');
  for (const { ended } of [cluster.start('--role', 'coordinator'), worker])
    expect(await ended).toMatchObject({ status: 1, stderr: expect.stringContaining('a long story') });
});

test('a process that was taken for dead gives its receiver up, though it gets no work', async () => {
  const open = new Set<Socket>();
  const port = await listening((socket) => open.add(socket.resume().on('close', () => open.delete(socket))));
  const { 'job.ts': plain } = socketJob(port);
  // The second source goes to the second process, and the only key group to the first.
  const job = plain
    .replace('failoverTimeout', 'keyGroups: 1, failoverTimeout')
    .replace('ssc.socket', 'ssc.queueStream([]).print(); ssc.socket');
  const cluster = new TestCluster((await natsServer()).url, { 'job.ts': job });
  const workers = [];
  for (let i = 0; i < 2; i++) {
    workers.push(cluster.start('--role', 'worker'));
    await workers[i].waitFor('waiting for a coordinator', 'stderr');
  }
  cluster.start('--role', 'coordinator');
  await eventually(() => expect(open.size).toBe(1));
  const [first] = open;
  workers[1].child.kill('SIGSTOP');
  await eventually(() => expect(open.size).toBe(2));
  workers[1].child.kill('SIGCONT');
  await eventually(() => expect([open.size, open.has(first)]).toEqual([1, false]));
});
