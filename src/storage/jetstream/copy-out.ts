// Copies a cluster's stored data to a database, as one process would have stored it. It only reads, so a running
// job goes on, and may delete what the copy is about to need. The copy then starts again from a later batch.
import { setTimeout as sleep } from 'node:timers/promises';
import { encode } from '../../data/codec.js';
import { StorageError } from '../../core/errors.js';
import type { Database } from '../database.js';
import { blockKey, blockPrefixOf, metaKey, startingWith } from '../key-space.js';
import { ledgerWrite } from '../local-logs.js';
import { entriesWithBlocksAt, logHeadWrites, withBlocksAt } from '../savepoint/checkpoint-view.js';
import type { BlockRef } from '../storage.js';
import { JetStreamBlockLog } from './block-log.js';
import { gap, QUIET_PERIOD_MS, type JetStream } from './client.js';
import { readLog } from './log-reader.js';
import { JetStreamStateLog } from './state-log.js';

const ATTEMPTS = 50;
/** After so many failures with the log unchanged, the job's deletions are not the cause. */
const ATTEMPTS_WHILE_IDLE = 3;

/** Resolves to whether the job showed signs of life meanwhile. */
export async function copyOut(jetStream: JetStream, database: Database): Promise<boolean> {
  const { log, bucket } = jetStream.names;
  const activity = (): Promise<number> => jetStream.countWrites([log, `KV_${bucket}`]);
  const [before, start] = [await activity(), performance.now()];
  const blocks = new BlockCopy(jetStream, database);
  for (let attempt = 1, idleAttempts = 0, lastWrites = -1; ; attempt++) {
    try {
      await copyOnce(jetStream, database, blocks);
      break;
    } catch (error) {
      if (!(error instanceof StorageError)) throw error;
      const writes = await jetStream.countWrites([log]);
      [idleAttempts, lastWrites] = [writes === lastWrites ? idleAttempts + 1 : 1, writes];
      if (idleAttempts === ATTEMPTS_WHILE_IDLE) throw error;
      if (attempt < ATTEMPTS) continue;
      throw new StorageError(
        `No complete copy could be made in ${ATTEMPTS} tries: the job may delete old data faster than it is read. ` +
          `Stop the job, and try again.`,
        { cause: error },
      );
    }
  }
  if ((await activity()) !== before) return true;
  await sleep(Math.max(0, start + QUIET_PERIOD_MS - performance.now()));
  return (await activity()) !== before;
}

async function copyOnce(jetStream: JetStream, database: Database, blocks: BlockCopy): Promise<void> {
  // A block is trimmed soon after its batch, so most are fetched before the batch to be saved is chosen.
  await blocks.catchUp({ maySkip: true });
  const { state, tail } = await readLog(jetStream);
  await blocks.catchUp({ maySkip: false });
  await blocks.checkNoneErased();
  const { history, lastCommit, openPlan, ledger } = state;
  const groups = [...(lastCommit?.layout.keys() ?? [])];
  await new JetStreamStateLog(jetStream, database).restore(
    groups,
    state.restorePoint(),
    new AbortController().signal,
  );
  await database.write([
    // The copy is complete, so it must not be taken for a cache.
    [metaKey('holdings')],
    ...entriesWithBlocksAt(blocks.copied, ledger).map(ledgerWrite),
    ...logHeadWrites({
      history,
      epoch: tail.epoch,
      lastCommit,
      openPlan: withBlocksAt(blocks.copied, openPlan),
    }),
  ]);
}

class BlockCopy {
  /** For each source's id, blocks without a gap between them. */
  readonly copied = new Map<string, BlockRef[]>();
  private readonly lastSeqs = new Map<string, number>();
  private readonly log: JetStreamBlockLog;
  private seq = 0;

  constructor(
    private readonly jetStream: JetStream,
    private readonly database: Database,
  ) {
    this.log = new JetStreamBlockLog(jetStream, (id) => id);
  }

  /** Blocks that are trimmed before the batch log is read belong to batches that it shows as committed. */
  async catchUp({ maySkip }: { maySkip: boolean }): Promise<void> {
    const { jetStream, database, copied, log } = this;
    const stream = jetStream.names.blocks;
    const { last_seq: end } = await jetStream.state(stream);
    for (let next; this.seq < end && (next = await log.anyAfter(this.seq));) {
      const { sourceId, block } = next;
      const { first, count, at } = block;
      const last = copied.get(sourceId)?.at(-1);
      const expected = last ? last.first + last.count : 0;
      if (first !== expected) {
        // A trim takes all that is older too.
        const isHole = last && (await jetStream.get(stream, { seq: this.lastSeqs.get(sourceId)! }));
        if (!maySkip || isHole) throw gap(stream, `records ${expected} to ${first - 1} of a source`);
      }
      const data = encode(await log.read('a source', block));
      if (!last || first !== expected) {
        await this.forget(sourceId);
        copied.set(sourceId, []);
      }
      const copy = { first, count, sizeBytes: data.length };
      await database.write([[blockKey(sourceId, copy), data]]);
      copied.get(sourceId)!.push(copy);
      this.lastSeqs.set(sourceId, (this.seq = at.seq));
    }
  }

  /** A dropped source's blocks must not outlive it in the copy, where the name's next owner would take them. */
  async checkNoneErased(): Promise<void> {
    for (const sourceId of this.copied.keys()) {
      if (await this.log.reaches(sourceId, this.lastSeqs.get(sourceId)!)) continue;
      await this.forget(sourceId);
      // The batch log may have been read before the drop.
      throw gap(this.jetStream.names.blocks, 'the records of a source');
    }
  }

  private async forget(sourceId: string): Promise<void> {
    this.database.refresh();
    await this.database.clear(startingWith(blockPrefixOf(sourceId)));
    this.copied.delete(sourceId);
  }
}
