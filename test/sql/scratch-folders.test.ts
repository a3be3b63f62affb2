import { readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ScratchFolders } from '../../src/sql/scratch-folders.js';
import { folderWith } from '../support/process.js';

test('a folder that a killed process left is removed once it is old, and no other is', async () => {
  const [killed, ...kept] = ['killed', 'active', 'of-a-user'].map((end) => `millrace-parquet-${end}`);
  const parent = folderWith(Object.fromEntries([killed, ...kept].map((name) => [`${name}/part`, 'PAR1'])));
  for (const name of [killed, kept[1]]) utimesSync(join(parent, name), 0, 0);
  await expect(new ScratchFolders(parent).use(() => Promise.reject(new Error('full')))).rejects.toThrow(
    'full',
  );
  expect(readdirSync(parent).filter((name) => name.startsWith('millrace-'))).toEqual(kept);
});
