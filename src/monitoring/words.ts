// Figures as a sentence gives them: rounded, with a unit.
import type { Lag } from './reports/status.js';

export function spanOf(ms: number): string {
  if (ms < 1000) return `${ms < 10 ? Number(ms.toFixed(1)) : Math.round(ms)} ms`;
  if (ms < 90_000) return `${ms < 10_000 ? Number((ms / 1000).toFixed(1)) : Math.round(ms / 1000)} s`;
  if (ms < 90 * 60_000) return `${Math.round(ms / 60_000)} min`;
  return ms < 48 * 3_600_000 ? `${(ms / 3_600_000).toFixed(1)} h` : countOf(ms / 86_400_000, 'day');
}

export function sizeOf(bytes: number): string {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log10(bytes) / 3)));
  const size = bytes / 1000 ** power;
  return `${size.toFixed(size < 10 && power > 0 ? 1 : 0)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export function countOf(count: number, noun: string, plural = `${noun}s`): string {
  const whole = Math.round(count);
  return `${whole.toLocaleString('en-US')} ${whole === 1 ? noun : plural}`;
}

export function lagOf({ records, bytes, ms }: Lag): string | undefined {
  if (records !== undefined) return countOf(records, 'record');
  if (bytes !== undefined) return sizeOf(bytes);
  return ms === undefined ? undefined : spanOf(ms);
}
