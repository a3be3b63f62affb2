// Streaming linear and logistic regression. They differ in what a dot product means, and in the labels that they take.
import type { Named } from '../api/graph-builder.js';
import { counted } from '../core/counted.js';
import { ValueError } from '../core/errors.js';
import { checkKnown, wholeNumber } from '../core/option-checks.js';
import { descend, dot, type Descent, type Weights } from './descent.js';
import { checkedPoint, checkedRow, type LabeledPoint, type Point } from './points.js';
import { aboveZero, atLeastZero, checkSize, numbersIn } from './settings.js';
import { cached, StreamingModel, withMethods, type Algorithm } from './streaming-model.js';

/** Each batch runs a gradient descent from the weights that the last one left. */
export interface RegressionOptions extends Named {
  /** One for each feature. They apply until the checkpoint has the model. */
  readonly initialWeights: ArrayLike<number>;
  /** A batch's `i`th iteration takes a step of `stepSize / √i`. Default: 0.1. */
  readonly stepSize?: number;
  /** The most iterations in one batch. Default: 50. */
  readonly numIterations?: number;
  /** The share of a batch's points that each iteration samples. Default: 1. */
  readonly miniBatchFraction?: number;
  /** A batch ends once a step is shorter than this times the weights' norm, or times 1 if that is more. Default: 0.001. */
  readonly convergenceTol?: number;
  /** The most numbers that the model may have. Every batch stores them all. Default: 4,194,304. */
  readonly maxModelNumbers?: number;
}

/** What `StreamingLogisticRegression` takes. */
export interface LogisticRegressionOptions extends RegressionOptions {
  /** The strength of L2 regularisation. Default: 0. */
  readonly regParam?: number;
}

/** A linear regression at one moment. */
export interface LinearModel {
  readonly weights: number[];
  /** The dot product of the weights and `features`. */
  readonly predict: (features: Point) => number;
}

/** A logistic regression at one moment. */
export interface LogisticModel {
  readonly weights: number[];
  /** 1 if `probability` is over a half, or else 0. */
  readonly predict: (features: Point) => number;
  /** How likely the label is to be 1. */
  readonly probability: (features: Point) => number;
}

/** Fits a number by least squares. For an intercept, add a feature that is always 1. */
export class StreamingLinearRegression extends StreamingModel<LabeledPoint, LinearModel> {
  /**
   * Makes a linear regression, which `trainOn` then fits by gradient descent.
   * @example
   * ```ts
   * const model = new StreamingLinearRegression({ initialWeights: [0, 0], stepSize: 0.05 });
   * model.trainOn(labeledPoints);
   * ```
   * @throws `SetupError` if an option is unknown or not valid, or if the model would exceed `maxModelNumbers`.
   */
  constructor(options: RegressionOptions) {
    super('StreamingLinearRegression', options, () => linear(options));
  }
}

/** Tells the label 0 from the label 1. For an intercept, add a feature that is always 1. */
export class StreamingLogisticRegression extends StreamingModel<LabeledPoint, LogisticModel> {
  /**
   * Makes a binary classifier, which `trainOn` then fits by gradient descent.
   * @example
   * ```ts
   * const model = new StreamingLogisticRegression({ initialWeights: [0, 0], regParam: 0.01 });
   * model.trainOn(labeledPoints);
   * ```
   * @throws `SetupError` if an option is unknown or not valid, or if the model would exceed `maxModelNumbers`.
   */
  constructor(options: LogisticRegressionOptions) {
    super('StreamingLogisticRegression', options, () => logistic(options));
  }
}

const OPTIONS = [
  'initialWeights',
  'stepSize',
  'numIterations',
  'miniBatchFraction',
  'convergenceTol',
  'maxModelNumbers',
  'name',
];

const typedWeights = cached(({ weights }: Weights) => Float64Array.from(weights));

function margin(model: Weights, features: unknown): number {
  return dot(typedWeights(model), checkedPoint(features, model.weights.length));
}

function linear(options: RegressionOptions): Algorithm<Weights, LinearModel> {
  checkKnown(options, OPTIONS);
  return {
    ...regression('linear', options, (margin) => margin, checkedRow),
    predict: margin,
    show: (model) =>
      withMethods({ weights: model.weights.slice() }, { predict: (point) => margin(model, point) }),
  };
}

function logistic(options: LogisticRegressionOptions): Algorithm<Weights, LogisticModel> {
  checkKnown(options, [...OPTIONS, 'regParam']);
  const probability = (model: Weights, point: unknown): number => sigmoid(margin(model, point));
  const predict = (model: Weights, point: unknown): number => Number(probability(model, point) > 0.5);
  return {
    ...regression('logistic', options, sigmoid, classifiedRow),
    predict,
    show: (model) =>
      withMethods(
        { weights: model.weights.slice() },
        { predict: (point) => predict(model, point), probability: (point) => probability(model, point) },
      ),
  };
}

function sigmoid(margin: number): number {
  return 1 / (1 + Math.exp(-margin));
}

function classifiedRow(record: unknown, length: number): number[] {
  const row = checkedRow(record, length);
  if (row[length] === 0 || row[length] === 1) return row;
  throw new ValueError(`the label is ${row[length]}. Give 0 or 1.`);
}

function regression(
  sort: string,
  options: LogisticRegressionOptions,
  link: Descent['link'],
  rowOf: typeof checkedRow,
): Omit<Algorithm<Weights, never>, 'predict' | 'show'> {
  const weights = numbersIn(options.initialWeights, 'initialWeights');
  checkSize(weights.length, options.maxModelNumbers);
  const settings = {
    stepSize: aboveZero(options.stepSize ?? 0.1, 'stepSize'),
    numIterations: wholeNumber(options.numIterations ?? 50, 'numIterations'),
    miniBatchFraction: aboveZero(options.miniBatchFraction ?? 1, 'miniBatchFraction', 1),
    convergenceTol: atLeastZero(options.convergenceTol ?? 0.001, 'convergenceTol'),
    regParam: atLeastZero(options.regParam ?? 0, 'regParam'),
  };
  return {
    initial: { weights },
    holds: `a ${sort} regression on ${counted(weights.length, 'feature')}`,
    settings,
    training: (slot) => ({
      prepare: (record) => rowOf(record, weights.length),
      route: { kind: 'stay' },
      operator: descend(slot, { ...settings, link }),
    }),
  };
}
