// One process, with everything in one checkpoint folder.
import { hasCheckpoint, openCheckpoint, type Checkpoint } from '../../storage/checkpoint-folder.js';
import type { Database } from '../../storage/database.js';
import { localBatchLog, localBlockLog, localStateLog } from '../../storage/local-logs.js';
import { importIntoFolder } from '../../storage/savepoint/into-folder.js';
import { withRestoreRequest } from '../../storage/savepoint/restore-request.js';
import type { JobSetup } from '../runtime/runtime.js';
import type { Access, Platform } from './platform.js';

export async function openLocalPlatform(setup: JobSetup): Promise<Platform> {
  const { settings } = setup;
  if (settings.checkpoint === undefined && !setup.script) checkTemporaryState(setup);
  const checkpoint = await openFolder(setup);
  const { folder, database } = checkpoint;
  const host = 'main';
  const workers = Array.from({ length: settings.workers }, (_, i) => `${host}-${i}`);
  return {
    host,
    folder,
    access: localAccess(setup, database),
    batchLog: localBatchLog(database),
    workers: workers.map((host) => ({ host, database })),
    join: (onChange) =>
      onChange({ members: [{ host, workers, mayLead: true, leaving: false }], leader: host }),
    leave: () => {},
    close: () => checkpoint.close(),
  };
}

function openFolder({ graph, settings, logger }: JobSetup): Promise<Checkpoint> {
  const { checkpoint: path, fromSavepoint } = settings;
  if (fromSavepoint === undefined) return openCheckpoint(path, graph.name);
  return withRestoreRequest(fromSavepoint, graph.name, logger, async (request) => {
    // A bad file must not leave even an empty folder behind.
    if (path === undefined || !hasCheckpoint(path)) await request.verified();
    const checkpoint = await openCheckpoint(path, graph.name);
    try {
      await importIntoFolder(request, checkpoint);
      return checkpoint;
    } catch (error) {
      await checkpoint.close();
      throw error;
    }
  });
}

export function localAccess({ settings }: JobSetup, database: Database): Access {
  const blockLog = localBlockLog(database, settings.thresholds);
  return { links: [], blockLog, stateLog: localStateLog, keep: () => {}, close: () => Promise.resolve() };
}

function checkTemporaryState({ graph, logger }: JobSetup): void {
  const acknowledging = graph.sources.find(
    ({ input }) => ('source' in input ? input.source : input.receiver).acknowledges,
  );
  if (acknowledging) {
    throw acknowledging.site.refuse(
      'it tells its sender to forget what it has stored, and without a checkpoint that is lost when the job ' +
        'stops. Add --checkpoint DIR, or the option { checkpoint }.',
    );
  }
  logger.info('state is temporary, and is lost when the job stops. To keep it, add --checkpoint DIR.');
}
