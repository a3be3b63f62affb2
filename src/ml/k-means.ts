// Streaming k-means. A point is added to its cluster's sums in the loop that made it, and only sums travel.
import type { Named } from '../api/graph-builder.js';
import { counted } from '../core/counted.js';
import { MillraceError, SetupError } from '../core/errors.js';
import { checkKnown, oneOf, wholeNumber } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import { holdsOnlyKey, ONLY_KEY, type Aggregator } from '../operators/combine.js';
import { perPartition } from '../operators/operator.js';
import { addPoint, nearest, updated, type Clusters, type Decay, type Sums } from './clusters.js';
import { addInto, totalOf } from './partial-sums.js';
import { checkedPoint, type Point } from './points.js';
import { normals } from './random.js';
import { aboveZero, atLeastZero, checkSize, numbersIn } from './settings.js';
import {
  cached,
  StreamingModel,
  withMethods,
  type Algorithm,
  type Slot,
  type Training,
} from './streaming-model.js';

/** Give `initialCenters` or `randomCenters`. They and `initialWeights` apply until the checkpoint has the model. */
export interface KMeansOptions extends Named {
  /** One for each cluster. */
  readonly initialCenters?: readonly Point[];
  /** `k` centres from the standard normal distribution. The default `seed` is 0. */
  readonly randomCenters?: { readonly k: number; readonly dimensions: number; readonly seed?: number };
  /** How many points each centre counts as, or all of them. Default: 1, or 0 for random centres. */
  readonly initialWeights?: ArrayLike<number> | number;
  /** What the past's weight is multiplied by in each `timeUnit`: 0 forgets it at once. Default: 1, which never does. */
  readonly decayFactor?: number;
  /** In place of `decayFactor`: after how many of `timeUnit` the past has half its weight. */
  readonly halfLife?: number;
  /** Default: `'batches'`, empty ones included. */
  readonly timeUnit?: 'batches' | 'points';
  /** The most numbers that the model may have. Every batch stores them all. Default: 4,194,304. */
  readonly maxModelNumbers?: number;
}

/** The clusters at one moment. */
export interface KMeansModel {
  readonly centers: number[][];
  /** For each cluster, how many points it has had, after decay. */
  readonly weights: number[];
  /** The index of the nearest centre. */
  readonly predict: (point: Point) => number;
}

/** Clusters points, and follows the clusters as they move. A cluster that dies takes half of the largest. */
export class StreamingKMeans extends StreamingModel<Point, KMeansModel> {
  /**
   * Makes a k-means model, which `trainOn` then updates with each batch.
   * @example
   * ```ts
   * const model = new StreamingKMeans({ randomCenters: { k: 3, dimensions: 2 }, halfLife: 10 });
   * model.trainOn(points);
   * ```
   * @throws `SetupError` if an option is unknown or not valid, if both or neither of `initialCenters` and
   * `randomCenters` are given, or if the model would exceed `maxModelNumbers`.
   */
  constructor(options: KMeansOptions) {
    super('StreamingKMeans', options, () => kMeans(options));
  }
}

const OPTIONS = [
  'initialCenters',
  'randomCenters',
  'initialWeights',
  'decayFactor',
  'halfLife',
  'timeUnit',
  'maxModelNumbers',
  'name',
];

const flatCenters = cached(({ centers }: Clusters) => {
  const flat = new Float64Array(centers.length * centers[0].length);
  centers.forEach((center, cluster) => flat.set(center, cluster * center.length));
  return flat;
});

function kMeans(options: KMeansOptions): Algorithm<Clusters, KMeansModel> {
  checkKnown(options, OPTIONS);
  const centers = centersOf(options);
  const [k, dimensions, decay] = [centers.length, centers[0].length, decayOf(options)];
  const predict = (clusters: Clusters, point: unknown): number =>
    nearest(flatCenters(clusters), checkedPoint(point, dimensions));
  return {
    initial: { centers, weights: weightsOf(options, k) },
    holds: `${counted(k, 'cluster')} in ${counted(dimensions, 'dimension')}`,
    settings: decay,
    predict,
    show: (clusters) =>
      withMethods(
        { centers: clusters.centers.map((center) => center.slice()), weights: clusters.weights.slice() },
        { predict: (point) => predict(clusters, point) },
      ),
    training: (slot) => training(slot, k, dimensions, decay),
  };
}

function training(slot: Slot<Clusters>, k: number, dimensions: number, decay: Decay): Training {
  const length = k * (dimensions + 1);
  const add = (sums: Sums, point: Point): Sums =>
    addPoint(sums, nearest(flatCenters(slot.get()), point), point);
  const aggregator: Aggregator<Point, Sums> = {
    create: (point) => add(new Float64Array(length), point),
    add,
    merge: addInto,
    copiesItself: true,
  };
  return {
    prepare: (point) => [ONLY_KEY, checkedPoint(point, dimensions)],
    route: { kind: 'combine', aggregator: aggregator as Aggregator },
    operator: perPartition(({ groups, inputs }, { keyGroups }) => {
      if (!holdsOnlyKey(groups, keyGroups)) return [];
      const next = updated(slot.get(), totalOf(inputs[0], length), decay);
      if (!next.weights.every(Number.isFinite)) {
        throw new MillraceError(
          'the weights of the clusters have overflowed. Use a decayFactor of at most 1.',
        );
      }
      slot.set(next);
      return [];
    }),
  };
}

function centersOf({ initialCenters, randomCenters, maxModelNumbers }: KMeansOptions): number[][] {
  if ((initialCenters === undefined) === (randomCenters === undefined)) {
    throw new SetupError(
      'it needs centres to start from. Pass either { initialCenters } or { randomCenters: { k, dimensions } }.',
    );
  }
  if (randomCenters !== undefined) return drawn(randomCenters, maxModelNumbers);
  if (!Array.isArray(initialCenters) || initialCenters.length === 0) {
    throw new SetupError(
      `initialCenters is ${preview(initialCenters)}. Pass a point for each cluster: [[0, 0], [5, 5]].`,
    );
  }
  const { length } = numbersIn(initialCenters[0], 'initialCenters[0]');
  checkSize(initialCenters.length * length, maxModelNumbers);
  return Array.from(initialCenters, (center, i) => numbersIn(center, `initialCenters[${i}]`, length));
}

function drawn(options: NonNullable<KMeansOptions['randomCenters']>, maxModelNumbers?: number): number[][] {
  checkKnown(options, ['k', 'dimensions', 'seed']);
  const [k, dimensions] = [wholeNumber(options.k, 'k'), wholeNumber(options.dimensions, 'dimensions')];
  checkSize(k * dimensions, maxModelNumbers);
  const random = normals(wholeNumber(options.seed ?? 0, 'seed', Number.MIN_SAFE_INTEGER));
  return Array.from({ length: k }, () => Array.from({ length: dimensions }, () => random.next().value));
}

function weightsOf(
  { randomCenters, initialWeights = randomCenters ? 0 : 1 }: KMeansOptions,
  k: number,
): number[] {
  if (typeof initialWeights === 'number')
    return new Array<number>(k).fill(atLeastZero(initialWeights, 'initialWeights'));
  return numbersIn(initialWeights, 'initialWeights', k).map((weight, i) =>
    atLeastZero(weight, `initialWeights[${i}]`),
  );
}

function decayOf({ decayFactor, halfLife, timeUnit = 'batches' }: KMeansOptions): Decay {
  const unit = oneOf('timeUnit', timeUnit, ['batches', 'points'] as const);
  if (halfLife === undefined) return { factor: atLeastZero(decayFactor ?? 1, 'decayFactor'), unit };
  if (decayFactor !== undefined)
    throw new SetupError('decayFactor and halfLife set the same thing. Pass one of them.');
  return { factor: Math.exp(Math.log(0.5) / aboveZero(halfLife, `halfLife, a number of ${unit},`)), unit };
}
