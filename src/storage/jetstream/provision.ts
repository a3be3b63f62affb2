// Makes a job's streams and buckets, or checks those that are there.
import { setTimeout as sleep } from 'node:timers/promises';
import { DiscardPolicy, nanos, StorageType, type JetStreamManager, type StreamConfig } from 'nats';
import { MillraceError, SetupError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { FORMAT_VERSION } from '../checkpoint-folder.js';
import { UnavailableError } from '../storage.js';
import { apiErrorOf, BAD_REQUEST, NO_ROOM, NO_STREAM, TIMEOUT_MS, type JetStream } from './client.js';
import { setMaxBytes } from './max-bytes.js';
import { hasNoResponders, noJetStream, NOT_CLUSTERED, NOT_ENABLED, refusalOf } from './refusals.js';
import type { Names } from './names.js';

/** Servers that have just started, or lost one of their number, need a moment to elect a leader. */
export const ELECTION_PATIENCE_MS = 20_000;
/** A server with neither JetStream nor a cluster may be a leaf node, which tries its hub once a second. */
const LEAF_PATIENCE_MS = 1500;
const MEMBER_ENTRY_TTL_MS = 60_000;
const DEFAULT_REPLICAS = 3;

interface StreamSettings {
  readonly job: string;
  /** Without it, new streams get 3 where JetStream is clustered and otherwise 1, and old ones keep theirs. */
  readonly replicas: number | undefined;
  /** Without it, new streams get the limit of the job's log, if that has one, and old ones keep theirs. */
  readonly maxStreamBytes?: number;
  readonly where: string;
  readonly logger?: Logger;
}

/**
 * What a server says of itself does not tell whether JetStream can be reached through it, or is clustered: it may
 * be a leaf node, or a member without JetStream. So JetStream is asked.
 */
export async function provision(
  jetStream: JetStream,
  settings: StreamSettings,
  signal: AbortSignal,
): Promise<void> {
  const { info } = jetStream.connection;
  for (const start = performance.now(); !signal.aborted; await sleep(250)) {
    try {
      return await ensureAll(jetStream, settings);
    } catch (error) {
      if (error instanceof MillraceError) throw error;
      const waitedMs = performance.now() - start;
      const isLate = waitedMs > ELECTION_PATIENCE_MS;
      if (
        hasNoResponders(error) &&
        !info?.jetstream &&
        (info?.cluster ? isLate : waitedMs > LEAF_PATIENCE_MS)
      )
        throw noJetStream(settings.where);
      const refusal = refusalOf(error, settings, isLate);
      if (refusal) throw refusal;
      const explained = jetStream.explain(error);
      const mayBeTransient = explained instanceof UnavailableError || apiErrorOf(error)?.code === BAD_REQUEST;
      if (isLate || !mayBeTransient) throw new SetupError(`${settings.where}: ${explained.message}`);
    }
  }
}

async function ensureAll(jetStream: JetStream, settings: StreamSettings): Promise<void> {
  const { connection, names } = jetStream;
  const manager = await connection.jetstreamManager({ timeout: TIMEOUT_MS });
  const log = await configOf(manager, names.log);
  checkFormat(names.log, log?.description);
  if (!log) await checkNothingIsLeft(manager, names);
  const maxBytes = settings.maxStreamBytes ?? log?.max_bytes ?? -1;
  const ensure = (replicas: number): Promise<void> =>
    ensureEach(manager, creatorsOf(jetStream, manager, settings.job, replicas, maxBytes), settings);
  const replicas = settings.replicas ?? log?.num_replicas;
  if (replicas !== undefined) return ensure(replicas);
  // An account with tiers may have only those numbers of replicas.
  const { tiers } = await manager.getAccountInfo();
  const hasOnlyOne = tiers !== undefined && 'R1' in tiers && !(`R${DEFAULT_REPLICAS}` in tiers);
  await ensure(hasOnlyOne ? 1 : DEFAULT_REPLICAS).catch(async (error: unknown) => {
    const code = apiErrorOf(error)?.err_code ?? 0;
    // A lone server finds that three replicas would not fit before it finds that it cannot have them.
    if (code === NOT_CLUSTERED || (NO_ROOM.includes(code) && (await isAlone(manager, names))))
      return ensure(1);
    throw error;
  });
}

/** Asks for a replicated stream that takes no room. Nothing else tells an account whether JetStream is clustered. */
async function isAlone({ streams }: JetStreamManager, { bucket }: Names): Promise<boolean> {
  const name = `${bucket}_probe`;
  try {
    await streams.add({ name, num_replicas: DEFAULT_REPLICAS, max_bytes: 1 });
    await streams.delete(name);
    return false;
  } catch (error) {
    return apiErrorOf(error)?.err_code === NOT_CLUSTERED;
  }
}

/** Each stream's name, and the function that creates it. */
type StreamCreators = [string, () => Promise<unknown>][];

async function ensureEach(
  manager: JetStreamManager,
  creators: StreamCreators,
  { replicas, maxStreamBytes, logger }: StreamSettings,
): Promise<void> {
  if (maxStreamBytes !== undefined) {
    const existing: string[] = [];
    for (const [name] of creators) if (await configOf(manager, name)) existing.push(name);
    const kept = await setMaxBytes(manager, existing, maxStreamBytes);
    if (kept.length > 0) {
      logger?.warn(
        `maxStreamBytes is not applied to ${kept.join(', ')}, since a lower limit could delete data. ` +
          `A limit is lowered only while no process of the job runs, and to no less than twice what the stream holds.`,
      );
    }
  }
  for (const [name, make] of creators) {
    const config = await configOf(manager, name);
    if (!config) await make();
    else if (replicas && config.num_replicas !== replicas)
      await manager.streams.update(name, { num_replicas: replicas });
  }
}

function creatorsOf(
  { connection, names }: JetStream,
  manager: JetStreamManager,
  job: string,
  replicas: number,
  maxBytes: number,
): StreamCreators {
  const description = JSON.stringify({ format: FORMAT_VERSION, job });
  const stream =
    (name: string, subjects: string[], more: Partial<StreamConfig> = {}) =>
    () =>
      manager.streams.add({
        name,
        description,
        subjects,
        storage: StorageType.File,
        num_replicas: replicas,
        max_bytes: maxBytes,
        // Reaching a limit must fail a write and not delete our oldest data.
        discard: DiscardPolicy.New,
        duplicate_window: nanos(1000),
        ...more,
      });
  const { views } = connection.jetstream({ timeout: TIMEOUT_MS });
  return [
    [names.log, stream(names.log, [`${names.prefix}.log`])],
    [names.blocks, stream(names.blocks, [`${names.prefix}.blocks.>`])],
    [names.changelog, stream(names.changelog, [`${names.prefix}.changelog`])],
    // The client's own way to make an object store with replicas sends a field that nats-server 2.14 refuses.
    [
      names.objects,
      stream(names.objects, [`$O.${names.bucket}.C.>`, `$O.${names.bucket}.M.>`], {
        allow_rollup_hdrs: true,
        allow_direct: true,
      }),
    ],
    [
      `KV_${names.bucket}`,
      () =>
        views.kv(names.bucket, {
          replicas,
          description,
          history: 1,
          ttl: MEMBER_ENTRY_TTL_MS,
          max_bytes: maxBytes,
        }),
    ],
  ];
}

/** False only if the server says that it has no log of this job. Any other trouble is for `provision` to explain. */
export async function mayBeProvisioned({ connection, names }: JetStream): Promise<boolean> {
  try {
    return (
      (await configOf(await connection.jetstreamManager({ timeout: TIMEOUT_MS }), names.log)) !== undefined
    );
  } catch {
    return true;
  }
}

/** For a reader, which must make nothing: checks that the job is there, in a format that we know. */
export async function checkProvisioned(jetStream: JetStream, job: string, where: string): Promise<void> {
  const { connection, names } = jetStream;
  const jobs: string[] = [];
  try {
    const manager = await connection.jetstreamManager({ timeout: TIMEOUT_MS });
    const log = await configOf(manager, names.log);
    if (log) return checkFormat(names.log, log.description);
    for (const { config } of await manager.streams.list('millrace.*.log').next()) {
      jobs.push(...(/"job":(".*")\}$/.exec(config.description ?? '')?.slice(1) ?? []));
    }
  } catch (error) {
    if (
      (hasNoResponders(error) && !connection.info?.jetstream) ||
      NOT_ENABLED.includes(apiErrorOf(error)?.err_code ?? 0)
    )
      throw new SetupError(`${where} has no JetStream, and so no job's state.`);
    throw error instanceof MillraceError ? error : jetStream.explain(error);
  }
  const known = jobs.length > 0 ? `Give --job one of ${jobs.join(', ')}.` : 'It has no jobs at all.';
  throw new SetupError(`${where} has no job named ${JSON.stringify(job)}. ${known}`);
}

/** The log is made first. Without it a job would count everything again, as if it were new. */
async function checkNothingIsLeft(manager: JetStreamManager, { log, changelog }: Names): Promise<void> {
  if (!(await configOf(manager, changelog)) || (await configOf(manager, log))) return;
  throw new SetupError(
    `The JetStream stream ${log} is missing, though ${changelog} is there. ` +
      `Restore it from a backup, or to start afresh delete the job's other streams too.`,
  );
}

async function configOf(
  manager: JetStreamManager,
  name: string,
): Promise<{ num_replicas: number; max_bytes: number; description?: string } | undefined> {
  try {
    return (await manager.streams.info(name)).config;
  } catch (error) {
    if (apiErrorOf(error)?.err_code === NO_STREAM) return undefined;
    throw error;
  }
}

function checkFormat(stream: string, description: string | undefined): void {
  const format = Number(/^\{"format":(\d+)/.exec(description ?? '')?.[1] ?? FORMAT_VERSION);
  if (format <= FORMAT_VERSION) return;
  throw new SetupError(
    `The JetStream stream ${stream} has format ${format}, and this Millrace reads up to ${FORMAT_VERSION}. Upgrade Millrace.`,
  );
}
