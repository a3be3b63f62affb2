// What must not grow with the state: the time of a restart, and that of the slowest batch.
import { deepStrictEqual } from 'node:assert';
import { join } from 'node:path';
import { NatsServer } from '../../scripts/nats-server.js';
import { median, percentile } from '../measure.js';
import { add, counted, keyOf, runNumbers } from './numbers-job.js';
import { storeAndFind } from './state.js';

const RESTARTS = 7;

/** From making the context to the commit of a batch that reads 1,000 keys. */
async function restartMs(checkpoint, keys, take) {
  await runNumbers({ checkpoint, take, batches: keys / take }, storeAndFind(keys));
  const times = [];
  for (let i = 1; i <= RESTARTS; i++) {
    const startMs = performance.now();
    const onBatch = () => times.push(performance.now() - startMs);
    const options = { checkpoint, now: i * 1e6, take: 1000, batches: 1, onBatch };
    deepStrictEqual(await runNumbers(options, storeAndFind(keys)), [1000]);
  }
  return median(times);
}

async function pauses({ size, checkpoint, quick }, nats) {
  const [take, warmUp, measured] = [size / 20, 100, quick ? 300 : 1000];
  const ends = [];
  const options = { checkpoint, nats, take, batches: warmUp + measured };
  const sums = await runNumbers({ ...options, onBatch: () => ends.push(performance.now()) }, (numbers) =>
    numbers
      .map((n) => [keyOf((n * 7919) % size), 1])
      .mapWithState((_, one, total) => (total.update(add(total.getOption() ?? 0, one)), total.get())),
  );
  // Every 20 batches visit each key once.
  deepStrictEqual(
    sums,
    Array.from({ length: warmUp + measured }, (_, i) => take * (Math.floor(i / 20) + 1)),
  );
  const times = ends.slice(warmUp).map((end, i) => end - ends[warmUp + i - 1]);
  const [middle, high, most] = [median(times), percentile(times, 0.99), Math.max(...times)];
  return (
    `of ${measured} batches on ${counted(size)} keys, the median took ${middle.toFixed(1)} ms, ` +
    `the 99th percentile ${(high / middle).toFixed(1)} times that, and the slowest ${(most / middle).toFixed(1)} times`
  );
}

export const timings = {
  async restart({ size, checkpoint }) {
    const small = await restartMs(join(checkpoint, 'small'), size / 10, size / 20);
    const large = await restartMs(join(checkpoint, 'large'), size, size / 20);
    return (
      `${Math.round(small)} ms with ${counted(size / 10)} keys and ${Math.round(large)} ms with ten times as many, ` +
      `a ratio of ${(large / small).toFixed(2)}`
    );
  },

  pauses: (run) => pauses(run),

  'pauses-small-heap': (run) => pauses(run),

  async 'pauses-on-nats'(run) {
    const server = await NatsServer.start();
    return pauses(run, server.url).finally(() => server.remove());
  },
};
