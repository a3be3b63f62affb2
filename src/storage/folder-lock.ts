// One process owns a folder at a time. Node has no file locks, but LMDB's table of readers is built on them:
// the system clears a process's lock however it ends, so there is no stale lock to guess about.
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from 'lmdb';
import { codeOf } from '../core/errors.js';
import { readerPids } from './database.js';

export const LOCK_FILE = 'owner.mdb';
/** Two processes that start together see each other, and both let go. */
const ATTEMPTS = 4;
/** EAGAIN on Linux and on macOS: a process in another container has our process id, and the lock. */
const LOCKED = [11, 35];

const heldHere = new Set<string>();

export type LockResult = { readonly release: () => Promise<void> } | { readonly owner: string };

export async function lockFolder(folder: string): Promise<LockResult> {
  const path = realpathSync(folder);
  if (heldHere.has(path)) return { owner: 'another job in this process' };
  heldHere.add(path);
  let lock: LockResult | undefined;
  try {
    for (let attempt = 1; ; attempt++) {
      lock = await tryLock(path);
      if ('release' in lock || attempt === ATTEMPTS) return lock;
      await sleep(10 + Math.random() * 60);
    }
  } finally {
    if (!lock || 'owner' in lock) heldHere.delete(path);
  }
}

async function tryLock(path: string): Promise<LockResult> {
  let lmdb: ReturnType<typeof open> | undefined;
  try {
    const opened = (lmdb = open(join(path, LOCK_FILE), { noSubdir: true, noSync: true }));
    const reader = opened.useReadTransaction();
    opened.readerCheck();
    const other = readerPids(opened).find((pid) => pid !== process.pid);
    const close = (): Promise<void> => (reader.done(), opened.close());
    if (other === undefined) return { release: () => close().finally(() => heldHere.delete(path)) };
    await close();
    return { owner: `process ${other}` };
  } catch (error) {
    await lmdb?.close();
    if (LOCKED.includes(codeOf(error) as number)) return { owner: 'another process' };
    throw error;
  }
}
