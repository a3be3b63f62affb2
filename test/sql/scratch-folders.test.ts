import { readdirSync, utimesSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { ScratchFolders } from '../../src/sql/scratch-folders.js';
import { folderWith } from '../support/process.js';

test('a folder that a killed process left is removed once it is old, and no other is', async () => {
  const newName = () => new ScratchFolders(folderWith()).use(async (folder) => basename(folder));
  const [killed, active] = [await newName(), await newName()];
  const users = ['millrace-parquet-output', '.millrace-scratch-backup', `${killed}.kept`];
  const names = [killed, active, ...users];
  const parent = folderWith(Object.fromEntries(names.map((name) => [`${name}/part`, 'PAR1'])));
  for (const name of [killed, ...users]) utimesSync(join(parent, name), 0, 0);
  const work = () => Promise.reject(new Error('full'));
  await expect(new ScratchFolders(parent).use(work)).rejects.toThrow('full');
  const left = readdirSync(parent).filter((name) => name.includes('millrace-'));
  expect(left.sort()).toEqual([active, ...users].sort());
});
