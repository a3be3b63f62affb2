// What files tell of their shards, wherever they are stored.
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { OTHER_FILES } from '../../../src/connectors/files/planning/file-shards.js';
import { SourceDriver } from './source-driver.js';

/** Stores files in the folder `in`, each no older than those before it. Gives a path that stands for them. */
export type PutFiles = (files: Record<string, string | Buffer>) => Promise<string>;

export function testShards(put: PutFiles): void {
  test('a file waits until the budget has reached its end, under one name throughout', async () => {
    const path = await put({ 'in/a': '1\n2\n3\n', 'in/b.gz': gzipSync('4\n5\n'), 'in/c': '6\n' });
    const source = await SourceDriver.start(path);
    const next = async () => [
      (await source.plan({ maxRecords: 2 })).map(({ shard }) => shard),
      source.waiting,
    ];
    expect(await next()).toEqual([['in/a'], ['in/a', 'in/b.gz', 'in/c']]);
    await source.restart(path);
    expect(await next()).toEqual([
      ['in/a', 'in/b.gz'],
      ['in/b.gz', 'in/c'],
    ]);
    expect(await next()).toEqual([['in/b.gz', 'in/c'], []]);
  });

  test('of many untouched files, only the next few are named', async () => {
    const names = Array.from({ length: 12 }, (_, i) => `in/${i + 10}`);
    const source = await SourceDriver.start(
      await put(Object.fromEntries(names.map((name) => [name, '1\n2\n']))),
    );
    await source.plan({ maxRecords: 3 });
    expect(source.waiting).toEqual([...names.slice(1, 6), OTHER_FILES]);
  });
}
