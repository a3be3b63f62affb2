import { expect, test } from 'vitest';
import { freePorts } from '../../scripts/nats-server.js';
import { natsClient, natsServer, TotalsCluster } from '../support/cluster.js';
import { operatorMode } from '../support/nats-security.js';
import { millrace } from '../support/process.js';

/** Two processes share the job, and a savepoint is taken. Gives each stream's number of replicas. */
async function runsExactly(url: string, otherUrl = url) {
  const cluster = new TotalsCluster(url);
  const first = cluster.start();
  await first.waitFor('is the coordinator', 'stderr');
  cluster.start('--nats', otherUrl);
  await cluster.formed(2);
  await cluster.progresses();
  await cluster.expectExactlyOnce();
  const saved = await millrace(['savepoint', '--nats', url, '--job', 'totals', 'job.savepoint'], {
    cwd: cluster.folder,
  }).ended;
  expect(saved.status, saved.stderr).toBe(0);
  const { manager } = await natsClient(otherUrl);
  return (await manager.streams.list().next()).map(({ config }) => config.num_replicas);
}

const listening = (port: number) => `leafnodes { listen: "127.0.0.1:${port}" }`;
const dialling = (port: number) => `leafnodes { remotes: [{ url: "nats://127.0.0.1:${port}" }] }`;

test('a named leaf node with a JetStream of its own is one server', async () => {
  const [port] = await freePorts(1);
  await natsServer({ jetStream: false, config: listening(port) });
  const { url } = await natsServer({
    jetStream: 'domain: edge',
    config: `server_name: edge\n${dialling(port)}`,
  });
  expect(await runsExactly(url)).toEqual([1, 1, 1, 1, 1]);
});

test.each([
  ['no domain', ''],
  ['a domain', 'hub'],
])("a leaf node without JetStream uses its hub's, which has %s", async (_, domain) => {
  const [port] = await freePorts(1);
  // The answer that holds a stored message must fit the limit too, or the leaf drops its link.
  const common = `max_payload: 4096\ndefault_js_domain { "$G": "${domain}" }`;
  const hub = await natsServer({
    jetStream: domain && `domain: ${domain}`,
    config: `${listening(port)}\n${domain ? 'max_payload: 4096' : common}`,
  });
  const leaf = await natsServer({ jetStream: false, config: `${dialling(port)}\n${common}` });
  expect(await runsExactly(leaf.url, hub.url)).toEqual([1, 1, 1, 1, 1]);
  expect(leaf.log + hub.log).not.toMatch(/maximum payload/i);
});

test("a leaf node that cannot reach its hub's JetStream is told what it lacks", async () => {
  const [port] = await freePorts(1);
  await natsServer({ config: listening(port) });
  const { url } = await natsServer({ jetStream: false, config: dialling(port) });
  expect(await new TotalsCluster(url).start().ended).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/has no JetStream.*default_js_domain/),
  });
});

test("a cluster's member without JetStream leads to the three that have it", async () => {
  const ports = await freePorts(4);
  const routes = ports.slice(1).map((port) => `"nats://127.0.0.1:${port}"`);
  const [member] = await Promise.all(
    ports.map((port, i) =>
      natsServer({
        jetStream: i > 0 && '',
        config: `server_name: n${i}\ncluster { name: test, listen: "127.0.0.1:${port}", routes: [${routes}], no_advertise: true }`,
      }),
    ),
  );
  expect(await runsExactly(member.url)).toEqual([3, 3, 3, 3, 3]);
});

test('an account whose only tier has one replica gets one', async () => {
  const tier = { disk_storage: -1, streams: -1, consumer: -1 };
  const noDefault = { mem_storage: 0, disk_storage: 0, streams: 0, consumer: 0 };
  const { config, credsFile } = operatorMode({ ...noDefault, tiered_limits: { R1: tier } });
  const ports = await freePorts(3);
  const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`);
  const [{ url }] = await Promise.all(
    ports.map((port) =>
      natsServer({
        config: `${config}\nserver_name: n${port}\ncluster { name: test, listen: "127.0.0.1:${port}", routes: [${routes}] }`,
      }),
    ),
  );
  const cluster = new TotalsCluster(url);
  expect(await cluster.start('--nats-creds', credsFile, '--replicas', '3').ended).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/tiered limit.*--replicas/),
  });
  await cluster.expectCleanExit([
    millrace(['run', 'job.ts', '--nats', url, '--nats-creds', credsFile, '--drain', '--', '1e9'], {
      cwd: cluster.folder,
    }),
  ]);
  cluster.expectOutput();
});
