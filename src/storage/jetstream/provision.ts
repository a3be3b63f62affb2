// Makes a job's streams and buckets, or checks those that are there.
import { setTimeout as sleep } from 'node:timers/promises';
import { DiscardPolicy, nanos, StorageType, type JetStreamManager, type StreamConfig } from 'nats';
import { messageOf, MillraceError, SetupError } from '../../core/errors.js';
import { FORMAT_VERSION } from '../checkpoint-folder.js';
import { UnavailableError } from '../storage.js';
import { apiErrorOf, NO_STREAM, TIMEOUT_MS, type JetStream } from './client.js';
import type { Names } from './names.js';

/** Servers that have just started, or lost one of their number, need a moment to elect a leader. */
export const ELECTION_PATIENCE_MS = 20_000;
const MEMBER_ENTRY_TTL_MS = 60_000;
const NOT_ENABLED = [10039, 10076];
const BAD_REQUEST = 400;
/** Another process made the stream meanwhile. */
const NAME_IN_USE = 10058;
const NO_PEERS = [10005, 10074];

/** With no `replicas`, new streams get 3 on a cluster of servers and 1 on a single one, and old ones keep theirs. */
export async function provision(
  jetStream: JetStream,
  { job, replicas, where }: { job: string; replicas: number | undefined; where: string },
  signal: AbortSignal,
): Promise<void> {
  const noJetStream = new SetupError(
    `${where} has no JetStream for this account. Start the server with: nats-server -js`,
  );
  if (!jetStream.connection.info?.jetstream) throw noJetStream;
  for (const deadline = performance.now() + ELECTION_PATIENCE_MS; !signal.aborted; await sleep(250)) {
    try {
      return await ensureAll(jetStream, job, replicas);
    } catch (error) {
      if (error instanceof MillraceError) throw error;
      const code = apiErrorOf(error)?.err_code ?? 0;
      if (NOT_ENABLED.includes(code)) throw noJetStream;
      const isLate = performance.now() > deadline;
      if (NO_PEERS.includes(code) && (isLate || !jetStream.connection.info?.cluster)) {
        throw new SetupError(
          `${where} cannot keep that many replicas: ${messageOf(error)}. Lower --replicas.`,
        );
      }
      if (apiErrorOf(error)?.code === BAD_REQUEST && !NO_PEERS.includes(code) && code !== NAME_IN_USE) {
        throw new SetupError(`${where} refuses the job's streams: ${messageOf(error)}.`);
      }
      const explained = jetStream.explain(error);
      if (isLate || !(explained instanceof UnavailableError))
        throw new SetupError(`${where}: ${explained.message}`);
    }
  }
}

async function ensureAll(
  { connection, names }: JetStream,
  job: string,
  wanted: number | undefined,
): Promise<void> {
  const manager = await connection.jetstreamManager({ timeout: TIMEOUT_MS });
  const log = await configOf(manager, names.log);
  checkFormat(names.log, log?.description);
  if (!log) await checkNothingIsLeft(manager, names);
  const replicas = wanted ?? log?.num_replicas ?? (connection.info?.cluster ? 3 : 1);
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
        // If an operator sets a limit, reaching it must fail a write and not delete our oldest data.
        discard: DiscardPolicy.New,
        duplicate_window: nanos(1000),
        ...more,
      });
  const { views } = connection.jetstream({ timeout: TIMEOUT_MS });
  const makers: [string, () => Promise<unknown>][] = [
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
      () => views.kv(names.bucket, { replicas, description, history: 1, ttl: MEMBER_ENTRY_TTL_MS }),
    ],
  ];
  for (const [name, make] of makers) {
    const config = await configOf(manager, name);
    if (!config) await make();
    else if (wanted && config.num_replicas !== wanted)
      await manager.streams.update(name, { num_replicas: wanted });
  }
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
  if (!connection.info?.jetstream) throw new SetupError(`${where} has no JetStream, and so no job's state.`);
  const jobs: string[] = [];
  try {
    const manager = await connection.jetstreamManager({ timeout: TIMEOUT_MS });
    const log = await configOf(manager, names.log);
    if (log) return checkFormat(names.log, log.description);
    for (const { config } of await manager.streams.list('millrace.*.log').next()) {
      jobs.push(...(/"job":(".*")\}$/.exec(config.description ?? '')?.slice(1) ?? []));
    }
  } catch (error) {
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
): Promise<{ num_replicas: number; description?: string } | undefined> {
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
