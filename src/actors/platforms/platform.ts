// Where a job runs. The actors are the same everywhere; only the Bus and the logs differ.
import type { ClusterView } from '../../transport/cluster-view.js';
import type { Database } from '../../storage/database.js';
import type { BatchLog, BlockLog, StateLog } from '../../storage/storage.js';
import type { Link } from '../../transport/bus.js';

/** What each thread needs to reach the logs and the other processes. */
export interface Access {
  readonly links: readonly Link[];
  readonly blockLog: BlockLog;
  stateLog(database: Database): StateLog;
  /** Says which hosts are alive. */
  keep(hosts: readonly string[]): void;
  close(): Promise<void>;
}

export interface Platform {
  /** The host of this process's main thread. */
  readonly host: string;
  readonly folder: string;
  readonly access: Access;
  readonly batchLog: BatchLog;
  readonly workers: readonly { readonly host: string; readonly database: Database }[];
  /** Called once this process's actors listen. It reports the cluster's members, now and whenever they change. */
  join(onChange: (cluster: ClusterView) => void): void;
  /** Asks the other processes to take this one's work over. */
  leave(): void;
  /** With an `ending`, the other processes end too. */
  close(ending?: Ending): Promise<void>;
}

/** How the job as a whole has ended: drained, or with an error. */
export interface Ending {
  readonly error?: Error;
}

/** Ends this process's part in the job, as a failure if there is an error. */
export type End = (error?: Error) => void;
