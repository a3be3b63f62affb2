// Any number of processes around NATS: JetStream has the logs, and each worker's folder is only a cache.
import { randomBytes } from 'node:crypto';
import { settlesWithin } from '../../core/clock.js';
import type { ClusterView } from '../../transport/cluster-view.js';
import { counted } from '../../core/counted.js';
import { MillraceError, SetupError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import type { NatsAddress } from '../../io/nats-address.js';
import { placeOf } from '../../io/nats-login.js';
import { fingerprintOf } from '../../plan/fingerprint.js';
import { openCache } from '../../storage/cache-folder.js';
import type { Checkpoint } from '../../storage/checkpoint-folder.js';
import type { Database } from '../../storage/database.js';
import { JetStreamBatchLog } from '../../storage/jetstream/batch-log.js';
import { JetStreamBlockLog } from '../../storage/jetstream/block-log.js';
import { JetStream } from '../../storage/jetstream/client.js';
import { copyOut } from '../../storage/jetstream/copy-out.js';
import { importIntoCluster } from '../../storage/jetstream/import.js';
import { namesOf } from '../../storage/jetstream/names.js';
import {
  checkProvisioned,
  ELECTION_PATIENCE_MS,
  mayBeProvisioned,
  provision,
} from '../../storage/jetstream/provision.js';
import { JetStreamStateLog } from '../../storage/jetstream/state-log.js';
import { withRestoreRequest } from '../../storage/savepoint/restore-request.js';
import type { MembershipEvent } from '../../transport/heartbeat.js';
import { Membership } from '../../transport/membership.js';
import { chunkBytesOf, connectTo, watchRefusals } from '../../transport/nats-connection.js';
import { NatsLink } from '../../transport/nats-link.js';
import { fromFailure, toFailureWithin, type Failure } from '../messages/failure.js';
import type { JobSetup } from '../runtime/runtime.js';
import type { Access, End, Platform } from './platform.js';

const FLUSH_TIMEOUT_MS = 500;
const MIN_FAILURE_BYTES = 64;

/** One thread's connection. `hosts` are those that it serves. */
export async function clusterAccess(
  { graph, settings }: JobSetup,
  hosts: readonly string[],
  end: End,
): Promise<Access & { jetStream: JetStream }> {
  const address = settings.nats!;
  const connection = await connectTo(address, `millrace ${hosts[0]}`);
  const jetStream = new JetStream(connection, namesOf(graph.name), chunkBytesOf(connection));
  const link = new NatsLink(connection, `${jetStream.names.prefix}.bus`, hosts);
  void watchRefusals(connection, address, end);
  return {
    jetStream,
    links: [link],
    blockLog: new JetStreamBlockLog(jetStream, undefined, settings.maxStreamBytes),
    stateLog: (database) => new JetStreamStateLog(jetStream, database),
    keep: (hosts) => link.keep(hosts),
    async close() {
      link.close();
      await settlesWithin(connection.flush(), FLUSH_TIMEOUT_MS);
      await connection.close();
    },
  };
}

export async function openClusterPlatform(setup: JobSetup, end: End, stop: AbortSignal): Promise<Platform> {
  const { graph, settings, logger } = setup;
  const address = settings.nats!;
  const host = randomBytes(5).toString('hex');
  const count = settings.role === 'coordinator' ? 0 : settings.workers;
  const workers = Array.from({ length: count }, (_, i) => `${host}-${i}`);
  // Once the server has refused the subscription for answers, every request would only time out.
  const refused = new AbortController();
  const signal = AbortSignal.any([stop, refused.signal]);
  const access = await clusterAccess(setup, settings.threads ? [host] : [host, ...workers], (error) => {
    refused.abort(error);
    end(error);
  });
  // A heartbeat names every worker, and cannot be cut.
  const heartbeatRoomBytes = access.jetStream.chunkBytes - JSON.stringify(workers).length;
  const caches: Checkpoint[] = [];
  let membership: Membership | undefined;
  const close: Platform['close'] = async (ending) => {
    // It travels in one heartbeat. If that were too large to send, the other processes would go on.
    const failure = ending?.error && toFailureWithin(ending.error, heartbeatRoomBytes);
    await membership?.quit(ending && { failure });
    await Promise.all([access.close(), ...caches.map((cache) => cache.close())]);
  };
  const where = placeOf(address);
  const prepare = async (): Promise<void> => {
    while (caches.length < workers.length) caches.push(await openCache(settings.checkpoint, graph.name));
    const { replicas, maxStreamBytes } = settings;
    await provision(access.jetStream, { job: graph.name, replicas, maxStreamBytes, where, logger }, signal);
  };
  try {
    if (heartbeatRoomBytes < MIN_FAILURE_BYTES) {
      throw new SetupError(
        `The max_payload of ${where} is too small for a heartbeat that names ${count} workers. Raise it, or lower --threads.`,
      );
    }
    if (settings.fromSavepoint === undefined) await prepare();
    else {
      await withRestoreRequest(settings.fromSavepoint, graph.name, logger, async (request) => {
        // A bad file must not leave even empty streams behind.
        if (!(await mayBeProvisioned(access.jetStream))) await request.verified();
        await prepare();
        const patienceMs = 2 * settings.failoverTimeoutMs;
        await importIntoCluster(request, access.jetStream, { where, patienceMs, logger, signal });
      });
    }
    refused.signal.throwIfAborted();
  } catch (error) {
    await close();
    throw error;
  }
  return {
    host,
    folder: settings.checkpoint ?? caches[0]?.folder ?? '',
    access,
    batchLog: new JetStreamBatchLog(access.jetStream, settings.thresholds),
    workers: workers.map((host, i) => ({ host, database: caches[i].database })),
    join(onChange) {
      const config = {
        bucket: access.jetStream.names.bucket,
        relaySubject: `${access.jetStream.names.prefix}.beats`,
        member: { host, workers, mayLead: settings.role !== 'worker', leaving: false },
        fingerprint: fingerprintOf(graph),
        timeoutMs: settings.failoverTimeoutMs,
        patienceMs: ELECTION_PATIENCE_MS,
      };
      membership = new Membership(
        { address, config },
        membershipListener(graph.name, host, logger, onChange, end),
        end,
      );
    },
    leave: () => membership?.leave(),
    close,
  };
}

/** Copies what a cluster has stored to an empty database, without joining it. Says whether the job is running. */
export async function copyCluster(address: NatsAddress, job: string, database: Database): Promise<boolean> {
  const connection = await connectTo(address, 'millrace savepoint');
  try {
    const jetStream = new JetStream(connection, namesOf(job), chunkBytesOf(connection));
    await checkProvisioned(jetStream, job, placeOf(address));
    return await copyOut(jetStream, database);
  } finally {
    await connection.close();
  }
}

function membershipListener(
  job: string,
  host: string,
  logger: Logger,
  onChange: (cluster: ClusterView) => void,
  end: End,
) {
  let lastLine: string | undefined;
  let hasEnded = false;
  return (event: MembershipEvent): void => {
    if (hasEnded) return;
    if (event.type === 'view') {
      const line = describe(event.cluster, host);
      if (line !== lastLine) logger.info((lastLine = line));
      onChange(event.cluster);
    } else if (event.type === 'ended') {
      hasEnded = true;
      const { failure } = event.outcome as { failure?: Failure };
      end(failure && fromFailure(failure));
    } else if (event.type === 'denied')
      end(new (lastLine === undefined ? SetupError : MillraceError)(event.message));
    else if (event.type === 'refused') {
      end(
        new SetupError(
          `The job ${JSON.stringify(job)} is running with a different graph: its operators, names, windows, state ` +
            `versions or batch interval differ from this process's. Start the same job here, or stop the others first.`,
        ),
      );
    } else if (lastLine === undefined)
      end(new SetupError(`Cannot join the job: JetStream says: ${event.message}`));
    else logger.warn(`JetStream does not take this process's heartbeats: ${event.message} (retrying)`);
  };
}

function describe({ members, leader }: ClusterView, host: string): string {
  const workers = members.reduce((sum, { workers }) => sum + workers.length, 0);
  const size = `${counted(members.length, 'process', 'processes')}, ${counted(workers, 'worker')}`;
  if (leader === undefined) return `${size}; waiting for a coordinator`;
  return `${size}; ${leader === host ? 'this process' : 'another process'} is the coordinator`;
}
