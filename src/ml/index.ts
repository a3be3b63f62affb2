// millrace/ml: models that learn from a stream.
export { StreamingKMeans, type KMeansModel, type KMeansOptions } from './k-means.js';
export type { LabeledPoint, Point } from './points.js';
export {
  StreamingLinearRegression,
  StreamingLogisticRegression,
  type LinearModel,
  type LogisticModel,
  type LogisticRegressionOptions,
  type RegressionOptions,
} from './regression.js';
export type { StreamingModel } from './streaming-model.js';
