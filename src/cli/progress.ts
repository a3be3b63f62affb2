// One line at the foot of a terminal, for as long as the job works off a backlog: bytes done, rate and time left.
import type { BatchInfo, StreamingListener } from '../monitoring/reports/listener.js';
import { sizeOf, spanOf } from '../monitoring/words.js';

/** A shorter backlog is not worth a line. */
const SHOWN_AFTER_MS = 2000;
/** The rate is averaged over about this long. */
const RATE_SPAN_MS = 20_000;
const ERASE = '\r\x1b[K';

export class BacklogProgress {
  #doneBytes = 0;
  /** When each recent batch ended, and how much was done by then. The first is where the rate is measured from. */
  #samples: { timeMs: number; doneBytes: number }[] = [];
  #startMs = 0;

  /** What to show after this batch, if anything. */
  lineAfter({
    inputs,
    processingStartTime = 0,
    processingEndTime: timeMs = 0,
  }: BatchInfo): string | undefined {
    const known = inputs.filter(({ backlogBytes }) => backlogBytes !== undefined);
    const leftBytes = known.reduce((sum, input) => sum + input.backlogBytes!, 0);
    if (known.length > 0 && leftBytes === 0) this.#samples = [];
    if (leftBytes === 0) return undefined;
    if (this.#samples.length === 0) {
      [this.#doneBytes, this.#startMs] = [0, processingStartTime];
      this.#samples.push({ timeMs: processingStartTime, doneBytes: 0 });
    }
    const doneBytes = (this.#doneBytes += known.reduce((sum, { bytes = 0 }) => sum + bytes, 0));
    this.#samples.push({ timeMs, doneBytes });
    while (timeMs - this.#samples[1].timeMs >= RATE_SPAN_MS) this.#samples.shift();
    if (timeMs - this.#startMs < SHOWN_AFTER_MS) return undefined;

    const [from] = this.#samples;
    const rate = ((doneBytes - from.doneBytes) * 1000) / (timeMs - from.timeMs);
    const share = Math.floor((100 * doneBytes) / (doneBytes + leftBytes));
    const outlook = rate > 0 ? `, ${sizeOf(rate)}/s, ${spanOf(1000 * Math.ceil(leftBytes / rate))} left` : '';
    return `catching up: ${sizeOf(doneBytes)} of ${sizeOf(doneBytes + leftBytes)} (${share}%)${outlook}`;
  }
}

/** Draws on stderr, which must be a terminal. The line gives way to whatever else is written there. */
export function progressListener(): StreamingListener {
  const { stdout, stderr } = process;
  const write = stderr.write.bind(stderr);
  const backlog = new BacklogProgress();
  let isShown = false;
  const erase = (): void => {
    if (isShown) write(ERASE);
    isShown = false;
  };
  for (const stream of [stdout, stderr].filter(({ isTTY }) => isTTY)) {
    const plain = stream.write.bind(stream) as (...args: unknown[]) => boolean;
    stream.write = (...args: unknown[]) => (erase(), plain(...args));
  }
  process.once('exit', erase);
  return {
    onBatchCompleted(info) {
      const line = backlog.lineAfter(info);
      erase();
      if (line === undefined) return;
      // A line that wraps cannot be erased.
      write(`millrace: ${line}`.slice(0, (stderr.columns || 80) - 1));
      isShown = true;
    },
  };
}
