// The savepoint that a job is asked to start from, and what becomes of it if the job has state already.
import { messageOf, SetupError } from '../../core/errors.js';
import type { Logger } from '../../core/logger.js';
import { Savepoint } from './file.js';
import type { LogHead } from './checkpoint-view.js';

/** How many epochs the saved job may have claimed after its savepoint, whatever the clocks say. */
const EPOCH_LEAD = 1000;

export async function withRestoreRequest<T>(
  path: string,
  job: string,
  logger: Logger,
  use: (request: RestoreRequest) => Promise<T>,
): Promise<T> {
  const request = new RestoreRequest(path, job, logger);
  try {
    return await use(request);
  } finally {
    await request.close();
  }
}

export class RestoreRequest {
  private opening: Promise<Savepoint> | undefined;
  private verifying: Promise<void> | undefined;

  constructor(
    readonly path: string,
    private readonly job: string,
    private readonly logger: Logger,
  ) {}

  /** The savepoint, once all of it has been checked. */
  async verified(): Promise<Savepoint> {
    const savepoint = await this.opened();
    if (savepoint.job !== this.job) {
      const [theirs, ours] = [savepoint.job, this.job].map((name) => JSON.stringify(name));
      throw new SetupError(
        `The savepoint ${this.path} belongs to the job ${theirs}, not ${ours}. ` +
          `Give the job that name, since sinks know by it what they have written.`,
      );
    }
    await (this.verifying ??= savepoint.verify());
    return savepoint;
  }

  logApplied({ logHead }: Savepoint): void {
    this.logger.info(`starting from the savepoint ${this.path}, after batch ${batchOf(logHead)}.`);
  }

  /**
   * For a target that has state. The job may go on if that state came from the savepoint, or the reverse.
   * Otherwise either choice could count records twice, and it is the user's to make.
   */
  async skipOrReject(
    own: Pick<LogHead, 'history' | 'lastCommit'>,
    where: string,
    remedy: string,
  ): Promise<void> {
    const { path, logger } = this;
    const { id, origin } = own.history;
    const goesOn = `The job goes on from its own state, after batch ${batchOf(own)}.`;
    const savepoint = await this.opened().catch((error: unknown) => {
      if (origin === undefined) throw error;
      logger.warn(
        `${messageOf(error)} It is not needed: ${where} has started from a savepoint before. ${goesOn}`,
      );
    });
    if (!savepoint) return;
    const { logHead } = savepoint;
    if (origin === savepoint.id)
      return logger.info(`the savepoint ${path} has been applied already. ${goesOn}`);
    if (id === logHead.history.id && batchOf(own) >= batchOf(logHead)) {
      return logger.warn(
        `the savepoint ${path} is not applied: it was taken from ${where}, after batch ${batchOf(logHead)}. ` +
          `${goesOn} To go back to the savepoint, ${remedy}.`,
      );
    }
    const extent = batchOf(own) > 0 ? `up to batch ${batchOf(own)}` : 'which is running or has taken input';
    throw new SetupError(
      `The savepoint ${path} is not applied, since ${where} has another history of this job, ` +
        `${extent}. To start from the savepoint, ${remedy}. To keep that history, leave out --from-savepoint.`,
    );
  }

  async close(): Promise<void> {
    await (await this.opening?.catch(() => undefined))?.close();
  }

  private opened(): Promise<Savepoint> {
    return (this.opening ??= Savepoint.open(this.path));
  }
}

/**
 * Sinks refuse an epoch below one that they have seen. The saved job may have claimed more since, and so may an
 * earlier start from this same file. Neither claims one a second for long, so the time in seconds is above both.
 */
export function epochAfter({ logHead }: Savepoint): number {
  return Math.max(logHead.epoch + EPOCH_LEAD, Math.floor(Date.now() / 1000));
}

function batchOf({ lastCommit }: Pick<LogHead, 'lastCommit'>): number {
  return lastCommit?.batch ?? 0;
}
