// An in-memory DuckDB, and the sessions on it. Nothing may be freed under a call that is running on another thread,
// so closing interrupts that call and waits for it.
import type {
  DuckDBConnection,
  DuckDBInstance,
  DuckDBPendingResult,
  DuckDBPreparedStatement,
} from '@duckdb/node-api';
import { MillraceError } from '../core/errors.js';
import { wholeNumber } from '../core/option-checks.js';
import { duckdb } from './duckdb.js';

const DEFAULT_MEMORY_BYTES = 2 ** 30;
const LEAST_MEMORY_BYTES = 2 ** 24;
/** An interrupt is lost if it comes before its call has begun. */
const INTERRUPT_EVERY_MS = 20;

interface DatabaseSettings {
  readonly maxMemoryBytes: number;
  /** Only for a database that runs no text of a user's. */
  readonly writesFiles?: boolean;
}

export function memoryOf({ maxMemoryBytes = DEFAULT_MEMORY_BYTES }: { maxMemoryBytes?: number }): number {
  return wholeNumber(maxMemoryBytes, 'maxMemoryBytes', LEAST_MEMORY_BYTES);
}

/** It opens with its first session. */
export class SqlDatabase {
  private instance: Promise<DuckDBInstance> | undefined;
  private readonly sessions = new Set<Session>();
  private isClosed = false;

  constructor(private readonly settings: DatabaseSettings) {}

  /** The caller closes it. So does `signal`. */
  session(signal?: AbortSignal): Session {
    if (this.isClosed) throw stopped();
    signal?.throwIfAborted();
    const abandon = (): void => void session.close();
    const session = new Session(
      async () => (await (this.instance ??= open(this.settings))).connect(),
      () => (this.sessions.delete(session), signal?.removeEventListener('abort', abandon)),
    );
    signal?.addEventListener('abort', abandon);
    this.sessions.add(session);
    return session;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.sessions].map((session) => session.close()));
    (await this.instance?.catch(() => undefined))?.closeSync();
  }
}

/** One connection, for one call at a time. Its temporary tables are its own. */
export class Session {
  /** Statements that free what it has made. A result keeps its connection's tables until it is garbage. */
  readonly cleanUp: string[] = [];
  private connection: DuckDBConnection | undefined;
  private pending: { closeSync?(): void } | undefined;
  private running: Promise<unknown> = Promise.resolve();
  private closing: Promise<void> | undefined;

  constructor(
    private readonly connect: () => Promise<DuckDBConnection>,
    private readonly onClosed: () => void,
  ) {}

  /** Everything that touches the connection, or what it has made, goes through here. */
  call<R>(work: (connection: DuckDBConnection) => R | Promise<R>): Promise<R> {
    if (this.closing) return Promise.reject(stopped());
    return (this.running = (async () => work((this.connection ??= await this.connect())))());
  }

  async run(statements: string): Promise<void> {
    await this.call((connection) => (this.endPending(), connection.run(statements)));
  }

  /** Within a `call`. The result is of use until the session's next statement. */
  start(statement: DuckDBPreparedStatement): DuckDBPendingResult {
    const pending = statement.start();
    this.pending = pending as object;
    return pending;
  }

  /** DuckDB 2 takes no statement while a result is pending. DuckDB 1 ends that by itself, and has no such method. */
  endPending(): void {
    this.pending?.closeSync?.();
    this.pending = undefined;
  }

  /** It never rejects. */
  close(): Promise<void> {
    return (this.closing ??= this.release());
  }

  private async release(): Promise<void> {
    const timer = setInterval(() => this.connection?.interrupt(), INTERRUPT_EVERY_MS);
    await this.running.catch(() => {});
    clearInterval(timer);
    this.endPending();
    // If this fails, the garbage collector frees the tables later.
    if (this.cleanUp.length > 0) await this.connection?.run(this.cleanUp.join(';')).catch(() => {});
    this.connection?.closeSync();
    this.onClosed();
  }
}

function stopped(): MillraceError {
  return new MillraceError('the batch was abandoned.');
}

async function open({ maxMemoryBytes, writesFiles = false }: DatabaseSettings): Promise<DuckDBInstance> {
  const instance = await duckdb().api.DuckDBInstance.create(':memory:', {
    // With more, the order of groups and the rounding of sums would differ when a batch runs again.
    threads: '1',
    memory_limit: `${maxMemoryBytes}B`,
    // It would spill into the working folder, and a killed process would leave that behind.
    temp_directory: '',
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
  });
  const connection = await instance.connect();
  try {
    // The first two would follow the machine's, which may differ across a cluster.
    await connection.run(`SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian';
      ${writesFiles ? '' : 'SET enable_external_access = false;'} SET lock_configuration = true`);
  } finally {
    connection.closeSync();
  }
  return instance;
}
