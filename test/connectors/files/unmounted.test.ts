import { mkdirSync, renameSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TestJob } from '../../support/job.js';
import { folderWith } from '../../support/process.js';

test.each(['empty', 'missing'])('an open batch is not skipped while its folder is %s', async (state) => {
  const [folder, checkpoint] = [folderWith({ 'in/a.log': '1\n2\n', other: '' }), folderWith()];
  // The source would find the files in a folder beside their own.
  const [input, away] = [join(folder, 'in'), join(folderWith(), 'away')];
  const lines: string[] = [];
  async function runBatch(now: number, output: (records: string[]) => void) {
    const job = new TestJob({ checkpoint, now });
    job.ssc.textFileStream(input).foreachRDD(async (rdd) => output(await rdd.collect()));
    await job.ssc.start();
    await job.tick().finally(() => job.crash());
  }
  const keep = (records: string[]) => lines.push(...records);

  await expect(runBatch(0, () => expect.unreachable('a bug'))).rejects.toThrow('a bug');
  renameSync(input, away);
  if (state === 'empty') mkdirSync(input);
  await expect(runBatch(5000, keep)).rejects.toThrow('Mount it');
  if (state === 'empty') rmdirSync(input);
  renameSync(away, input);
  await runBatch(10_000, keep);
  expect(lines).toEqual(['1', '2']);
});
