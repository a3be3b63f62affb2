import { expect, test } from 'vitest';
import { JetStreamBatchLog } from '../../src/storage/jetstream/batch-log.js';
import { JetStream } from '../../src/storage/jetstream/client.js';
import { namesOf } from '../../src/storage/jetstream/names.js';
import { provision } from '../../src/storage/jetstream/provision.js';
import { DEFAULT_THRESHOLDS } from '../../src/storage/thresholds.js';
import { natsClient, natsServer } from '../support/cluster.js';

test('a coordinator that leads a second time does not blame a gap on its old successor', async () => {
  const { connection, manager } = await natsClient((await natsServer()).url);
  const jetStream = new JetStream(connection, namesOf('log'), 1024);
  const { signal } = new AbortController();
  await provision(jetStream, { job: 'log', replicas: 1, where: 'NATS' }, signal);
  const [first, second] = [0, 1].map(() => new JetStreamBatchLog(jetStream, DEFAULT_THRESHOLDS));
  for (const log of [first, second, second]) await log.claim(signal);
  expect(await first.isSuperseded()).toBe(true);

  await manager.streams.deleteMessage(jetStream.names.log, 2);
  await expect(first.claim(signal)).rejects.toThrow('Stored data has a gap');
  expect(await first.isSuperseded()).toBe(false);
});
