// Takes a savepoint, without the job's code and without disturbing a running job.
import { join } from 'node:path';
import { SetupError } from '../core/errors.js';
import { natsAddressOf, type NatsOptions } from '../io/nats-address.js';
import { allowStandIns } from '../data/value-types.js';
import { inspectCheckpoint } from '../storage/checkpoint-folder.js';
import { Database } from '../storage/database.js';
import { withAtomicFile } from '../storage/savepoint/atomic-file.js';
import { savepointOf } from '../storage/savepoint/file.js';
import { withCheckpointView } from '../storage/savepoint/checkpoint-view.js';
import { overviewOf, type Overview } from './stored-job.js';

export type SavepointSource = { readonly checkpoint: string } | (NatsOptions & { readonly job: string });

export interface SavepointSummary extends Overview {
  readonly sizeBytes: number;
  readonly isRunning: boolean;
}

export function takeSavepoint(
  source: SavepointSource,
  path: string,
  mayReplace: boolean,
): Promise<SavepointSummary> {
  allowStandIns();
  return withAtomicFile(path, mayReplace, async (output) => {
    const stored =
      'checkpoint' in source
        ? await inspectCheckpoint(source.checkpoint)
        : { job: source.job, database: new Database(join(output.folder, 'cluster.mdb'), false) };
    const where = 'checkpoint' in source ? source.checkpoint : `The job ${JSON.stringify(source.job)}`;
    try {
      const isRunning =
        'checkpoint' in source
          ? stored.database.isOpenElsewhere
          : await (
              await import('../actors/platforms/cluster.js')
            ).copyCluster(natsAddressOf(source), source.job, stored.database);
      return await withCheckpointView(stored, where, async (view) => {
        if (view.logHead.epoch === 0)
          throw new SetupError(`${where} holds nothing to save. Run the job first.`);
        const sizeBytes = await output.publish(savepointOf(view));
        return { ...(await overviewOf(view)), sizeBytes, isRunning };
      });
    } finally {
      await stored.database.close();
    }
  });
}
