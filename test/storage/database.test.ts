import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Database } from '../../src/storage/database.js';
import { folderWith } from '../support/process.js';

test('a database has a reader for each of the most threads that a job may have', async () => {
  const database = new Database(join(folderWith(), 'data.mdb'), false);
  onTestFinished(() => database.close());
  // A snapshot of each version holds a reader of its own, as a thread does.
  const snapshots = [];
  for (let n = 0; n < 300; n++) {
    await database.write([[Buffer.from('key'), Buffer.from(String(n))]]);
    database['lmdb'].resetReadTxn();
    snapshots.push(database['lmdb'].useReadTransaction());
  }
  expect(String(database.get(Buffer.from('key')))).toBe('299');
  for (const snapshot of snapshots) snapshot.done();
});
