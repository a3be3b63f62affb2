import { onTestFinished, vi } from 'vitest';

/** Moves `performance.now` ahead, until the test ends. */
export function skipTime(ms: number): void {
  const aheadMs = performance.now() + ms - process.uptime() * 1000;
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => process.uptime() * 1000 + aheadMs);
  onTestFinished(() => spy.mockRestore());
}
