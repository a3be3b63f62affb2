// Gradient descent on one batch. Points stay on their worker. In each iteration every worker sends the others the sum
// of its gradients, and all take the same step, so they agree on when to stop.
import type { Block } from '../data/block.js';
import { MillraceError } from '../core/errors.js';
import { chunkOf, type Operator } from '../operators/operator.js';
import { totalOf } from './partial-sums.js';
import { isUsable, type Point } from './points.js';
import { murmur, scrambled } from './random.js';
import type { Slot } from './streaming-model.js';

/** As it is stored. */
export interface Weights {
  readonly weights: readonly number[];
}

export interface Descent {
  readonly stepSize: number;
  readonly numIterations: number;
  readonly miniBatchFraction: number;
  readonly convergenceTol: number;
  readonly regParam: number;
  /** The model's estimate of the label, from the dot product of weights and features. */
  readonly link: (margin: number) => number;
}

/** A block of points. */
interface Rows {
  /** Each point's features, then its label. */
  readonly numbers: Float64Array;
  /** Each point's hash, if iterations take samples. */
  readonly hashes?: Uint32Array;
}

export function dot(weights: Float64Array, numbers: Point, at = 0): number {
  let sum = 0;
  for (let i = 0; i < weights.length; i++) sum += weights[i] * numbers[at + i];
  return sum;
}

/** Its input is what `checkedRow` gives. */
export function descend(slot: Slot<Weights>, descent: Descent): Operator {
  const { stepSize, numIterations, miniBatchFraction, convergenceTol } = descent;
  return async function* ({ partitions, exchange, time, fresh }) {
    const weights = Float64Array.from(slot.get().weights);
    const { length } = weights;
    const pause = chunkOf(partitions[0], []);
    const parts = partitions.map(({ index, inputs }) => ({ index, blocks: inputs[0], rows: [] as Rows[] }));
    for (const { blocks, rows } of parts) {
      for (const { values } of blocks) {
        rows.push(
          packed(values.splice(0) as number[][], length + 1, miniBatchFraction < 1 ? time : undefined),
        );
        yield pause;
      }
    }
    let steps = 0;
    for (let iteration = 1; iteration <= numIterations; iteration++) {
      const own: Block[] = [];
      for (const { index, rows } of parts) {
        // The gradient, then how many points are in the sample, and how many in the batch.
        const sums = new Float64Array(length + 2);
        for (const some of rows) {
          addGradients(sums, weights, some, iteration, descent);
          yield pause;
        }
        own.push({ order: [index], partition: index, keys: [], hashes: [], values: [sums] });
      }
      const sums = totalOf(await exchange(own, `iteration ${iteration}`, true), length + 2);
      if (sums[length + 1] === 0) break;
      if (sums[length] === 0) continue;
      const change = step(weights, sums, stepSize / Math.sqrt(iteration), descent);
      if (!weights.every(isUsable)) {
        throw new MillraceError(
          `the descent has diverged, so the model is left as it was. Lower stepSize, which is ${stepSize}, or scale the features down.`,
        );
      }
      if (++steps > 1 && change < convergenceTol * Math.max(Math.sqrt(dot(weights, weights)), 1)) break;
    }
    if ((steps > 0 || fresh) && parts.some(({ index }) => index === 0))
      slot.set({ weights: Array.from(weights) });
  };
}

/** A sample goes by a point's numbers, and not by its place, so it is the same on any number of workers. */
function packed(points: readonly number[][], stride: number, sampledAt: number | undefined): Rows {
  const numbers = new Float64Array(points.length * stride);
  points.forEach((point, row) => {
    for (let i = 0; i < stride; i++) numbers[row * stride + i] = point[i];
  });
  if (sampledAt === undefined) return { numbers };
  const words = new Int32Array(numbers.buffer);
  const hashOf = (_: unknown, row: number): number =>
    murmur(words.subarray(2 * row * stride, 2 * (row + 1) * stride), sampledAt);
  return { numbers, hashes: Uint32Array.from(points, hashOf) };
}

function addGradients(
  sums: Float64Array,
  weights: Float64Array,
  { numbers, hashes }: Rows,
  iteration: number,
  { link, miniBatchFraction }: Descent,
): void {
  const { length } = weights;
  const [salt, threshold] = [scrambled(iteration), miniBatchFraction * 2 ** 32];
  for (let row = 0, at = 0; at < numbers.length; row++, at += length + 1) {
    if (hashes && scrambled(hashes[row] ^ salt) >= threshold) continue;
    const error = link(dot(weights, numbers, at)) - numbers[at + length];
    for (let i = 0; i < length; i++) sums[i] += error * numbers[at + i];
    sums[length]++;
  }
  sums[length + 1] += numbers.length / (length + 1);
}

/** Moves `weights` against the mean gradient, and says how far. */
function step(weights: Float64Array, sums: Float64Array, size: number, { regParam }: Descent): number {
  const count = sums[weights.length];
  let square = 0;
  for (let i = 0; i < weights.length; i++) {
    const next = (1 - size * regParam) * weights[i] - size * (sums[i] / count);
    square += (next - weights[i]) ** 2;
    weights[i] = next;
  }
  return Math.sqrt(square);
}
