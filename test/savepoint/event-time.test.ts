import { join } from 'node:path';
import { expect, test } from 'vitest';
import { takeSavepoint } from '../../src/runtime/savepoint.js';
import { lineFor, overviewOf, withStoredJob } from '../../src/runtime/stored-job.js';
import { describeOverview } from '../../src/cli/overview.js';
import { JetStream } from '../../src/storage/jetstream/client.js';
import { importIntoCluster } from '../../src/storage/jetstream/import.js';
import { namesOf } from '../../src/storage/jetstream/names.js';
import { provision } from '../../src/storage/jetstream/provision.js';
import { withRestoreRequest } from '../../src/storage/savepoint/restore-request.js';
import { natsClient, natsServer } from '../support/cluster.js';
import { sorted } from '../support/job.js';
import { folderWith } from '../support/process.js';
import { Versions } from '../upgrades/versions.js';

/** Each batch is a list of times. */
const jobOf = (batches: number[][]) => (ssc) => {
  const time = (at: number) => at;
  const times = ssc.queueStream(batches, { name: 'input' }).withWatermark(time, { lateness: 10 });
  const pairs = times.dropDuplicates(time, { within: 100, name: 'seen' }).keyBy(() => 'k');
  const fixed = pairs.eventWindow({ time, window: 100, name: 'fixed' }).count();
  const sessions = pairs.eventWindow({ time, gap: 50, name: 'sessions' }).count();
  const late = ssc.accumulator('tardy');
  const silent = ssc.queueStream([], { name: 'silent' }).withWatermark(time).keyBy(time);
  const shown = (label, stream) =>
    stream.map(([, { start, end, value }]) => `${label} ${start}-${end} ${value}`);
  return shown('fixed', fixed)
    .union(shown('session', sessions))
    .union(fixed.late().map(([, at]) => (late.add(1), `late ${at}`)))
    .union(silent.intervalJoin(silent, { time, within: 5, name: 'joined' }));
};

async function throughCluster(from: string, to: string) {
  const { url } = await natsServer();
  const jetStream = new JetStream((await natsClient(url)).connection, namesOf('millrace'), 1024);
  const [{ signal }, logger] = [new AbortController(), { info() {}, warn() {}, error() {} }];
  await provision(jetStream, { job: 'millrace', replicas: 1, where: 'NATS' }, signal);
  await withRestoreRequest(from, 'millrace', logger, (request) =>
    importIntoCluster(request, jetStream, { where: 'NATS', patienceMs: 0, logger, signal }),
  );
  await takeSavepoint({ nats: url, job: 'millrace' }, to, false);
}

test('open windows, sessions, seen ids and watermarks are listed, and go through a cluster to a new folder', async () => {
  const [first, second, folder] = [new Versions(), new Versions({ workers: 2 }), folderWith()];
  const [out, back] = [join(folder, 'out'), join(folder, 'back')];
  await first.run(jobOf([[10, 120, 130], [90]]), { batches: 2 });
  await takeSavepoint({ checkpoint: first.checkpoint }, out, false);
  await throughCluster(out, back);

  await withStoredJob({ savepoint: back }, async (image) => {
    const rows = describeOverview(await overviewOf(image)).split('\n');
    const watermark = 'watermark 1970-01-01T00:00:00.120Z';
    expect(
      Object.fromEntries(rows.map((row) => row.split(/  +/)).map((cells) => [cells[0], cells[3]])),
    ).toMatchObject({
      fixed: `1 pane (windows of 100ms every 100ms, by count); ${watermark}; 1 late record`,
      sessions: `1 key (sessions, by count); ${watermark}`,
      seen: `4 keys (ids by event time); ${watermark}`,
      joined: '0 keys (both sides)',
      tardy: '1',
    });
    await expect(lineFor(image, 'sessions', 'k')).rejects.toThrow("'sessions' belongs to eventWindow");
  });

  // 130 is a duplicate. 95 is late for its window, and joins the session.
  second.now = first.now;
  const [batch] = await second.run(jobOf([[130, 95, 140, 400]]), { fromSavepoint: back });
  expect(sorted(batch)).toEqual(['fixed 100-200 3', 'late 95', 'session 90-190 5']);
});

test('a drop takes the watermark with it, so the next owner of the name finds nothing late', async () => {
  const job = new Versions();
  const windows = (window: number, times: number[]) => (ssc) =>
    ssc
      .queueStream([times], { name: 'input' })
      .withWatermark(Number)
      .keyBy(() => 'k')
      .eventWindow({ time: Number, window, name: 'counts' })
      .count();
  await job.run(windows(100, [5000]));
  await expect(job.run(windows(50, []))).rejects.toThrow(/holds windows of 100ms.* --drop-state counts/);
  expect(await job.run(windows(50, [10, 60]), { dropState: ['counts'] })).toEqual([
    [['k', { start: 0, end: 50, value: 1 }]],
  ]);
});
