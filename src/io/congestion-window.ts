// How many bytes may be on their way over a link of unknown speed. It grows while answers are prompt, and shrinks
// when they come late, so that what else shares the link, heartbeats above all, never waits behind a long queue.

export const MAX_WINDOW_BYTES = 4 * 2 ** 20;
/** How much longer than the quickest answer a prompt one may take. */
const QUEUE_MS = 250;
/** If even the quickest answer took longer, it has waited in a queue too. */
const MAX_LATENCY_MS = 500;

/** A message that has been sent and not yet answered. */
export interface InFlight {
  readonly sentAt: number;
  readonly sizeBytes: number;
  /** What was on its way then, itself included. */
  readonly totalBytes: number;
}

export class CongestionWindow {
  bytes: number;
  private latencyMs = MAX_LATENCY_MS;
  private shrunkAt = -Infinity;

  constructor(private readonly minBytes: number) {
    this.bytes = 2 * minBytes;
  }

  answered({ sentAt, sizeBytes, totalBytes }: InFlight): void {
    const now = performance.now();
    const tookMs = Math.max(now - sentAt, 0.01);
    this.latencyMs = Math.min(this.latencyMs, tookMs);
    const promptMs = this.latencyMs + QUEUE_MS;
    if (tookMs <= promptMs) {
      // A small message that is answered at once says nothing about large ones.
      const provenBytes = Math.floor((totalBytes * promptMs) / tookMs);
      this.bytes = Math.max(this.bytes, Math.min(provenBytes, this.bytes + sizeBytes, MAX_WINDOW_BYTES));
    } else if (sentAt >= this.shrunkAt) {
      // Messages that waited in the same queue count once.
      this.bytes = Math.max(this.minBytes, this.bytes >> 1);
      this.shrunkAt = now;
    }
  }

  lost(): void {
    this.bytes = this.minBytes;
  }
}
