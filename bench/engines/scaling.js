// What a batch costs when the state, or the window, is `scale` times as large, and input and output are the same.
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { StreamingContext } from 'millrace';
import { ManualClock } from 'millrace/testing';
import { CACHE, seededRandom } from '../inputs.js';

const { what, scale, quick } = JSON.parse(process.argv[2]);
const [RECORDS, MEASURED] = [50_000, quick ? 20 : 150];
const add = (a, b) => a + b;
const window = `${15 * scale}s`;

/** A record falls in `scale` windows. Whatever that is, each batch closes one window of each key. */
const inEventTime = (aggregate) => ({
  keys: 5000,
  fill: scale,
  // The times of a batch are spread over the second before it.
  pairOf: (n, index) => [`key-${n}`, 1.7e12 + Math.floor((index * 1000) / RECORDS)],
  build: (pairs) =>
    aggregate(
      pairs
        .withWatermark((pair) => pair[1], { lateness: 0 })
        .eventWindow({ time: (time) => time, window: `${scale}s`, slide: '1s' }),
    ),
});

/** The first `fill` batches bring new keys, or fill the window. All the rest draw on the same `keys`. */
const { keys, fill, pairOf, build } = {
  state: {
    keys: 200_000,
    fill: 4 * scale,
    build: (pairs) =>
      pairs.mapWithState((_, n, total) => (total.update((total.getOption() ?? 0) + n), total.get())),
  },
  window: { keys: 5000, fill: 15 * scale, build: (pairs) => pairs.reduceByKeyAndWindow(add, { window }) },
  'event-time count': inEventTime((windows) => windows.count()),
  // A maximum has no inverse.
  'event-time reduce': inEventTime((windows) => windows.reduce((a, b) => Math.max(a, b))),
}[what];
const warmUp = fill + 30;

const checkpoint = mkdtempSync(join(CACHE, 'checkpoint-'));
const clock = new ManualClock();
const ssc = new StreamingContext({ batchInterval: '1s', checkpoint, clock });
const records = ssc.source({
  plan: ({ time }) => ({ splits: [{ range: time / 1000, records: RECORDS }], caughtUp: false }),
  *read(batch) {
    const random = seededRandom(batch);
    const isNew = what === 'state' && batch <= fill;
    for (let from = 0; from < RECORDS; from += 5000)
      yield Array.from({ length: 5000 }, (_, i) => {
        const index = (batch - 1) * RECORDS + from + i;
        const n = isNew ? index : Math.floor(random() * keys);
        return pairOf ? pairOf(n, index) : n;
      });
  },
});
let results = 0;
build(pairOf ? records : records.map((n) => [`key-${n}`, 1])).foreachPartition((part) => {
  results += part.length;
});

let startMs, elapsedMs;
ssc.addStreamingListener({
  onBatchCompleted({ batchTime }) {
    if (batchTime === warmUp * 1000) [startMs, results] = [performance.now(), 0];
    if (batchTime < (warmUp + MEASURED) * 1000) return clock.advance(1000);
    elapsedMs = performance.now() - startMs;
    return ssc.stop();
  },
});
await ssc.start();
clock.advance(1000);
await ssc.awaitTermination();
rmSync(checkpoint, { recursive: true });
// A watermark that stood still would make the windows look cheap. Now and then a key has no record in one.
if (pairOf && !(Math.abs(results / (keys * MEASURED) - 1) < 0.01))
  throw new Error(`${results} windows closed, where about ${keys * MEASURED} were due.`);
const batchMs = elapsedMs / MEASURED;
console.log(JSON.stringify({ batchMs, recordNs: (batchMs * 1e6) / RECORDS }));
