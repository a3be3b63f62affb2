import { expect, test } from 'vitest';
import { freePorts } from '../../scripts/nats-server.js';
import { natsServer, TestCluster } from '../support/cluster.js';
import { mutualTls, operatorMode } from '../support/nats-security.js';

const jobWith = (operators = '') => `
  import { defineJob } from 'millrace';
  export default defineJob({ name: 'access', batchInterval: 50 }, (ssc) => {
    ssc.queueStream([['it works']])${operators}.foreachRDD((rdd) => rdd.foreach((text) => console.log(text)));
  });`;

const drain = (url: string, ...flags: string[]) =>
  new TestCluster(url, { 'job.ts': jobWith() }).start('--drain', ...flags).ended;
const WORKS = { status: 0, stdout: 'it works\n' };

async function expectRefusal(run: ReturnType<typeof drain>, message: RegExp) {
  const { status, stderr } = await run;
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/hunter2|\n\s+at /);
  expect(status).toBe(2);
}

test.each([
  ['a token', 'token: "s3cret"', 's3cret@', 'hunter2@'],
  ['a user and password', 'user: ann, password: "s3/cret"', 'ann:s3%2Fcret@', 'ann:hunter2@'],
])('%s lets a job in, and a wrong one is named but not shown', async (_, login, right, wrong) => {
  const { port } = await natsServer({ config: `authorization { ${login} }` });
  await expectRefusal(drain(`nats://${wrong}127.0.0.1:${port}`), /refused the credentials/);
  expect(await drain(`nats://${right}127.0.0.1:${port}`)).toMatchObject(WORKS);
});

test('a creds file lets a job and its threads in', async () => {
  const { config, credsFile } = operatorMode();
  const { url } = await natsServer({ config });
  await expectRefusal(drain(url, '--nats-creds', operatorMode().credsFile), /refused the credentials/);
  await expectRefusal(drain(url, '--nats-creds', 'job.ts'), /holds no valid JWT and seed/);
  expect(await drain(url, '--nats-creds', credsFile, '--threads', '1')).toMatchObject(WORKS);
});

test('TLS checks both ends, and tls:// never falls back to plain text', async () => {
  const { config, cert, key } = mutualTls();
  const [secure, plain] = [await natsServer({ config }), await natsServer()];
  const url = `tls://127.0.0.1:${secure.port}`;
  await expectRefusal(drain(url), /TLS with NATS at .* failed: self.signed/);
  await expectRefusal(drain(url, '--nats-ca', cert), /TLS with NATS at .* failed/);
  await expectRefusal(drain(`tls://127.0.0.1:${plain.port}`), /does not offer TLS/);
  expect(await drain(url, '--nats-ca', cert, '--nats-cert', cert, '--nats-key', key)).toMatchObject(WORKS);
});

test('a server that wants TLS first lets a job and its threads in', async () => {
  const { config, cert, key } = mutualTls('handshake_first: true');
  const url = `tls://127.0.0.1:${(await natsServer({ config })).port}`;
  await expectRefusal(drain(url), /TLS with NATS at .* failed: self.signed/);
  const flags = ['--nats-ca', cert, '--nats-cert', cert, '--nats-key', key, '--threads', '1'];
  expect(await drain(url, ...flags)).toMatchObject(WORKS);
});

test.each([
  ['connections', { conn: 1 }, /maximum account active connections exceeded/],
  ['subscriptions', { subs: 2 }, /maximum subscriptions exceeded/],
  ['streams', { streams: 4 }, /maximum number of streams reached. A job needs five/],
])("an account with too few %s is refused in the server's words", async (_, limits, message) => {
  const { config, credsFile } = operatorMode(limits);
  await expectRefusal(drain((await natsServer({ config })).url, '--nats-creds', credsFile), message);
});

test('a user who may not hear heartbeats is refused', async () => {
  const users = '[{ user: ann, password: hunter2, permissions: { subscribe: { deny: "$KV.>" } } }]';
  const { port } = await natsServer({ config: `authorization { users: ${users} }` });
  await expectRefusal(
    drain(`nats://ann:hunter2@127.0.0.1:${port}`),
    /not allow this user to subscribe to \$KV/,
  );
});

test('a server that is down is named, and passed over if the list has another', async () => {
  const [[port], { url }] = [await freePorts(1), await natsServer()];
  const down = `nats://ann:hunter2@127.0.0.1:${port}`;
  await expectRefusal(drain(down), /Cannot reach NATS at 127.0.0.1:\d+/);
  expect(await drain(`${down},${url}`)).toMatchObject(WORKS);
});

test('a server without JetStream, without the replicas asked for, or that forbids a subject, is named', async () => {
  await expectRefusal(drain((await natsServer({ jetStream: false })).url), /has no JetStream/);
  await expectRefusal(drain((await natsServer()).url, '--replicas', '3'), /Lower --replicas/);
  const users = '[{ user: ann, password: hunter2, permissions: { publish: { deny: "millrace.>" } } }]';
  const { port } = await natsServer({ config: `authorization { users: ${users} }` });
  await expectRefusal(drain(`nats://ann:hunter2@127.0.0.1:${port}`), /does not allow this user to publish/);
});

test('a process with another graph is refused, and the running job goes on', async () => {
  const { url } = await natsServer();
  const cluster = new TestCluster(url, { 'job.ts': jobWith() });
  const first = cluster.start();
  await first.waitFor('it works');
  await expectRefusal(
    new TestCluster(url, { 'job.ts': jobWith('.map(String)') }).start().ended,
    /a different graph/,
  );
  expect(await first.kill('SIGTERM')).toMatchObject({
    ...WORKS,
    stderr: expect.not.stringMatching(/2 processes|warning/),
  });
});
