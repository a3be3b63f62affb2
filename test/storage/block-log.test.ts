import { expect, onTestFinished, test, vi } from 'vitest';
import { ReceiverBuffer } from '../../src/actors/sources/receiver-buffer.js';
import { JetStreamBlockLog } from '../../src/storage/jetstream/block-log.js';
import { JetStream } from '../../src/storage/jetstream/client.js';
import { namesOf } from '../../src/storage/jetstream/names.js';
import { provision } from '../../src/storage/jetstream/provision.js';
import { UnavailableError } from '../../src/storage/storage.js';
import { natsClient, natsServer } from '../support/cluster.js';

test.each([true, false])(
  'a block whose answer was lost is stored once, though another process has trimmed the log (it arrived: %s)',
  async (arrived) => {
    const { connection } = await natsClient((await natsServer()).url);
    const jetStream = new JetStream(connection, namesOf('blocks'), 1024);
    await provision(jetStream, { job: 'blocks', replicas: 1, where: 'NATS' }, new AbortController().signal);
    const [frozen, successor] = [0, 1].map(
      () => new ReceiverBuffer(new JetStreamBlockLog(jetStream), 'feed', { maxRecords: 100, maxBytes: 1e6 }),
    );
    const write = (buffer: ReceiverBuffer, record: string) => (void buffer.add([record]), buffer.flush());

    const publishIf = jetStream.publishIf.bind(jetStream);
    const losing = vi.spyOn(jetStream, 'publishIf').mockImplementation(async (subject, ...rest) => {
      if (!subject.endsWith('.index')) return publishIf(subject, ...rest);
      if (arrived) await publishIf(subject, ...rest);
      throw new UnavailableError('no answer');
    });
    await expect(write(frozen, 'a')).rejects.toThrow('no answer');
    losing.mockRestore();

    await successor.load();
    for (const record of ['b', 'c']) await write(successor, record);
    await successor.commit(successor.unplanned);
    await frozen.flush();
    await write(frozen, 'd');

    const log = new JetStreamBlockLog(jetStream);
    const kept = await Promise.all((await log.list('feed')).map((block) => log.read('feed', block)));
    expect(kept.flat()).toEqual(arrived ? ['c', 'd'] : ['c', 'a', 'd']);
    expect(frozen.status.isEmpty).toBe(true);
  },
);

test('a feed that goes on from its last record drops what another process has stored meanwhile', async () => {
  const { connection } = await natsClient((await natsServer()).url);
  const jetStream = new JetStream(connection, namesOf('blocks'), 1024);
  await provision(jetStream, { job: 'blocks', replicas: 1, where: 'NATS' }, new AbortController().signal);
  const log = new JetStreamBlockLog(jetStream);
  const [frozen, successor] = [0, 1].map(
    () => new ReceiverBuffer(new JetStreamBlockLog(jetStream), 'feed', { maxRecords: 100, maxBytes: 1e6 }),
  );
  frozen.onOvertaken = vi.fn();
  const durable = frozen.addDurably([1, 2]);
  void successor.add([1, 2, 3]);
  await successor.flush();

  await frozen.flush();
  await expect(durable).rejects.toThrow('before this was durable');
  await frozen.add([3]);
  expect(frozen.onOvertaken).toHaveBeenCalledOnce();
  expect([frozen.status.isEmpty, await frozen.last()]).toEqual([true, 3]);
  expect(await Promise.all((await log.list('feed')).map((block) => log.read('feed', block)))).toEqual([
    [1, 2, 3],
  ]);
});

test('a log with a limit is trimmed before it fills, however quickly batches commit', async () => {
  const { connection } = await natsClient((await natsServer()).url);
  const jetStream = new JetStream(connection, namesOf('blocks'), 1024);
  const maxStreamBytes = 100_000;
  await provision(
    jetStream,
    { job: 'blocks', replicas: 1, where: 'NATS', maxStreamBytes },
    new AbortController().signal,
  );
  const stopped = vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => stopped.mockRestore());
  const log = new JetStreamBlockLog(jetStream, undefined, maxStreamBytes);
  let last;
  for (let n = 0; n < 50; n++)
    await log.trim('feed', (last = await log.append('feed', last, ['x'.repeat(6000)])));
  expect((await log.list('feed')).length).toBeLessThan(4);
});
