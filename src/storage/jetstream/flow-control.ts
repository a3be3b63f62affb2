// Paces one connection's transfers to what its link carries, so that no request times out behind the others.
import { CongestionWindow } from '../../io/congestion-window.js';

const MIN_WINDOW_BYTES = 32 * 1024;
const MAX_REQUESTS = 64;

export interface Transfer<T> {
  /** About how much the request and its answer put on the link. */
  readonly sizeBytes: number;
  readonly run: () => Promise<T>;
}

export class FlowControl {
  readonly window = new CongestionWindow(MIN_WINDOW_BYTES);
  bytesInFlight = 0;
  private requests = 0;
  private readonly waiting: { sizeBytes: number; admit: () => void }[] = [];

  async one<T>(sizeBytes: number, run: () => Promise<T>): Promise<T> {
    return (await this.all([{ sizeBytes, run }]))[0];
  }

  /** Starts each when there is room, taking turns with other callers. After a failure it starts no more. */
  async all<T>(transfers: Iterable<Transfer<T>>, signal?: AbortSignal): Promise<T[]> {
    const results: Promise<T>[] = [];
    let hasFailed = false;
    for (const { sizeBytes, run } of transfers) {
      signal?.throwIfAborted();
      await new Promise<void>((admit) => {
        this.waiting.push({ sizeBytes, admit });
        this.admitWaiting();
      });
      if (hasFailed) {
        this.release(sizeBytes);
        break;
      }
      const flight = { sentAt: performance.now(), sizeBytes, totalBytes: this.bytesInFlight };
      const result = run();
      results.push(result);
      void result
        .then(
          () => this.window.answered(flight),
          () => (hasFailed = true),
        )
        .then(() => this.release(sizeBytes));
    }
    return Promise.all(results);
  }

  private release(sizeBytes: number): void {
    this.bytesInFlight -= sizeBytes;
    this.requests--;
    this.admitWaiting();
  }

  private admitWaiting(): void {
    while (this.waiting.length > 0 && this.requests < MAX_REQUESTS) {
      const { sizeBytes, admit } = this.waiting[0];
      if (this.requests > 0 && this.bytesInFlight + sizeBytes > this.window.bytes) return;
      this.waiting.shift();
      this.bytesInFlight += sizeBytes;
      this.requests++;
      admit();
    }
  }
}
