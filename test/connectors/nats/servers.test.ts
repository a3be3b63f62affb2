// The three connectors on servers as they are run: behind TLS, with accounts, as leaf nodes and in mixed clusters.
import { readFileSync } from 'node:fs';
import { connect, credsAuthenticator } from 'nats';
import { expect, onTestFinished, test } from 'vitest';
import { freePorts } from '../../../scripts/nats-server.js';
import { natsReceiver } from '../../../src/connectors/nats/index.js';
import { MillraceError } from '../../../src/core/errors.js';
import { eventually, natsServer } from '../../support/cluster.js';
import { TestJob } from '../../support/job.js';
import { mutualTls, operatorMode } from '../../support/nats-security.js';
import { numbers } from './broker.js';
import { driven, sinkTo } from './driven.js';

async function createStream(options) {
  const connection = await connect(options);
  onTestFinished(() => connection.close());
  const manager = await connection.jetstreamManager({ checkAPI: false, timeout: 2000 });
  await eventually(() => manager.streams.add({ name: 'S', subjects: ['s.>'] }));
  return connection;
}

/** The sink writes and reruns, the source reads that back, and the receiver gets what `publisher` sends. */
async function expectAllWork(publisher, options, domain?: string) {
  const jetStream = { ...options, ...(domain && { domain }) };
  await eventually(() => sinkTo(options.servers, jetStream)(numbers(1, 50)));
  await sinkTo(options.servers, jetStream)(numbers(1, 100), { epoch: 2 });
  expect(await (await driven({ ...jetStream, subjects: 's.out' })).next()).toEqual(numbers(1, 100));
  const job = new TestJob();
  const output = job.collect(job.ssc.receiverStream(natsReceiver({ ...options, subject: 'in' })));
  await job.ssc.start();
  await eventually(async () => {
    publisher.publish('in', 'hello');
    await job.tick();
    expect(output.flatMap(([, records]) => records)[0]).toMatchObject({ value: 'hello' });
  });
}

async function hubAndLeaf({ hubJetStream = '', leafJetStream = false, both = '' }) {
  const [port] = await freePorts(1);
  const hub = await natsServer({
    config: `leafnodes { listen: "127.0.0.1:${port}" }\n${both}`,
    jetStream: hubJetStream,
  });
  const leaf = await natsServer({
    config: `leafnodes { remotes: [{ url: "nats://127.0.0.1:${port}" }] }\n${both}`,
    jetStream: leafJetStream,
  });
  return { hub, leaf, connection: await createStream({ servers: hub.url }) };
}

test('they reach a server that wants TLS first', async () => {
  const { config, cert, key } = mutualTls('handshake_first: true');
  const { url: servers } = await natsServer({ config });
  const files = { caFile: cert, certFile: cert, keyFile: key };
  await expectAllWork(await createStream({ servers, tls: { ...files, handshakeFirst: true } }), {
    servers,
    ...files,
  });
  await expect(driven({ servers })).rejects.toThrow(/TLS with .* failed.*Check caFile/);
});

test("the sink refuses a message above its account's max_payload, and sends nothing", async () => {
  const { config, credsFile } = operatorMode({ payload: 4096 });
  const { url: servers } = await natsServer({ config });
  await createStream({ servers, authenticator: credsAuthenticator(readFileSync(credsFile)) });
  await expect(sinkTo(servers, { credsFile })(['a', 'x'.repeat(5000)])).rejects.toThrow(
    /the most is 4096.*account/,
  );
  await sinkTo(servers, { credsFile })(['x'.repeat(3900)]);
  expect(await (await driven({ servers, credsFile })).next()).toEqual(['x'.repeat(3900)]);
});

test.each([
  ['with no JetStream', false],
  ['with a JetStream of its own', 'domain: edge'],
])("they reach the hub's domain through a leaf node %s", async (_, leafJetStream) => {
  const { leaf, connection } = await hubAndLeaf({ hubJetStream: 'domain: hub', leafJetStream });
  await expectAllWork(connection, { servers: leaf.url }, 'hub');
  await expect(driven({ servers: leaf.url, domain: 'hob' })).rejects.toThrow(
    /no JetStream in the domain hob/,
  );
});

test('they work through a leaf node with default_js_domain, and the loss of its hub is an outage', async () => {
  const { hub, leaf, connection } = await hubAndLeaf({ both: 'default_js_domain { "$G": "" }' });
  await expectAllWork(connection, { servers: leaf.url });
  const { source, next } = await driven({ servers: leaf.url });
  const open = () => source.open!({ logger: console, drain: false, checkpoint: '', outputs: [] });
  await hub.kill();
  await eventually(() => expect(open()).rejects.toThrow(/check its link/));
  for (let i = 0; i < 20; i++) await expect(open()).rejects.not.toBeInstanceOf(MillraceError);
  await hub.run();
  await eventually(open);
  expect(await next()).toEqual(numbers(1, 100));
});

test('they work through a member of a cluster that has no JetStream itself', async () => {
  const ports = await freePorts(3);
  const start = (port: number, jetStream: string | false) => {
    const routes = ports.slice(0, 2).map((other) => `"nats://127.0.0.1:${other}"`);
    const cluster = `cluster { name: test, listen: "127.0.0.1:${port}", routes: [${routes}], no_advertise: true }`;
    return natsServer({ config: `server_name: n${port}\n${cluster}`, jetStream });
  };
  const [first, , plain] = await Promise.all(ports.map((port, i) => start(port, i < 2 && '')));
  await expectAllWork(await createStream({ servers: first.url }), { servers: plain.url });
});
