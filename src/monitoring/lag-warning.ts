// Turns a series of verdicts into few log lines: one when the job has been behind for a while, one when it is back.
import type { Logger } from '../core/logger.js';
import type { Verdict } from './reports/status.js';

/** How long a verdict must hold before it is logged. */
const BEHIND_MS = 10_000;
const RECOVERED_MS = 30_000;

type Health = 'fine' | 'behind' | 'stalled';

export class LagWarning {
  private logged: Health = 'fine';
  private lastFineMs: number | undefined;
  private lastBehindMs = -Infinity;

  constructor(private readonly logger: Logger) {}

  note({ state, reason }: Verdict, nowMs: number): void {
    const isBehind = state === 'falling-behind' || state === 'stalled';
    if (!isBehind || this.lastFineMs === undefined) this.lastFineMs = nowMs;
    if (state !== 'keeping-up') this.lastBehindMs = nowMs;

    if (state === 'stalled' && this.logged !== 'stalled')
      this.warn('stalled', `the job has stalled. ${reason}`);
    else if (this.logged === 'fine' && nowMs - this.lastFineMs >= BEHIND_MS) {
      this.warn('behind', `the job is falling behind. ${reason}`);
    } else if (this.logged !== 'fine' && nowMs - this.lastBehindMs >= RECOVERED_MS) {
      this.logged = 'fine';
      this.logger.info('the job keeps up again.');
    }
  }

  private warn(health: Health, message: string): void {
    this.logged = health;
    this.logger.warn(message);
  }
}
