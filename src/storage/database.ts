// One LMDB file as a sorted map of bytes to checksummed bytes.
import { open, type RangeOptions, type RootDatabase } from 'lmdb';
import { messageOf, StorageError } from '../core/errors.js';
import { addChecksum, verifyChecksum } from './checksum.js';

/** A put, or with no value a delete. */
export type Write = readonly [key: Buffer, value?: Uint8Array];

/** From `start`, up to but not including `end`. */
export interface KeyRange {
  readonly start: Buffer;
  readonly end: Buffer;
}

export type DatabaseEntry = [key: Buffer, value: Buffer];

const CLEAR_SLICE_KEYS = 8192;
/** How much `verify` reads, so that a start takes no longer with more state. */
const VERIFIED = { entries: 50_000, bytes: 32 * 2 ** 20 };
const READER_CHECK_MS = 1000;
/** A job has up to 256 threads. Each may hold a few read transactions, as may other processes. LMDB's own limit is 126. */
const MAX_READERS = 2048;

export function readerPids(lmdb: Pick<RootDatabase, 'readerList'>): number[] {
  return [...lmdb.readerList().matchAll(/^\s*(\d+) /gm)].map((match) => Number(match[1]));
}

export class Database {
  private lmdb: RootDatabase<Buffer, Buffer> | undefined;
  private lastWrite = Promise.resolve();
  private readersCheckedAt = 0;

  /** A database that is not `durable` never waits for the disk. It survives a kill, but not a power cut. */
  constructor(
    readonly file: string,
    readonly durable: boolean,
    { readOnly = false } = {},
  ) {
    // Without overlappingSync, a write's promise means that it is on disk.
    this.lmdb = open<Buffer, Buffer>(file, {
      noSubdir: true,
      readOnly,
      encoding: 'binary',
      keyEncoding: 'binary',
      overlappingSync: false,
      eventTurnBatching: false,
      noSync: !durable,
      maxReaders: MAX_READERS,
      // Only address space. Growing the map means remapping it, which leaves the old mapping resident.
      mapSize: 2 ** 34,
    });
  }

  get(key: Buffer): Buffer | undefined {
    const checksummed = this.opened().getBinary(key);
    return checksummed && verifyChecksum(checksummed, this.file, key);
  }

  keys(range: KeyRange, limit?: number): Buffer[] {
    return [
      ...this.opened()
        .getKeys({ ...range, limit })
        .map((key) => Buffer.from(key)),
    ];
  }

  count(range: KeyRange): number {
    return this.opened().getKeysCount(range);
  }

  /** Read it to the end without a pause: an open cursor keeps LMDB from reusing pages. */
  entries(range: KeyRange, limit?: number): Iterable<[key: Buffer, value: Buffer]> {
    return this.rows({ ...range, limit });
  }

  private rows(options: RangeOptions): Iterable<[key: Buffer, value: Buffer]> {
    const rows = this.opened().getRange(options);
    return rows.map(({ key, value }): [Buffer, Buffer] => [
      Buffer.from(key),
      verifyChecksum(value, this.file, key),
    ]);
  }

  /** Runs `read` on the database as it is now. It does not see what is written meanwhile. */
  async inReadTransaction<T>(read: (view: Pick<Database, 'get' | 'entries'>) => Promise<T>): Promise<T> {
    this.refresh();
    const transaction = this.opened().useReadTransaction();
    const entries = (range: KeyRange): Iterable<[Buffer, Buffer]> => this.rows({ ...range, transaction });
    const get = (key: Buffer): Buffer | undefined =>
      [...entries({ start: key, end: Buffer.concat([key, Buffer.of(0)]) })][0]?.[1];
    try {
      return await read({ get, entries });
    } finally {
      if (this.lmdb) transaction.done();
    }
  }

  /** A damaged key or page silently hides an entry from `get`. Reading every entry in turn shows that. */
  verify(): void {
    const lmdb = this.opened();
    const { entryCount } = lmdb.getStats() as { entryCount: number };
    let [entries, bytes, previous]: [number, number, Buffer] = [0, 0, Buffer.alloc(0)];
    const damaged = (why: string): StorageError =>
      new StorageError(`Stored data in ${this.file} is damaged: ${why}. Restore it from a backup.`);
    try {
      for (const [key, value] of this.rows({})) {
        if (key.compare(previous) <= 0 || !lmdb.doesExist(key)) throw damaged('its keys are out of order');
        previous = key;
        if (++entries >= VERIFIED.entries || (bytes += value.length) >= VERIFIED.bytes) return;
      }
    } catch (error) {
      throw error instanceof StorageError ? error : damaged(messageOf(error));
    }
    if (entries !== entryCount) throw damaged(`it shows ${entries} of its ${entryCount} entries`);
  }

  /** Deletes a range, in slices. */
  async clear(range: KeyRange): Promise<void> {
    for (let keys; (keys = this.keys(range, CLEAR_SLICE_KEYS)).length > 0; this.refresh()) {
      await this.write(keys.map((key) => [key]));
    }
  }

  /** Whether another process that is alive has read from it, and has it open still. */
  get isOpenElsewhere(): boolean {
    const lmdb = this.opened();
    lmdb.readerCheck();
    return readerPids(lmdb).some((pid) => pid !== process.pid);
  }

  /** Lets reads see what other threads have written. */
  refresh(): void {
    this.opened().resetReadTxn();
  }

  /** One transaction, carried out on LMDB's own thread. */
  write(writes: readonly Write[]): Promise<void> {
    if (writes.length === 0) return Promise.resolve();
    const written = this.transact(writes);
    this.lastWrite = written.catch(() => {});
    return written;
  }

  /** Resolves when the writes begun so far have ended. */
  settled(): Promise<void> {
    return this.lastWrite;
  }

  private async transact(writes: readonly Write[]): Promise<void> {
    const lmdb = this.opened();
    // A process that was killed while it read would keep pages from being reused, and the file would only grow.
    if (performance.now() - this.readersCheckedAt > READER_CHECK_MS) {
      this.readersCheckedAt = performance.now();
      lmdb.readerCheck();
    }
    try {
      await lmdb.batch(() => {
        for (const [key, value] of writes)
          void (value ? lmdb.put(key, addChecksum(value, key)) : lmdb.remove(key));
      });
    } catch (error) {
      // lmdb gives the reason as a second promise, which must be handled too.
      const { commitError } = error as { commitError?: Promise<never> };
      const reason: unknown = commitError ? await commitError.catch((cause: unknown) => cause) : error;
      throw new StorageError(
        `Cannot write to ${this.file}: ${messageOf(reason)}. ` +
          `Check that the disk has room, then start the job again: what was committed is safe.`,
      );
    }
  }

  async close(): Promise<void> {
    const { lmdb } = this;
    this.lmdb = undefined;
    await lmdb?.close();
  }

  private opened(): RootDatabase<Buffer, Buffer> {
    if (this.lmdb) return this.lmdb;
    throw new StorageError('The job has stopped, and its checkpoint is closed.');
  }
}
