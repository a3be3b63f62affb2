// Starts a checkpoint folder from a savepoint. The folder's lock is held, and the last write commits the copy.
import { randomUUID } from 'node:crypto';
import { encode } from '../../data/codec.js';
import type { Checkpoint } from '../checkpoint-folder.js';
import { Area, CONTENTS, metaKey, startingWith } from '../key-space.js';
import { readLedger } from '../local-logs.js';
import { hasBegun, readLogHead, logHeadWrites } from './checkpoint-view.js';
import { epochAfter, type RestoreRequest } from './restore-request.js';

export async function importIntoFolder(
  request: RestoreRequest,
  { folder, database }: Checkpoint,
): Promise<void> {
  const own = readLogHead(database);
  const hasBlocks = database.keys(startingWith(Buffer.of(Area.Blocks)), 1).length > 0;
  if (!own.history.isImporting && (hasBlocks || hasBegun(own, readLedger(database))))
    return request.skipOrReject(own, folder, 'use a new checkpoint folder');

  const savepoint = await request.verified();
  const history = { id: randomUUID(), origin: savepoint.id };
  await database.write([[metaKey('history'), encode({ ...history, isImporting: true })]]);
  await database.clear(CONTENTS);
  for await (const slice of savepoint.slices([CONTENTS])) await database.write(slice);
  const epoch = Math.max(own.epoch, epochAfter(savepoint));
  await database.write(logHeadWrites({ ...savepoint.logHead, history, epoch }));
  database.refresh();
  request.logApplied(savepoint);
}
