import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { isOnPath, unpackedFromDebian } from '../../scripts/debian.js';
import { freePorts } from '../../scripts/nats-server.js';
import { statusText } from '../../src/cli/status-text.js';
import { eventually, natsServer, TestCluster } from '../support/cluster.js';
import { folderWith, millrace } from '../support/process.js';
import { TestUi } from '../support/ui.js';

const JOB = `import { existsSync } from 'node:fs';
import { defineJob } from 'millrace';
export default defineJob({ name: 'a "b"\\n<c>', batchInterval: 300, outputRetries: 50 }, (ssc, [port]) => {
  const lines = ssc.textFileStream('in', { name: 'lines' });
  (port ? lines.union(ssc.socketTextStream('127.0.0.1', Number(port), { name: 'feed' })) : lines)
    .map((line) => [line, 1])
    .mapWithState((key, one, state) => {
      while (key === 'hold' && existsSync('hold'));
      if (key.startsWith('-')) return state.exists() ? state.remove() : state.update(0);
      state.update((state.getOption() ?? 0) + one);
    }, { name: 'totals/eu' })
    .foreachRDD(() => {
      if (existsSync('broken')) throw new Error('the <b>sink</b> is away');
    });
});`;
/** `dropDuplicates` has no watermark there, and goes by batch time. */
const TIMED_JOB = `import { defineJob } from 'millrace';
export default defineJob({ name: 'timed', batchInterval: 100 }, (ssc) => {
  const [a, b] = [ssc.textFileStream('a', { name: 'a' }), ssc.textFileStream('b', { name: '<b>' })];
  const timed = (lines) => lines.withWatermark(Number, { lateness: '5s', idle: Infinity });
  timed(a).union(timed(b)).map((line) => ['k', Number(line)])
    .eventWindow({ time: (at) => at, window: '1s', name: 'counts' }).count().foreachRDD(() => {});
  a.dropDuplicates((line) => line, { within: '1m', name: 'unique' }).foreachRDD(() => {});
});`;
const INPUT = 'a\nb\na\n-gone\n-gone\n';
const STATE = `/api/state/${encodeURIComponent('totals/eu')}`;

async function start(flags: string[] = [], env = {}, cwd = folderWith({ 'job.ts': JOB, 'in/a.txt': INPUT })) {
  const job = millrace(['run', 'job.ts', '--checkpoint', 'state', '--ui', '0', ...flags], { cwd, env });
  return { cwd, job, ui: await TestUi.of(job) };
}

function promtool(): string {
  if (isOnPath('promtool')) return 'promtool';
  return join(
    unpackedFromDebian('prometheus', 'prometheus', 'Put promtool on the PATH.'),
    'usr/bin/promtool',
  );
}

const check = (input: string) => spawnSync(promtool(), ['check', 'metrics'], { input, encoding: 'utf8' });

test('the routes give status, batches, state and metrics, and the commands read and stop the job', async () => {
  const { cwd, job, ui } = await start();
  const status = await ui.shows({
    verdict: { state: 'keeping-up' },
    totals: { records: 5 },
    sources: [{ name: 'lines', stage: 0, lag: { bytes: 0 } }],
    stages: [
      { kind: 'source', steps: ['map (job.ts:6)'], recordsOut: 5 },
      { inputs: [0], shuffles: true, recordsIn: 5, stateKeys: 2, stateBytes: expect.toSatisfy((n) => n > 0) },
      { kind: 'output', inputs: [1] },
    ],
  });
  const [{ pid, actors, workers }] = status.processes;
  expect(pid).toBe(job.child.pid);
  expect(actors.map(({ name }) => name)).toEqual(['coordinator', 'output foreachRDD#1', 'source lines']);
  expect(workers[0].actors.map(({ name }) => name)).toEqual([
    'worker',
    'writer',
    'stage 0',
    'stage 1',
    'stage 2',
  ]);
  expect(actors[0].state).toMatch(/^active\.serving\./);

  const { batches } = (await ui.call('/api/batches?limit=1000')).json;
  const fed = batches.find(({ records }) => records === 5);
  expect((await ui.call(`/api/batches/${fed.time}`)).json).toMatchObject({
    state: 'committed',
    stages: [{ recordsOut: 5 }, { recordsIn: 5 }, { id: 2 }],
    outputs: [{ stage: 2, name: 'foreachRDD#1' }],
  });

  expect((await ui.call(`${STATE}?key="a"`)).json).toEqual({ key: 'a', value: 2 });
  const statuses = {
    '/healthz': 200,
    '/readyz': 200,
    [`${STATE}?key="nobody"`]: 404,
    [`${STATE}?key=a`]: 400,
    [STATE]: 400,
    '/api/state/other?key=1': 404,
    '/api/state/%ff?key=1': 400,
    '/api/batches?limit=1001': 400,
    '/api/batches/7': 404,
    '/api/stop': 405,
    '/../package.json': 404,
  };
  for (const [path, expected] of Object.entries(statuses))
    expect((await ui.call(path)).status, path).toBe(expected);
  expect((await ui.call('/api/status', { host: 'elsewhere.example' })).status).toBe(403);
  expect((await ui.call('/api/stop', { origin: 'http://elsewhere.example' }, 'POST')).status).toBe(403);

  const { text } = await ui.call('/metrics');
  const label = String.raw`job_name="a \"b\"\n<c>"`;
  expect(text).toContain(`millrace_source_records_total{source="lines",${label}} 5\n`);
  expect(text).toContain(`millrace_state_keys{name="totals/eu",${label}} 2\n`);
  expect(text + JSON.stringify([status, batches])).not.toMatch(/watermark|late_?records/i);
  expect(check(text)).toMatchObject({ status: 0, stderr: '' });
  expect(check(text.replaceAll('batches_total', 'batches')).status).not.toBe(0);

  const shown = await millrace(['status', String(ui.port)]).ended;
  expect(shown.stdout).toMatch(/^a "b"\\u000a<c>: .*\n[^]*"totals\/eu", mapWithState \(job.ts:7\), 2 keys/);
  const taken = await millrace(['run', 'job.ts', '--ui', String(ui.port)], { cwd }).ended;
  expect(taken).toMatchObject({ status: 2, stderr: expect.stringContaining('the port is in use') });

  expect(await millrace(['stop', `127.0.0.1:${ui.port}`]).ended).toMatchObject({ status: 0 });
  expect((await job.ended).status).toBe(0);
  await (await start([], {}, cwd)).ui.shows({ stages: [{}, { stateKeys: 2 }, {}] });
});

test.each([[[]], [['--threads', '2']]])(
  'a function that never returns is named while it hangs, and a stop waits for it, with %j',
  async (flags) => {
    const { cwd, job, ui } = await start(flags);
    await ui.shows({ totals: { records: 5 } });
    writeFileSync(join(cwd, 'hold'), '');
    appendFileSync(join(cwd, 'in/a.txt'), 'hold\n');
    const reason = expect.stringMatching(/held up for .* in "totals\/eu", mapWithState \(job.ts:7\)/);
    await ui.shows({ verdict: { stage: 1, reason }, queuedBatches: expect.toSatisfy((n) => n > 5) });
    const { batches } = (await ui.call('/api/batches')).json;
    expect([...new Set(batches.map(({ state }) => state))]).toEqual(['queued', 'running', 'committed']);

    // The order is kept until the thread is free.
    expect((await ui.call('/api/stop', {}, 'POST')).status).toBe(202);
    rmSync(join(cwd, 'hold'));
    expect((await job.ended).status).toBe(0);
  },
);

test("a source that is down is to blame, and an output's errors are kept with their batch", async () => {
  const [port] = await freePorts(1);
  const { cwd, ui } = await start(['--', String(port)]);
  await ui.shows({
    verdict: { state: 'stalled', stage: 1, reason: expect.stringContaining('"feed"') },
    sources: [{}, { name: 'feed', lastError: { message: expect.stringContaining(String(port)) } }],
  });
  writeFileSync(join(cwd, 'broken'), '');
  await ui.shows({
    errors: expect.arrayContaining([
      expect.objectContaining({ message: expect.stringContaining('is away') }),
    ]),
  });
  rmSync(join(cwd, 'broken'));
  await eventually(async () => {
    const { batches } = (await ui.call('/api/batches')).json;
    const { time } = batches.find(({ state, errorCount }) => state === 'committed' && errorCount > 0);
    expect((await ui.call(`/api/batches/${time}`)).json.errors[0].message).toContain(
      'the <b>sink</b> is away',
    );
  });
});

test('each event-time operator shows its watermark, what holds it and what came late, across a restart', async () => {
  const cwd = folderWith({ 'job.ts': TIMED_JOB, 'a/1.txt': '9000000\n', 'b/1.txt': '' });
  const { job, ui } = await start([], {}, cwd);
  const { watermarks } = await ui.shows({ totals: { records: 1 } });
  expect(watermarks).toEqual([{ name: 'counts', stage: expect.any(Number), lateRecords: 0, heldBy: '<b>' }]);
  expect((await ui.call('/metrics')).text).not.toMatch(/^millrace_watermark_(lag|timestamp)/m);

  appendFileSync(join(cwd, 'b/1.txt'), '65000\n');
  await ui.shows({ watermarks: [{ time: 60_000, heldBy: '<b>' }] });
  appendFileSync(join(cwd, 'b/1.txt'), '1\n2\n9900000\n');
  const expected = { watermarks: [{ time: 8_995_000, lateRecords: 2, heldBy: 'a' }] };
  const status = await ui.shows(expected);
  expect(status.watermarks[0].lagMs).toBe(status.time - 8_995_000);
  await eventually(async () => {
    const { batches } = (await ui.call('/api/batches?limit=1000')).json;
    expect(batches.reduce((sum, { lateRecords = 0 }) => sum + lateRecords, 0)).toBe(2);
  });

  const { text } = await ui.call('/metrics');
  expect(text).toContain('millrace_watermark_timestamp_seconds{name="counts",job_name="timed"} 8995\n');
  expect(text).toContain('millrace_late_records_total{name="counts",job_name="timed"} 2\n');
  expect(text).toMatch(/^millrace_watermark_lag_seconds{name="counts",job_name="timed"} \d{10}\b/m);
  expect(text.match(/^millrace_watermark_held.*/gm)).toEqual([
    'millrace_watermark_held{name="counts",held_by="a",job_name="timed"} 1',
  ]);
  expect(check(text)).toMatchObject({ status: 0, stderr: '' });
  expect(statusText(status)).toMatch(
    /\nWatermarks\n {2}counts: 1970-01-01T02:29:55.000Z, [\d,]+ days behind the clock, 2 late records, held by a\n/,
  );

  await job.kill('SIGKILL');
  await (await start([], {}, cwd)).ui.shows(expected);
});

test('another address than loopback is refused without a token', async () => {
  const cwd = folderWith({ 'job.ts': JOB });
  const { status, stderr } = await millrace(['run', 'job.ts', '--ui', '0.0.0.0:0'], { cwd }).ended;
  expect([status, stderr]).toEqual([2, expect.stringContaining('MILLRACE_UI_TOKEN')]);
});

test("with a token only the probes are open, and a browser's cookie can only read", async () => {
  const env = { MILLRACE_UI_TOKEN: 's3cret-t0ken' };
  const { job, ui } = await start([], env);
  const bearer = { authorization: 'Bearer s3cret-t0ken', host: 'jobs.example' };
  for (const path of [
    '/',
    '/metrics',
    '/api/status',
    `${STATE}?key="a"`,
    '/?token=wrong',
    '/metrics?token=s3cret-t0ken',
  ])
    expect((await ui.call(path, { authorization: 'Bearer wrong' })).status, path).toBe(401);
  expect((await ui.call('/healthz')).status).toBe(200);
  const status = await ui.call('/api/status', bearer);
  expect(status.status).toBe(200);

  const signIn = await ui.call('/?token=s3cret-t0ken');
  const cookie = signIn.headers['set-cookie'][0].split(';')[0];
  expect((await ui.call('/api/status', { cookie: `other=1; ${cookie}` })).status).toBe(200);
  expect((await ui.call('/api/stop', { cookie }, 'POST')).status).toBe(401);
  expect(cookie + status.text + job.stderr).not.toContain('s3cret');

  expect(await millrace(['stop', String(ui.port)]).ended).toMatchObject({ status: 2 });
  expect(await millrace(['stop', `http://127.0.0.1:${ui.port}`], { env }).ended).toMatchObject({ status: 0 });
  const gone = await millrace(['status', String(ui.port)]).ended;
  expect(gone).toMatchObject({ status: 1, stderr: expect.stringContaining('nothing listens there') });
});

test('in a cluster any process shows the whole job, outlasts a failover, and stops all the others', async () => {
  const keys = Array.from({ length: 30 }, (_, i) => `k${i}`);
  const cluster = new TestCluster((await natsServer()).url, {
    'job.ts': JOB,
    'in/a.txt': `${keys.join('\n')}\n`,
  });
  for (let i = 0; i < 3; i++) cluster.start('--ui', '0');
  const [leader, ...others] = await cluster.formed(3);
  const ui = await TestUi.of(others[1]);
  const sharing = { workers: [{ keyGroups: expect.toSatisfy((n) => n > 40) }] };
  const { processes } = await ui.shows({
    stages: [{}, { stateKeys: 30 }, {}],
    processes: [sharing, sharing, sharing],
  });
  expect(processes.filter(({ isCoordinator }) => isCoordinator)).toMatchObject([{ pid: leader.child.pid }]);
  const answers = await Promise.all(keys.map((key) => ui.call(`${STATE}?key="${key}"`)));
  expect(answers.map(({ json }) => json)).toEqual(keys.map((key) => ({ key, value: 1 })));

  const oldest = (await ui.call('/api/batches?limit=1000')).json.batches.at(-1);
  // Either of the others may take over, and names the lost process by what it has heard of it.
  await (await TestUi.of(others[0])).shows({ processes: [sharing, sharing, sharing] });
  const killedAt = Date.now();
  await leader.kill('SIGKILL');
  const loss = { message: expect.stringContaining(`process ${leader.child.pid} on ${hostname()} was lost`) };
  await ui.shows({
    totals: { since: expect.toSatisfy((since) => since >= killedAt) },
    stages: [{}, { stateKeys: 30 }, {}],
    processes: [sharing, sharing],
    errors: expect.arrayContaining([expect.objectContaining(loss)]),
  });
  expect((await ui.call(`/api/batches/${oldest.time}`)).status).toBe(200);

  const [, follower] = await cluster.formed(2);
  expect(await millrace(['stop', String((await TestUi.of(follower)).port)]).ended).toMatchObject({
    status: 0,
  });
  await cluster.expectCleanExit(others);
});

test('a connection beyond the 256th is closed, and the others are served', async () => {
  const { ui } = await start();
  const open = () => {
    const socket = connect(ui.port, '127.0.0.1').on('error', () => {});
    onTestFinished(() => void socket.destroy());
    return socket;
  };
  const first = open();
  await once(first, 'connect');
  for (let count = 1; count < 256; count++) await once(open(), 'connect');
  await once(open().resume(), 'close');
  first.write('GET /api/status HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n');
  expect(String(await once(first, 'data'))).toMatch(/^HTTP\/1.1 200/);
});
