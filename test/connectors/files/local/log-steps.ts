import { readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect } from 'vitest';
import type { SourceDriver } from '../source-driver.js';

/** As kubelet does it, the result has the time at which it was made. */
export function gzip(from: string, to = `${from}.gz`): void {
  writeFileSync(to, gzipSync(readFileSync(from)));
  rmSync(from);
}

/** Waits until a file that is written gets a later time than `path` has. File times are coarse. */
export async function clockTick(path: string): Promise<void> {
  const timeNow = () => (writeFileSync(`${path}.tmp`, 'x'), statSync(`${path}.tmp`).mtimeMs);
  await expect.poll(timeNow).toBeGreaterThan(statSync(path).mtimeMs);
  rmSync(`${path}.tmp`);
}

export function point(link: string, target: string): void {
  rmSync(link, { force: true });
  symlinkSync(target, link);
}

/** The lines of enough batches for every wait to end. */
export async function settled(source: SourceDriver, maxRecords = Infinity): Promise<string[]> {
  const lines: string[] = [];
  for (let batch = 0; batch < 8; batch++) lines.push(...(await source.batch({ maxRecords })));
  return lines;
}

/** Leaves out of each position and range what release 0.1.0 did not store. */
export function asFirstRelease<T extends object>(stored: T): T {
  const later = [
    'target',
    'modifiedMs',
    'rotatedFrom',
    'opening',
    'strayedAt',
    ...('start' in stored ? ['folder'] : []),
  ];
  return Object.fromEntries(Object.entries(stored).filter(([key]) => !later.includes(key))) as T;
}
