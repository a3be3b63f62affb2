// Thresholds that a run of a few seconds would never reach. Each seed picks a low value, or keeps the real one.
import { DEFAULT_THRESHOLDS } from '../../dist/storage/thresholds.js';

const LOW_VALUES = {
  messagesPerSummary: [3, 10],
  minChangelogBytes: [100_000, 400_000],
  maxDeltas: [2, 4],
  compactionSliceKeys: [1, 3],
  smallTableRows: [0],
  trimAfter: [{ blocks: 1, bytes: 1 }],
};

export function randomThresholds(random) {
  const thresholds = { ...DEFAULT_THRESHOLDS };
  for (const [name, values] of Object.entries(LOW_VALUES)) {
    if (!(name in thresholds)) throw new Error(`There is no threshold ${name}. Update thresholds.js.`);
    thresholds[name] = random.pick([thresholds[name], ...values, ...values]);
  }
  return thresholds;
}
