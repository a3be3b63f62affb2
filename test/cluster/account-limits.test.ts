import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { freePorts } from '../../scripts/nats-server.js';
import { namesOf } from '../../src/storage/jetstream/names.js';
import { eventually, natsClient, natsServer, TestCluster, TotalsCluster } from '../support/cluster.js';
import { folderWith, millrace } from '../support/process.js';

const names = namesOf('limited');
const accountWith = (settings: string) => ({
  config: `accounts { A { ${settings}, users: [{ user: a, password: a }] } }\nno_auth_user: a`,
});
const STRICT = accountWith(
  'jetstream { max_bytes_required: true, max_file: 60MB, disk_max_stream_bytes: 30MB }',
);

/** Each batch takes one number below `to`, adds it to a total, and stores a text of `bytes` under one of `keys`. */
const JOB = `
  import { defineJob } from 'millrace';
  export default defineJob({ name: 'limited', batchInterval: 5 }, (ssc, [to, keys, bytes]) => {
    ssc.source({
        plan({ positions }) {
          const next = positions.get('next') ?? 0;
          const splits = next < to ? [{ range: next, records: 1 }] : [];
          return { splits, advance: [['next', next + splits.length]], caughtUp: next + 1 >= to };
        },
        read: (n) => [[['total', n], [n % keys, n]]],
      })
      .mapWithState((key, n, state) => {
        state.update(key === 'total' ? (state.getOption() ?? 0) + n : 'x'.repeat(bytes));
        return key === 'total' ? state.get() : 0;
      })
      .filter(Boolean)
      .foreachRDD((rdd) => rdd.foreach((total) => console.log(total)));
  });`;

async function limited(options = STRICT, given?) {
  const server = given ?? (await natsServer(options));
  const cwd = folderWith({ 'job.ts': JOB });
  const { manager } = await natsClient(server.url);
  const drain = (maxBytes: number | undefined, args: number[], ...flags: string[]) => {
    if (maxBytes) flags.push('--max-stream-bytes', String(maxBytes));
    const words = ['run', 'job.ts', '--nats', server.url, '--drain', ...flags, '--', ...args.map(String)];
    return millrace(words, { cwd }).ended;
  };
  const limits = async () =>
    (await manager.streams.list().next()).map(({ config }) => [config.max_bytes, config.discard]);
  return { server, cwd, manager, drain, limits };
}

const endsWithTotalBelow = (to: number) => ({
  status: 0,
  stdout: expect.stringMatching(`(^|\n)${(to * (to - 1)) / 2}\n$`),
});
const failure = (status: number, message: RegExp) => ({ status, stderr: expect.stringMatching(message) });
const all = (maxBytes: number) => Array(5).fill([maxBytes, 'new']);

test('an account that requires a limit names the option, and a job with far more input than that stays within it', async () => {
  const { drain, limits } = await limited();
  expect(await drain(undefined, [5, 1, 1])).toMatchObject(failure(2, /max bytes set. Set maxStreamBytes/));
  expect(await drain(100, [5, 1, 1])).toMatchObject(failure(2, /maxStreamBytes is 100/));
  expect(await drain(40e6, [5, 1, 1])).toMatchObject(
    failure(2, /exceeds account limit.*Lower maxStreamBytes/),
  );
  // This leaves two streams that have reserved nearly all of the account.
  expect(await drain(30e6, [5, 1, 1])).toMatchObject(
    failure(2, /insufficient storage.*reserves maxStreamBytes/),
  );
  expect(await drain(200_000, [80, 2, 15_000])).toMatchObject(endsWithTotalBelow(80));
  expect(await drain(undefined, [81, 2, 15_000])).toMatchObject(endsWithTotalBelow(81));
  expect(await limits()).toEqual(all(200_000));
  expect(await drain(12e6, [82, 2, 15_000])).toMatchObject(endsWithTotalBelow(82));
});

test.each([
  ['state', [60, 1000, 10_000], /OBJ_millrace_limited|_changelog/],
  ["a batch's deltas", [3, 1, 400_000], /_changelog/],
])(
  'when %s cannot fit, the job fails by name, and a higher limit lets it finish',
  async (_, args, stream) => {
    const { drain, limits } = await limited();
    for (let tries = 0; tries < 2; tries++) {
      const full = await drain(300_000, args);
      expect(full).toMatchObject(
        failure(1, /JetStream is full: maximum bytes exceeded.*higher maxStreamBytes/),
      );
      expect(full.stderr).toMatch(stream);
    }
    expect(await drain(5e6, args)).toMatchObject(endsWithTotalBelow(args[0]));
    expect(await limits()).toEqual(all(5e6));
  },
);

test('three servers refuse a limit that their replicas exceed, and a full stream on them discards nothing', async () => {
  const ports = await freePorts(3);
  const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`);
  const member = (port) =>
    `server_name: n${port}\ncluster { name: test, listen: "127.0.0.1:${port}", routes: [${routes}] }`;
  const [server] = await Promise.all(
    ports.map((port) => natsServer({ config: `${STRICT.config}\n${member(port)}` })),
  );
  await eventually(() => natsClient(server.url));
  const { drain, manager } = await limited(STRICT, server);
  const args = [8, 1000, 100_000];
  expect(await drain(25e6, args)).toMatchObject(failure(2, /insufficient storage.*on each replica/));
  expect(await drain(300_000, args)).toMatchObject(failure(1, /maximum bytes exceeded/));
  expect(await drain(4e6, args)).toMatchObject(endsWithTotalBelow(8));
  expect((await manager.streams.list().next()).map(({ config }) => config.num_replicas)).toEqual([
    3, 3, 3, 3, 3,
  ]);
});

test('a limit is never lowered below what a stream holds', async () => {
  const { drain, manager } = await limited(accountWith('jetstream: enabled'));
  expect(await drain(undefined, [30, 1000, 10_000])).toMatchObject(endsWithTotalBelow(30));
  const lower = await drain(100_000, [31, 1000, 10_000]);
  expect(lower).toMatchObject(endsWithTotalBelow(31));
  expect(lower.stderr).toContain(`maxStreamBytes is not applied to ${names.changelog}, since`);
  expect((await manager.streams.info(names.changelog)).state.first_seq).toBe(1);
  expect((await manager.streams.info(names.log)).config.max_bytes).toBe(100_000);
});

test('a savepoint that does not fit is refused, and is copied in under a higher limit', async () => {
  const from = await limited(accountWith('jetstream: enabled'));
  expect(await from.drain(undefined, [30, 1000, 10_000])).toMatchObject(endsWithTotalBelow(30));
  const file = join(from.cwd, 'job.savepoint');
  await millrace(['savepoint', '--nats', from.server.url, '--job', 'limited', file]).ended;
  const { drain } = await limited();
  const start = (maxBytes?: number) => drain(maxBytes, [31, 1000, 10_000], '--from-savepoint', file);
  expect(await start()).toMatchObject(failure(2, /Set maxStreamBytes/));
  expect(await start(100_000)).toMatchObject(
    failure(1, /full.* OBJ_millrace_limited.*higher maxStreamBytes/),
  );
  expect(await start(2e6)).toMatchObject({ status: 0, stdout: '465\n' });
});

test('a receiver with more input than its stream may hold is held back', async () => {
  const cluster = new TestCluster((await natsServer(STRICT)).url, {
    'job.ts': `
      import { defineJob } from 'millrace';
      export default defineJob({ name: 'limited', batchInterval: 5, maxStreamBytes: 1e6 }, (ssc) => {
        ssc.fromIterable(Array.from({ length: 5000 }, (_, n) => String(n).padEnd(1000)))
          .map(Number)
          .reduce((a, b) => a + b)
          .foreachRDD((rdd) => rdd.foreach((sum) => console.log(sum)));
      });`,
  });
  const job = cluster.start('--drain');
  await cluster.expectCleanExit([job]);
  expect(job.stdout.split('\n').reduce((sum, line) => sum + Number(line), 0)).toBe((5000 * 4999) / 2);
});

test("a stream's limit on the size of a message fails the job in the server's words", async () => {
  const { drain, manager } = await limited(accountWith('jetstream: enabled'));
  expect(await drain(undefined, [3, 1, 10_000])).toMatchObject(endsWithTotalBelow(3));
  await manager.streams.update(names.changelog, { max_msg_size: 2000 });
  expect(await drain(undefined, [4, 1, 10_000])).toMatchObject(
    failure(1, /message size exceeds maximum allowed/),
  );
});

test("a bucket that refuses heartbeats ends the process in the server's words", async () => {
  const { server, cwd, manager } = await limited(accountWith('jetstream: enabled'));
  const job = millrace(['run', 'job.ts', '--nats', server.url, '--', '3', '1', '1'], { cwd });
  await job.waitFor('3\n');
  await manager.streams.update(`KV_${names.bucket}`, { max_msg_size: 20 });
  expect(await job.ended).toMatchObject(
    failure(1, /refuses this process's heartbeats: message size exceeds/),
  );
});

test("frames, blocks, deltas and snapshots all fit an account's small max_payload", async () => {
  const server = await natsServer(accountWith('jetstream: enabled, limits { max_payload: 1024 }'));
  const cluster = new TestCluster(server.url, {
    'job.ts': `
      import { defineJob } from 'millrace';
      export default defineJob({ name: 'limited', batchInterval: 50, keyGroups: 8, maxStreamBytes: 3e6 }, (ssc) => {
        ssc.fromIterable(['x'.repeat(600_000)])
          .flatMap((text) => Array.from({ length: 60 }, (_, key) => [key, String(key).padEnd(text.length / 60)]))
          .mapWithState((key, text, state) => {
            const before = state.getOption()?.length ?? 0;
            state.update(text);
            return before + text.length;
          })
          .reduce((a, b) => a + b)
          .foreachRDD((rdd) => rdd.foreach((bytes) => console.log(bytes)));
      });`,
  });
  const { manager } = await natsClient(server.url);
  const first = cluster.start('--threads', '2');
  await first.waitFor('600000\n');
  await cluster.until(async () =>
    expect((await manager.streams.info(names.changelog)).state).toMatchObject({ messages: 0 }),
  );
  await first.kill('SIGTERM');
  const workers = [0, 1].map(() => cluster.start('--role', 'worker', '--checkpoint', folderWith()));
  const coordinator = cluster.start('--role', 'coordinator', '--drain');
  for (const worker of workers) await worker.waitFor('is the coordinator', 'stderr');
  await cluster.expectCleanExit(cluster.processes);
  expect(coordinator.stdout).toBe('1200000\n');
  expect(server.log).not.toMatch(/maximum payload/i);
});

test('a max_payload that falls under a running job ends it by name, and the next start goes on', async () => {
  const server = await natsServer(accountWith('jetstream: enabled, limits { max_payload: 100000 }'));
  const cluster = new TotalsCluster(server.url);
  const job = cluster.start();
  await cluster.progresses();
  await server.kill('SIGTERM');
  const config = join(server.folder, 'server.conf');
  writeFileSync(config, readFileSync(config, 'utf8').replace('100000', '4096'));
  await server.run();
  expect((await job.ended).stderr).toMatch(/max_payload .* has fallen to 4096 bytes/);
  await cluster.expectExactlyOnce();
});
