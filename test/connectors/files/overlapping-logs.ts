import { expect } from 'vitest';
import { drainWindows } from '../../support/event-windows.js';

const [MINUTE, HOUR] = [60_000, 3_600_000];
const logOf = (host: string) => Array.from({ length: 181 }, (_, i) => `${i * MINUTE} ${host}\n`).join('');

/** Two logs that cover the same hours. */
export const LOGS = { 'in/east.log': logOf('east'), 'in/west.log': logOf('west') };

/** `path` holds `LOGS`. */
export async function expectNoLateRecord(path: string): Promise<void> {
  const { late, counts } = await drainWindows(
    (ssc) => ssc.textFileStream(path, { maxRate: 1000 }).map((line) => Number.parseInt(line)),
    HOUR,
  );
  // The hours close one by one as the second log is read, and not all at its end.
  expect({ late, counts }).toEqual({ late: [], counts: [[120], [120], [120]] });
}
