import { statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openCheckpoint } from '../../src/storage/checkpoint-folder.js';
import { folderWith, ROOT, TestProcess } from '../support/process.js';

test("a reader that is killed does not make the job's database grow for ever", async () => {
  const { folder, database, close } = await openCheckpoint(folderWith(), 'job');
  onTestFinished(close);
  const growth = async () => {
    const before = statSync(database.file).size;
    for (let i = 0; i < 10; i++) await database.write([[Buffer.of(9), Buffer.alloc(20_000, i)]]);
    return statSync(database.file).size - before;
  };
  await growth();
  const script = `
    import { withStoredJob } from '${pathToFileURL(join(ROOT, 'dist/runtime/stored-job.js'))}';
    await withStoredJob({ checkpoint: process.argv[1] }, () => new Promise(() => (console.log('reading'), process.stdin.resume())));`;
  const reader = new TestProcess(process.execPath, ['--input-type=module', '-e', script, folder]);
  await reader.waitFor('reading');
  expect(await growth()).toBeGreaterThan(0);
  await reader.kill('SIGKILL');
  await vi.waitFor(async () => expect(await growth()).toBe(0), { timeout: 20_000, interval: 200 });
});
