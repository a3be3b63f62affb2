import { renameSync, utimesSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { OTHER_FILES, shardOf, WaitingFiles } from '../../../src/connectors/files/planning/file-shards.js';
import { InputFiles } from '../../../src/connectors/files/local/input-file.js';
import { scratchFolder } from './scratch-folder.js';
import { testShards } from './shards-contract.js';
import { SourceDriver } from './source-driver.js';

function inOrder(files: Record<string, string | Buffer>) {
  const at = scratchFolder(files);
  Object.keys(files).forEach((name, i) =>
    utimesSync(at(name), Date.now() / 1000, Date.now() / 1000 - 100 + i),
  );
  return at;
}

testShards(async (files) => inOrder(files)());

test('an unfinished last line does not make its file wait', async () => {
  const source = await SourceDriver.start(inOrder({ a: '1\nhal', b: '2\n3\n4\n' })());
  expect(await source.batch({ maxRecords: 2 })).toEqual(['1', '2']);
  expect(source.waiting).toEqual(['b']);
  expect(await source.batch()).toEqual(['3', '4']);
  expect(source.waiting).toEqual([]);
});

test('a file that cannot be read does not wait', async () => {
  const source = await SourceDriver.start(inOrder({ a: '1\n' })());
  const denial = vi.spyOn(InputFiles.prototype, 'with').mockRejectedValue(new Error('EACCES'));
  onTestFinished(() => denial.mockRestore());
  expect(await source.plan()).toEqual([]);
  expect(source.warnings).toEqual([expect.stringContaining('cannot read')]);
  expect(source.waiting).toEqual([]);
});

test('a log that is rotated while it is partly read waits under its new name', async () => {
  const at = inOrder({ 'app.log': '1\n2\n3\n' });
  const source = await SourceDriver.start(at());
  await source.plan({ maxRecords: 1 });
  renameSync(at('app.log'), at('app.log.1'));
  writeFileSync(at('app.log'), '4\n');
  expect(await source.plan({ maxRecords: 1 })).toMatchObject([{ shard: 'app.log.1' }]);
  expect(source.waiting).toEqual(['app.log.1', 'app.log']);
});

test('long paths that end alike get short names that differ', () => {
  const [a, b] = ['a', 'b'].map((host) => shardOf(`${host}/${'deep/'.repeat(100)}app.log`));
  expect(a).toContain('deep/app.log');
  expect(a.length).toBeLessThan(80);
  expect(a).not.toBe(b);
});

test('partly read files that are too many to name are stood in for', () => {
  const waiting = new WaitingFiles();
  for (let i = 0; i < 10_000; i++) waiting.add(`${i}.log`, true);
  waiting.add('new.log', false);
  expect(waiting.shards(false).slice(199)).toEqual(['199.log', 'new.log', OTHER_FILES]);
});
