// Makes, checks and locks a checkpoint folder. A folder that is not ours is refused untouched.
import { existsSync } from 'node:fs';
import {
  access,
  constants,
  mkdir,
  mkdtemp,
  readdir,
  readFile,
  rename,
  rm,
  writeFile,
} from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { codeOf, messageOf, MillraceError, SetupError } from '../core/errors.js';
import { syncFolder } from '../io/sync-folder.js';
import { checkDatabaseFile } from './database-file.js';
import { Database } from './database.js';
import { LOCK_FILE, lockFolder } from './folder-lock.js';

export const FORMAT_VERSION = 1;
const MARKER_FILE = 'millrace.json';
const DATABASE_FILE = 'state.mdb';

interface Marker {
  readonly format: number;
  readonly job: string;
}

export class InUseError extends SetupError {}

export interface Checkpoint {
  readonly folder: string;
  readonly database: Database;
  close(): Promise<void>;
}

/** With no `path`, the checkpoint is temporary, and closing deletes it. */
export async function openCheckpoint(path: string | undefined, job: string): Promise<Checkpoint> {
  try {
    return path === undefined ? await openTemporary() : await openDurable(resolve(path), job);
  } catch (error) {
    if (error instanceof MillraceError) throw error;
    const code = codeOf(error);
    const reason = code === 'EEXIST' || code === 'ENOTDIR' ? 'a file is in the way' : messageOf(error);
    throw new SetupError(
      `Cannot write to the checkpoint folder ${path ?? `in ${tmpdir()}`}: ${reason}. Choose a folder that you can write to.`,
    );
  }
}

/** Opens a checkpoint to be read, beside the job if that is running. It takes no lock. */
export async function inspectCheckpoint(path: string): Promise<{ job: string; database: Database }> {
  const folder = resolve(path);
  const refuse = (why: string): SetupError =>
    new SetupError(`Cannot read the checkpoint folder ${folder}: ${why}`);
  try {
    const names = await readdir(folder);
    if (names.some(isCacheName)) throw cacheError(folder);
    if (!names.includes(MARKER_FILE))
      throw refuse(`it has no ${MARKER_FILE}. Give the folder that the job has as --checkpoint.`);
    const { job } = (await readMarker(folder))!;
    const file = join(folder, DATABASE_FILE);
    await checkDatabaseFile(file, false, 'r');
    // A reader must enter itself in LMDB's table, or the job could write over what it reads.
    await access(`${file}-lock`, constants.W_OK).catch((error: unknown) => {
      if (codeOf(error) === 'EACCES') throw error;
    });
    return { job, database: new Database(file, true, { readOnly: true }) };
  } catch (error) {
    if (error instanceof MillraceError) throw error;
    if (codeOf(error) === 'ENOENT') throw refuse('there is no such folder.');
    if (codeOf(error) === 'ENOTDIR') throw refuse('it is a file.');
    throw refuse(`${messageOf(error)}. Run this as the job's user, where the job runs.`);
  }
}

export function cacheError(folder: string): SetupError {
  return new SetupError(
    `${folder} is only the cache of a cluster, whose state is in JetStream. ` +
      `Copy that with: millrace savepoint FILE --nats URL --job NAME`,
  );
}

export function hasCheckpoint(path: string): boolean {
  return existsSync(join(path, MARKER_FILE));
}

function isCacheName(name: string): boolean {
  return /^cache-\d+$/.test(name);
}

async function openTemporary(): Promise<Checkpoint> {
  const folder = await mkdtemp(join(tmpdir(), 'millrace-'));
  const database = new Database(join(folder, DATABASE_FILE), false);
  return {
    folder,
    database,
    close: () => database.close().finally(() => rm(folder, { recursive: true, force: true })),
  };
}

async function openDurable(folder: string, job: string): Promise<Checkpoint> {
  await mkdir(folder, { recursive: true });
  await readMarker(folder, job);
  await access(folder, constants.W_OK);
  const lock = await lockFolder(folder);
  if ('owner' in lock) {
    throw new InUseError(
      `The checkpoint ${folder} is in use by ${lock.owner}. Stop that, or use another folder.`,
    );
  }
  let database: Database | undefined;
  const close = async (): Promise<void> => Promise.resolve(database?.close()).finally(lock.release);
  try {
    // Read again: another process may have come and gone before the lock was ours.
    const isNew = !(await readMarker(folder, job));
    await checkDatabaseFile(join(folder, DATABASE_FILE), isNew);
    database = new Database(join(folder, DATABASE_FILE), true);
    database.verify();
    if (isNew) await writeMarker(folder, { format: FORMAT_VERSION, job });
    return { folder, database, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Undefined for a folder that is empty, or holds only what a start that was killed left. */
async function readMarker(folder: string, job?: string): Promise<Marker | undefined> {
  const names = await readdir(folder);
  const refuse = (why: string): SetupError => new SetupError(`The checkpoint folder ${folder} ${why}`);
  if (!names.includes(MARKER_FILE)) {
    const ours = [LOCK_FILE, DATABASE_FILE, MARKER_FILE, 'lost+found', '.'];
    const foreign = names.find((name) => !ours.some((start) => name.startsWith(start)));
    if (foreign === undefined) return undefined;
    if (isCacheName(foreign)) throw refuse('is the cache of a cluster. Add --nats, or use another folder.');
    throw refuse(`holds other files, such as ${JSON.stringify(foreign)}. Use a new or empty folder.`);
  }
  const marker = parseMarker(await readFile(join(folder, MARKER_FILE), 'utf8'));
  if (!marker) throw refuse(`has a ${MARKER_FILE} that Millrace did not write. Use a new or empty folder.`);
  if (marker.format > FORMAT_VERSION) {
    throw refuse(
      `has format ${marker.format}, and this Millrace reads up to ${FORMAT_VERSION}. Upgrade Millrace.`,
    );
  }
  if (job !== undefined && marker.job !== job) {
    const [theirs, ours] = [marker.job, job].map((name) => JSON.stringify(name));
    throw refuse(`belongs to the job ${theirs}, not ${ours}. Use another folder, or that job name.`);
  }
  return marker;
}

function parseMarker(text: string): Marker | undefined {
  try {
    const marker = JSON.parse(text) as Marker;
    return Number.isInteger(marker.format) && marker.format > 0 ? marker : undefined;
  } catch {
    return undefined;
  }
}

async function writeMarker(folder: string, marker: Marker): Promise<void> {
  const temporary = join(folder, `${MARKER_FILE}.new`);
  await writeFile(temporary, `${JSON.stringify(marker)}\n`, { flush: true });
  await rename(temporary, join(folder, MARKER_FILE));
  await syncFolder(folder);
}
