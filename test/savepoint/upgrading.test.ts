// Savepoints, upgrades and dead letters together.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { overviewOf, withStoredJob } from '../../src/runtime/stored-job.js';
import { describeOverview } from '../../src/cli/overview.js';
import { natsServer } from '../support/cluster.js';
import { lettersIn } from '../support/letters.js';
import { folderWith, millrace } from '../support/process.js';
import { TestUi } from '../support/ui.js';
import { Versions } from '../upgrades/versions.js';

const KEYS = 200;

// Version 1 is killed in its second batch with input, whose block has a letter. Version 2 migrates `totals`, and
// gives the name `spare` to other state. It can be killed part of the way through its migration.
const JOB = `
  import { defineJob, Receiver } from 'millrace';
  const options = { name: 'job', batchInterval: 40, backpressure: false, keyGroups: 8, maxUnfoldedBytes: 1, failoverTimeout: '1s' };
  export default defineJob(options, (ssc, [version, diesAtCall]) => {
    const keys = Array.from({ length: ${KEYS} }, (_, key) => [key, 1]);
    let feedAgain, calls = 0, batches = 0;
    class Feed extends Receiver {
      onStart() {
        if (version === '2') return;
        void this.storeBatch(keys);
        feedAgain = () => (void this.deadLetter('junk', new Error('no pair')), void this.storeBatch(keys));
      }
    }
    const die = () => process.kill(process.pid, 'SIGKILL');
    const pairs = ssc.receiverStream(new Feed(), { name: 'feed' });
    if (version === '1') {
      pairs.mapWithState((_, n, state) => state.update(n), { name: 'spare', version: 2 }).foreachRDD(() => {});
      pairs.mapWithState((key, n, state) => (state.update((state.getOption() ?? 0) + n), key), { name: 'totals' })
        .foreachRDD(async (rdd) => (await rdd.count()) > 0 && (++batches === 1 ? feedAgain() : die()));
      return;
    }
    const migrate = (sum) => (++calls === Number(diesAtCall) && die(), { sum });
    pairs.filter(([key]) => key < 7).mapWithState((_, n, state) => state.update(n), { name: 'spare' }).foreachRDD(() => {});
    pairs.mapWithState((_, n, state) => state.update({ sum: state.get().sum + n }), { name: 'totals', version: 2, migrate })
      .foreachRDD(() => {});
  });`;

test('a drop, a migration and an unfinished batch with a letter go on from savepoints, in a cluster and back', async () => {
  const [{ url }, cwd] = [await natsServer(), folderWith({ 'job.ts': JOB })];
  const command = (line: string) => millrace(line.split(' '), { cwd });
  const ends = async (line: string, expected: object = { status: 0 }) => {
    const ended = await command(line).ended;
    expect(ended, ended.stderr).toMatchObject(expected);
    return ended.stdout;
  };
  const run = 'run job.ts --dead-letters letters';
  const killed = { signal: 'SIGKILL' };
  await ends(`${run} --checkpoint a -- 1`, killed);
  await ends('savepoint 1.sp --checkpoint a');

  // Each run first rehearses the keys that are left.
  await ends(
    `${run} --nats ${url} --checkpoint cache --from-savepoint 1.sp --drop-state spare -- 2 ${1.5 * KEYS}`,
    killed,
  );
  const midway = await ends(`savepoint 2.sp --nats ${url} --job job`);
  expect(midway).toMatch(/with batch \d+ planned/);
  expect(midway).toContain(`${KEYS} keys, part of the way from version 1 to 2`);
  expect(midway).not.toContain('spare');
  await ends('state export totals --savepoint 2.sp', {
    status: 2,
    stdout: '',
    stderr: expect.stringContaining('two shapes'),
  });

  for (const [i, place] of [
    '--checkpoint b',
    `--checkpoint c --nats ${(await natsServer()).url}`,
  ].entries()) {
    const job = command(`run job.ts ${place} --dead-letters letters${i} --from-savepoint 2.sp --ui 0 -- 2`);
    const ui = await TestUi.of(job);
    const stages = [
      { name: 'totals', stateKeys: KEYS },
      { name: 'spare', stateKeys: 7 },
    ];
    await ui.shows({ stages: expect.arrayContaining(stages.map((stage) => expect.objectContaining(stage))) });
    for (let key = 0; key < KEYS; key += 9)
      expect((await ui.call(`/api/state/totals?key=${key}`)).json).toEqual({ key, value: { sum: 2 } });
    await job.kill('SIGKILL');
    expect(lettersIn(join(cwd, `letters${i}`))).toMatchObject([{ record: 'junk', error: 'no pair' }]);
  }
});

test('a job that has only enrolled its receiver is shown as before its first batch', async () => {
  const job = new Versions();
  await job.run((ssc) => ssc.fromIterable([], { name: 'feed' }), { batches: 0 });
  const text = describeOverview(await withStoredJob({ checkpoint: job.checkpoint }, overviewOf));
  expect(text).toMatch(/^Job "millrace", before its first batch\n[^]*feed/);
});
