import { expect, test } from 'vitest';
import { folderWith, ROOT, TestProcess } from '../../support/process.js';
import { BASIC_ACTIONS, Minio } from './minio.js';
import { checkpointText, runWordCount, testWordCountAcrossKills } from './word-count.js';

const s3 = new Minio();

testWordCountAcrossKills(s3, {
  staging: /^PUT .*x-id=PutObject/,
  publishing: /^PUT .*part-00001.*x-id=CopyObject/,
  sweeping: /^DELETE/,
});

test('credentials appear in no log and no checkpoint', async () => {
  await s3.put({ 'in/a': 'a\n' });
  const cwd = folderWith();
  const env = await s3.session(BASIC_ACTIONS);
  expect(await runWordCount(cwd, s3.url('in'), s3.url('out'), env).ended).toMatchObject({
    status: 0,
    stderr: '',
  });
  const refused = runWordCount(cwd, s3.url('in'), s3.url('out'), { ...env, AWS_ACCESS_KEY_ID: 'hunter2-id' });
  expect(await refused.ended).toMatchObject({ status: 2, stderr: expect.stringContaining('were refused') });
  expect(checkpointText(cwd)).toContain(s3.url('in/a'));
  for (const secret of ['hunter2', ...Object.values(env)])
    expect(checkpointText(cwd) + refused.stderr + refused.stdout).not.toContain(secret);
});

test('the SDK is loaded by the first request, and not by importing millrace or declaring a job', async () => {
  const script = `
    import { createRequire } from 'node:module';
    import { StreamingContext } from 'millrace';
    const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes('@aws-sdk'));
    const ssc = new StreamingContext({ batchInterval: 10, drain: true });
    ssc.textFileStream('${s3.url('in')}').saveAsTextFiles('${s3.url('out/n')}');
    console.log(isLoaded());
    await ssc.start();
    await ssc.awaitTermination();
    console.log(isLoaded());`;
  await s3.put({ 'in/a': 'a\n' });
  const program = new TestProcess(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT });
  expect(await program.ended).toMatchObject({ status: 0, stdout: 'false\ntrue\n' });
});
