// Starts a cluster from a savepoint. An `import` entry, appended by compare-and-set, picks the process that copies,
// and keeps every coordinator out. The summary that follows it commits the copy. If the streams go quiet
// before that, another process appends its own `import`, and so fences the first.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { decode, encode } from '../../data/codec.js';
import { SetupError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import type { DatabaseEntry } from '../database.js';
import { Area, blockIn, parseStateKey, startingWith } from '../key-space.js';
import { packEntries } from '../packed-entries.js';
import { ledgerOf } from '../savepoint/contents.js';
import type { Savepoint } from '../savepoint/file.js';
import { entriesWithBlocksAt, hasBegun, withBlocksAt, type Blocks } from '../savepoint/checkpoint-view.js';
import { epochAfter, type RestoreRequest } from '../savepoint/restore-request.js';
import { FencedError, UnavailableError, type BlockRef } from '../storage.js';
import { DEFAULT_THRESHOLDS } from '../thresholds.js';
import { JetStreamEpoch } from './batch-log.js';
import { JetStreamBlockLog } from './block-log.js';
import type { JetStream } from './client.js';
import { readLog } from './log-reader.js';
import type { Snapshot } from './log-state.js';
import { Snapshots } from './snapshots.js';

const POLL_MS = 250;

interface ImportOptions {
  readonly where: string;
  /** How long another process may write nothing before it is taken for dead. */
  readonly patienceMs: number;
  readonly logger: Logger;
  readonly signal: AbortSignal;
}

export async function importIntoCluster(
  request: RestoreRequest,
  jetStream: JetStream,
  { where, patienceMs, logger, signal }: ImportOptions,
): Promise<void> {
  const { log, blocks, objects, bucket } = jetStream.names;
  const remedy = remedyFor(jetStream);
  let quiet: { heartbeats: number; since: number } | undefined;
  let seen: { writes: number; at: number } | undefined;
  let lastWarning: string | undefined;
  for (; !signal.aborted; await sleep(POLL_MS)) {
    try {
      // Counted first, so that the log is never older than the heartbeats of a process that has just imported.
      const heartbeats = await jetStream.countWrites([`KV_${bucket}`]);
      quiet ??= { heartbeats, since: performance.now() };
      const read = await readLog(jetStream);
      const { state, tail } = read;
      if (tail.number > 0 && !state.isImporting) {
        // A job that has no input yet is replaced only once it is dead, since its receivers may be about to write.
        const isUsed =
          hasBegun(state, state.ledger) ||
          heartbeats !== quiet.heartbeats ||
          (await new JetStreamBlockLog(jetStream).anyAfter(0)) !== undefined;
        if (isUsed) return await request.skipOrReject(state, where, remedy);
        if (performance.now() - quiet.since < patienceMs) continue;
      }
      const savepoint = await request.verified();
      if (state.isImporting) {
        if (state.origin !== savepoint.id) {
          throw new SetupError(
            `${where} has begun to start this job from another savepoint than ${request.path}. ` +
              `Give every process the same file, or ${remedy}.`,
          );
        }
        if (!seen) logger.info('waiting for the process that has begun to copy the savepoint in.');
        const writes = await jetStream.countWrites([log, blocks, objects]);
        if (writes !== seen?.writes) seen = { writes, at: performance.now() };
        if (performance.now() - seen.at < patienceMs) continue;
      }
      await copyIn(savepoint, jetStream, read, signal);
      return request.logApplied(savepoint);
    } catch (error) {
      if (signal.aborted || error instanceof FencedError) continue;
      if (!(error instanceof UnavailableError)) throw error;
      if (error.message !== lastWarning) logger.warn(`${(lastWarning = error.message)} (retrying)`);
    }
  }
}

function remedyFor({ names }: JetStream): string {
  return `stop the job and delete its five streams, whose names hold ${names.bucket}`;
}

async function copyIn(
  savepoint: Savepoint,
  jetStream: JetStream,
  { state, tail, length }: Awaited<ReturnType<typeof readLog>>,
  signal: AbortSignal,
): Promise<void> {
  const { objects } = jetStream.names;
  const { id: origin, logHead } = savepoint;
  const saved = await ledgerOf(savepoint);
  // Read before the log is ours, so that even a late purge takes only what earlier tries have left.
  const { last_seq: leftOver } = await jetStream.state(objects);
  const epoch = new JetStreamEpoch(
    jetStream,
    // This epoch commits no batch, so it never reaches a threshold.
    DEFAULT_THRESHOLDS,
    state,
    { ...tail, epoch: Math.max(tail.epoch, epochAfter(savepoint)) },
    length,
  );
  const logId = randomUUID();
  await epoch.append({ kind: 'import', logId, origin });
  await jetStream.purge(objects, leftOver + 1);
  const blocks = await copyBlocks(savepoint, jetStream, signal);
  const [ledger, openPlan] = [entriesWithBlocksAt(blocks, saved), withBlocksAt(blocks, logHead.openPlan)];
  const snapshots = await copyGroups(savepoint, jetStream, epoch.number, signal);
  const { lastCommit } = logHead;
  await epoch.append({
    kind: 'summary',
    summary: { logId, origin, ledger, lastCommit, openPlan, snapshots, bundles: [], lastChangelogSeq: 0 },
  });
}

/** The blocks of an earlier try are kept. Any other is from a receiver that was wrongly taken for dead. */
async function copyBlocks(savepoint: Savepoint, jetStream: JetStream, signal: AbortSignal): Promise<Blocks> {
  const log = new JetStreamBlockLog(jetStream, (id) => id);
  const blocks = new Map<string, BlockRef[]>();
  for await (const slice of savepoint.slices([startingWith(Buffer.of(Area.Blocks))])) {
    for (const [key, stored] of slice) {
      signal.throwIfAborted();
      const { sourceId, block } = blockIn(key);
      const written = blocks.get(sourceId) ?? (await log.list(sourceId));
      blocks.set(sourceId, written);
      const last = written.at(-1);
      const records = decode<unknown[]>(stored);
      if (last && last.first + last.count !== block.first) {
        const copy = written.find(({ first }) => first === block.first);
        if (copy && encode(await log.read(sourceId, copy)).equals(encode(records))) continue;
        throw new SetupError(
          `A process without --from-savepoint has received input while ${savepoint.path} was being copied in. ` +
            `To start from the savepoint, ${remedyFor(jetStream)}.`,
        );
      }
      const placed = await (last
        ? log.append(sourceId, last, records)
        : log.begin(sourceId, block.first, records));
      if (!placed) throw new FencedError('Another process is copying the savepoint in.');
      written.push(placed);
    }
  }
  return blocks;
}

async function copyGroups(
  savepoint: Savepoint,
  jetStream: JetStream,
  epoch: number,
  signal: AbortSignal,
): Promise<Snapshot[]> {
  const store = new Snapshots(jetStream);
  const batch = savepoint.logHead.lastCommit?.batch ?? 0;
  const snapshots: Snapshot[] = [];
  const [packed, entries]: [Buffer[], DatabaseEntry[]] = [[], []];
  let group = 0;
  const pack = async (): Promise<void> => void packed.push(await packEntries(entries.splice(0)));
  const save = async (): Promise<void> => {
    signal.throwIfAborted();
    await pack();
    snapshots.push(await store.save(group, batch, Buffer.concat(packed.splice(0)), epoch, signal));
  };
  for await (const slice of savepoint.slices([startingWith(Buffer.of(Area.Groups))])) {
    for (const entry of slice) {
      const its = parseStateKey(entry[0]).group;
      if (its !== group) await save();
      group = its;
      entries.push(entry);
    }
    await pack();
  }
  await save();
  return snapshots;
}
