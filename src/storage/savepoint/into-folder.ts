// Starts a checkpoint folder from a savepoint. The folder's lock is held, and only the last write makes it count.
import { randomUUID } from 'node:crypto';
import { encode } from '../../data/codec.js';
import type { Checkpoint } from '../checkpoint-folder.js';
import { Area, CONTENTS, metaKey, startingWith } from '../key-space.js';
import { readLedger } from '../local-logs.js';
import { hasBegun, standingIn, standingWrites } from './image.js';
import { epochAfter, type Offer } from './offer.js';

export async function importIntoFolder(offer: Offer, { folder, database }: Checkpoint): Promise<void> {
  const own = standingIn(database);
  const hasBlocks = database.keys(startingWith(Buffer.of(Area.Blocks)), 1).length > 0;
  if (!own.history.isImporting && (hasBlocks || hasBegun(own, readLedger(database))))
    return offer.decline(own, folder, 'use a new checkpoint folder');

  const savepoint = await offer.verified();
  const history = { id: randomUUID(), origin: savepoint.id };
  await database.write([[metaKey('history'), encode({ ...history, isImporting: true })]]);
  await database.clear(CONTENTS);
  for await (const slice of savepoint.slices([CONTENTS])) await database.write(slice);
  const epoch = Math.max(own.epoch, epochAfter(savepoint));
  await database.write(standingWrites({ ...savepoint.standing, history, epoch }));
  database.refresh();
  offer.noteTaken(savepoint);
}
