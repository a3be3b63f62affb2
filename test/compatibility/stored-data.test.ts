// What each version has stored must open in this one. A failure here is a fault in src/, never in a fixture.
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { objectFiles, StreamingContext } from 'millrace';
import { describe, expect, test } from 'vitest';
import { takeSavepoint } from '../../dist/runtime/savepoint.js';
import { linesOf, overviewOf, withStoredJob } from '../../dist/runtime/stored-job.js';
import { natsServer } from '../support/cluster.js';
import { lettersIn } from '../support/letters.js';
import { folderWith, ROOT } from '../support/process.js';
import { dumpStreams, loadStreams } from './jetstream-dump.js';
import { LAST_BATCH, OPEN_BATCH, play, playRecording, playUpgrade, SILENT } from './play.js';

const FIXTURES = join(ROOT, 'test/compatibility/fixtures');
const CURRENT = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).version;

/** A copy of a version's fixtures, and the ways to open them. */
async function copyOf(version: string) {
  const [fixture, folder] = [await import(join(FIXTURES, version, 'job.js')), folderWith()];
  cpSync(join(FIXTURES, version), folder, { recursive: true });
  const at = (name: string) => join(folder, name);
  const results = readFileSync(at('results.txt'), 'utf8').trim().split(/\r?\n/);
  const file = join(folderWith(), 'notes.txt');
  return {
    fixture,
    folder,
    at,
    results: (from: number, to = LAST_BATCH) =>
      results.filter((line) => parseInt(line) >= from && parseInt(line) <= to),
    resume: (options: object) => play(fixture, { from: OPEN_BATCH, file, ...options }),
    async cluster() {
      const { url } = await natsServer();
      await loadStreams(url, readFileSync(at('jetstream.jsonl'), 'utf8'));
      return url;
    },
  };
}

async function recordsIn(objectFile: string): Promise<unknown[]> {
  const records: unknown[] = [];
  const ssc = new StreamingContext({ batchInterval: 10, drain: true, logger: SILENT });
  ssc.fileStream(objectFile, objectFiles()).foreachRDD(async (rdd) => records.push(...(await rdd.collect())));
  await ssc.start();
  await ssc.awaitTermination();
  return records;
}

describe.each(readdirSync(FIXTURES))('what version %s stored', (version) => {
  test('its checkpoint resumes, as if the job had never stopped', async () => {
    const { at, resume, results } = await copyOf(version);
    expect(await resume({ checkpoint: at('checkpoint') })).toEqual(results(OPEN_BATCH));
  });

  test('its savepoint starts a new folder', async () => {
    const { at, resume, results } = await copyOf(version);
    const options = { checkpoint: at('new'), fromSavepoint: at('job.savepoint') };
    expect(await resume(options)).toEqual(results(OPEN_BATCH));
  });

  test("its cluster's streams resume, on a worker with an empty disk", async () => {
    const { cluster, resume, results } = await copyOf(version);
    expect(await resume({ nats: await cluster() })).toEqual(results(OPEN_BATCH));
  });

  test('all three can be read to the end without the job, and hold the same', async () => {
    const { at, cluster } = await copyOf(version);
    await takeSavepoint({ nats: await cluster(), job: 'shop' }, at('cluster.savepoint'), false);
    const read = (place: object) =>
      withStoredJob(place, async (image) => {
        const { openBatch, items } = await overviewOf(image);
        let totals = '';
        for await (const lines of linesOf(image, 'totals')) totals += lines;
        const counts = items.map(({ name, keys, panes, records }) => ({ name, keys, panes, records }));
        return { openBatch, counts, totals: totals.split('\n').sort() };
      });
    const stored = await read({ checkpoint: at('checkpoint') });
    expect(stored.openBatch).toBe(OPEN_BATCH);
    expect(stored.totals).toContain('{"key":"bob","value":160}');
    expect(stored.counts).toContainEqual({ name: 'orders', records: { taken: 6, waiting: 4 } });
    expect(await read({ savepoint: at('job.savepoint') })).toEqual(stored);
    expect(await read({ savepoint: at('cluster.savepoint') })).toEqual(stored);
  });

  test('its recording replays, and can be recorded on', async () => {
    const { fixture, at, resume, results } = await copyOf(version);
    expect(await playRecording(fixture, at('job.recording'))).toEqual(results(1, OPEN_BATCH));
    await resume({ checkpoint: at('checkpoint'), record: at('job.recording') });
    expect(await playRecording(fixture, at('job.recording'))).toEqual(results(1));
  });

  test('its migration is finished, with the merged deltas and the dead letter that waited', async () => {
    const { at } = await copyOf(version);
    const upgrade = await import(join(FIXTURES, version, 'upgrade-job.js'));
    const options = { checkpoint: at('upgrading'), deadLetters: at('letters'), from: 133, to: 134 };
    await expect(playUpgrade(upgrade, options)).rejects.toThrow(/part of the way from version 1 to 2/);
    const totals = '["a",[133]] ["b",[132]] ["c",[1]] ["d",[1]] ["e",[1]] ["f",[1]]';
    expect(await playUpgrade(upgrade, { ...options, migrate: (count) => [count] })).toEqual([
      '133 count ["a",133]',
      `133 total ${totals}`,
      `134 count ${['c', 'd', 'e', 'f'].map((key) => `["${key}",1,"timed out"]`).join(' ')}`,
      `134 total ${totals}`,
    ]);
    expect(lettersIn(at('letters'))).toMatchObject([
      { error: 'not text', position: 'line 7', record: { $bytes: '/w==' } },
    ]);
  });

  test('its object file gives back every kind of value', async () => {
    const { fixture, at } = await copyOf(version);
    expect(await recordsIn(at('values.objects'))).toStrictEqual(fixture.VALUES);
  });
});

test('this version has its fixtures', () => {
  expect(readdirSync(FIXTURES), 'Write them with: npm run fixtures').toContain(CURRENT);
});

describe('the format after ours is refused, and left as it is', () => {
  const REFUSAL = /format \d+, and this Millrace reads .* Upgrade Millrace/;

  /** Raises the number that follows `prefix`, and gives a check that nothing in the folder has changed since. */
  function raise(folder: string, file: string, prefix: string) {
    const text = readFileSync(join(folder, file), 'latin1');
    // It works for a digit and for a byte alike.
    const next = (format: string) => String.fromCharCode(format.charCodeAt(0) + 1);
    writeFileSync(join(folder, file), text.replace(new RegExp(`(?<=${prefix}).`, 'g'), next), 'latin1');
    const contents = () =>
      (readdirSync(folder, { recursive: true }) as string[]).sort().map((name) => {
        const path = join(folder, name);
        return [name, statSync(path).isFile() && readFileSync(path, 'base64')];
      });
    const before = contents();
    return () => expect(contents()).toEqual(before);
  }

  test('in a checkpoint', async () => {
    const { folder, at, resume } = await copyOf(CURRENT);
    const expectUntouched = raise(folder, 'checkpoint/millrace.json', '"format":');
    const place = { checkpoint: at('checkpoint') };
    await expect(resume(place)).rejects.toThrow(REFUSAL);
    await expect(resume({ ...place, fromSavepoint: at('job.savepoint') })).rejects.toThrow(REFUSAL);
    await expect(withStoredJob(place, overviewOf)).rejects.toThrow(REFUSAL);
    await expect(takeSavepoint(place, at('new.savepoint'), false)).rejects.toThrow(REFUSAL);
    expectUntouched();
  });

  test('in a savepoint', async () => {
    const { folder, at, resume } = await copyOf(CURRENT);
    const expectUntouched = raise(folder, 'job.savepoint', '^millrace savepoint ');
    const savepoint = at('job.savepoint');
    await expect(resume({ checkpoint: at('new'), fromSavepoint: savepoint })).rejects.toThrow(REFUSAL);
    await expect(withStoredJob({ savepoint }, overviewOf)).rejects.toThrow(REFUSAL);
    expectUntouched();
  });

  test("in a cluster's streams", async () => {
    const { folder, at, cluster, resume } = await copyOf(CURRENT);
    const expectUntouched = raise(folder, 'jetstream.jsonl', String.raw`format\\":`);
    const nats = await cluster();
    const before = await dumpStreams(nats);
    await expect(resume({ nats })).rejects.toThrow(REFUSAL);
    await expect(resume({ nats, fromSavepoint: at('job.savepoint') })).rejects.toThrow(REFUSAL);
    await expect(takeSavepoint({ nats, job: 'shop' }, at('new.savepoint'), false)).rejects.toThrow(REFUSAL);
    expect(await dumpStreams(nats)).toBe(before);
    expectUntouched();
  });

  test('in a recording', async () => {
    const { fixture, folder, at, resume } = await copyOf(CURRENT);
    const expectUntouched = raise(folder, 'job.recording', '^millrace recording ');
    const record = at('job.recording');
    await expect(playRecording(fixture, record)).rejects.toThrow(REFUSAL);
    await expect(resume({ checkpoint: at('checkpoint'), record })).rejects.toThrow(REFUSAL);
    expectUntouched();
  });

  test('in an object file', async () => {
    const { folder, at } = await copyOf(CURRENT);
    const expectUntouched = raise(folder, 'values.objects', '^millrace objects\0');
    await expect(recordsIn(at('values.objects'))).rejects.toThrow(REFUSAL);
    expectUntouched();
  });
});
