import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Membership } from '../../dist/transport/membership.js';
import { eventually, natsClient, natsServer } from '../support/cluster.js';

test('a process that starts while JetStream does not answer joins once it does, or says why not', async () => {
  const server = await natsServer({ jetStream: false });
  const start = (host: string, patienceMs: number) => {
    const heard: string[] = [];
    const member = { host, workers: [], mayLead: true, leaving: false };
    const membership = new Membership(
      {
        address: { servers: [`127.0.0.1:${server.port}`] },
        config: { bucket: 'b', relaySubject: 'beats', member, fingerprint: '', timeoutMs: 250, patienceMs },
      },
      ({ type }) => heard.push(type),
      (error) => heard.push(`crashed: ${error.message}`),
    );
    onTestFinished(() => membership.quit(undefined));
    return heard;
  };
  const [patient, hasty] = [start('patient', 60_000), start('hasty', 1000)];
  await eventually(() => expect(hasty).not.toEqual([]));
  expect([patient, hasty[0]]).toEqual([[], 'trouble']);

  await server.kill('SIGTERM');
  const config = join(server.folder, 'server.conf');
  const store = `jetstream { store_dir: ${JSON.stringify(server.folder)} }`;
  writeFileSync(config, readFileSync(config, 'utf8') + store);
  await server.run();
  await (await natsClient(server.url)).connection.jetstream().views.kv('b');
  await eventually(() => expect(patient[0]).toBe('view'));
});
