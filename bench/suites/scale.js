// State and windows larger than memory, and the extremes of a batch. Each case is a process with a small heap.
import { measure, megabytes } from '../measure.js';

/** Each is a function of `bench/scale/`. `size` is its keys or records. One that `isLarge` takes minutes. */
export const CASES = {
  'many-keys': { size: 20_000_000, isLarge: true },
  'every-key': { size: 4_000_000, isLarge: true },
  restart: { size: 10_000_000, isLarge: true },
  'large-window': { size: 2_000_000 },
  'grouped-window': { size: 2_000_000 },
  'window-keys': { size: 12_000_000, isLarge: true },
  'event-window-keys': { size: 4_000_000, isLarge: true },
  // With a small heap every batch waits for compaction, and a high median would hide a pause.
  pauses: { size: 1_000_000, heapMb: 4096 },
  'pauses-on-nats': { size: 1_000_000, heapMb: 4096 },
  'pauses-small-heap': { size: 1_000_000, isLarge: true },
  'hot-key': { size: 50_000_000 },
  'huge-group': { size: 100_000_000 },
  downtime: { size: 30_240_000 },
  timeouts: { size: 1_000_000 },
};

export async function run({ report, quick, cases }) {
  for (const name of cases ?? Object.keys(CASES).filter((name) => quick || !CASES[name].isLarge)) {
    const size = CASES[name].size / (quick ? 20 : 1);
    const heapMb = (CASES[name].heapMb ?? 512) / (quick ? 4 : 1);
    const flags = [`--max-old-space-size=${heapMb}`];
    const { found, seconds, peakBytes } = await measure('scale', { name, size, quick }, flags);
    report(
      `${name}: ${found}. ${seconds} s, with a heap of ${heapMb} MB and at most ${megabytes(peakBytes)} in use`,
    );
  }
}
