import { expect, test, vi } from 'vitest';
import { namesOf } from '../../src/storage/jetstream/names.js';
import { natsClient, natsServer, TestCluster } from '../support/cluster.js';
import { slowLink } from '../support/nats-slow-link.js';
import { folderWith, millrace } from '../support/process.js';

const names = namesOf('slow');
const BYTES_PER_SECOND = 500_000;
/** Five seconds of the link, and so more than a request's timeout. */
const LARGE = 2_500_000;
/** Any warning but that the job is slow. */
const TROUBLE = /warning: (?!the job (is falling behind|has stalled))/;

/** Batch 0 gives a key a large text. Each later one adds its number to the key's total, and shows both. */
const JOB = `
  import { defineJob } from 'millrace';
  export default defineJob({ name: 'slow', batchInterval: 5, keyGroups: 1 }, (ssc, [to]) => {
    ssc.source({
        plan({ positions }) {
          const next = positions.get('next') ?? 0;
          const splits = next < to ? [{ range: next, records: 1 }] : [];
          return { splits, advance: [['next', next + splits.length]], caughtUp: next + 1 >= to };
        },
        read: (n) => [[[n === 0 || n === 399 ? 'large' : 'total', n]]],
      })
      .mapWithState((key, n, state) => {
        if (key === 'total') state.update((state.getOption() ?? 0) + n);
        else if (n === 0) state.update('x'.repeat(${LARGE}));
        return key + ' ' + (state.get().length ?? state.get());
      })
      .foreachRDD((rdd) => rdd.foreach((line) => console.log(line)));
  });`;

test('a large delta, its snapshot, a rebuild and a savepoint cross a slow link at the first try', async () => {
  const [first, second] = [await natsServer(), await natsServer()];
  const [url, otherUrl] = await Promise.all(
    [first, second].map(({ port }) => slowLink(port, BYTES_PER_SECOND)),
  );
  const { manager } = await natsClient(first.url);
  const cwd = folderWith({ 'job.ts': JOB });
  const run = (...words: string[]) => millrace(['run', 'job.ts', ...words], { cwd });
  const state = async (stream: string) => (await manager.streams.info(stream)).state;

  const job = run('--nats', url, '--', '398');
  await Promise.race([job.waitFor('total 1\n'), job.waitFor(TROUBLE, 'stderr')]);
  expect(job.stderr).not.toMatch(TROUBLE);
  // The changelog is purged once the snapshot is committed.
  await vi.waitFor(async () => expect((await state(names.changelog)).first_seq).toBeGreaterThan(200), {
    timeout: 120_000,
    interval: 100,
  });
  expect(await job.kill('SIGTERM')).toMatchObject({ status: 0, stderr: expect.not.stringMatching(TROUBLE) });
  expect((await state(names.objects)).bytes).toBeLessThan(2.2 * LARGE);

  const saved = await millrace(['savepoint', '--nats', url, '--job', 'slow', 'job.savepoint'], { cwd }).ended;
  expect(saved.status, saved.stderr).toBe(0);
  const ends = await Promise.all([
    run('--nats', url, '--drain', '--', '400').ended,
    run('--nats', otherUrl, '--from-savepoint', 'job.savepoint', '--drain', '--', '400').ended,
  ]);
  for (const { status, stdout, stderr } of ends) {
    expect(stderr).not.toMatch(TROUBLE);
    expect([status, stdout.trim().split('\n').slice(-2)]).toEqual([
      0,
      [`total ${(398 * 399) / 2}`, `large ${LARGE}`],
    ]);
  }
});

test('a large block and a large shuffle cross a slow link, and no process is taken for dead', async () => {
  const url = await slowLink((await natsServer()).port, BYTES_PER_SECOND);
  const cluster = new TestCluster(url, {
    'job.ts': `
      import { defineJob } from 'millrace';
      export default defineJob({ name: 'slow', batchInterval: 50 }, (ssc) => {
        ssc.fromIterable(['x'.repeat(${LARGE})])
          .flatMap((text) => Array.from({ length: 200 }, (_, i) => [i, String(i).padEnd(text.length / 100)]))
          .groupByKey()
          .map(([key, [text]]) => (Number(text) === key ? text.length : 0))
          .reduce((a, b) => a + b)
          .foreachRDD((rdd) => rdd.foreach((bytes) => console.log(bytes)));
      });`,
  });
  const workers = [0, 1].map(() => cluster.start('--role', 'worker'));
  for (const worker of workers) await worker.waitFor('2 processes', 'stderr');
  const coordinator = cluster.start('--role', 'coordinator');
  await Promise.race([
    coordinator.waitFor('\n'),
    ...cluster.processes.map((one) => one.waitFor(TROUBLE, 'stderr')),
  ]);
  expect(cluster.processes.map(({ stderr }) => stderr).join('')).not.toMatch(TROUBLE);
  expect(coordinator.stderr.match(/\d+ process(es)?/g)).toEqual(['3 processes']);
  expect(coordinator.stdout).toBe(`${2 * LARGE}\n`);
});
