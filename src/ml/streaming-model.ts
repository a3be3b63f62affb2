// What the models have in common: their place in a job.
//
// A model's data is one of the job's shared values. Every worker has it as the batch began, a training stage
// proposes the next, and the batch's commit makes that count. So a batch that runs again trains once.
import { at } from '../api/checks.js';
import type { Pair } from '../api/dataset.js';
import { DStream } from '../api/dstream.js';
import type { GraphBuilder, Named } from '../api/graph-builder.js';
import { narrow } from '../api/nodes.js';
import { preview } from '../core/preview.js';
import { Site } from '../core/site.js';
import type { Route } from '../operators/output-buffer.js';
import type { Operator } from '../operators/operator.js';
import { MODEL_STATE } from '../state/descriptor.js';
import type { Point } from './points.js';

/** One kind of model, with its settings. `Data` is what is stored. */
export interface Algorithm<Data, Model> {
  readonly initial: Data;
  /** Its kind and size, in words. They are stored, and a checkpoint with others is refused. */
  readonly holds: string;
  /** These distinguish it from another unnamed model of its kind. */
  readonly settings: object;
  /** It throws a `ValueError` for a bad point. */
  predict(data: Data, point: unknown): number;
  /** The user's copy. */
  show(data: Data): Model;
  training(slot: Slot<Data>): Training;
}

/** A model's data in one job. */
export interface Slot<Data> {
  /** As the batch began. It must not be changed. */
  get(): Data;
  /** One worker calls it, at most once in a batch. */
  set(data: Data): void;
}

export interface Training {
  /** Turns a record into what `route` takes, or throws if it is a bad one. */
  readonly prepare: (record: unknown) => unknown;
  readonly route: Route;
  /** It gives no records. */
  readonly operator: Operator;
}

interface Membership {
  readonly builder: GraphBuilder;
  readonly name: string;
  trainedAt?: Site;
}

/** A model that learns from records of type `Example`. */
export abstract class StreamingModel<Example, Model> {
  private readonly site: Site;
  private readonly algorithm: Algorithm<unknown, Model>;
  private readonly name: string | undefined;
  private membership: Membership | undefined;

  /** @internal */
  protected constructor(sort: string, options: Named, algorithmOf: () => Algorithm<unknown, Model>) {
    this.site = new Site(sort);
    this.algorithm = at(this.site, algorithmOf);
    this.name = options.name;
  }

  /**
   * Updates the model with each batch of `stream`, exactly once. It counts as an output of the job.
   * @example
   * ```ts
   * const model = new StreamingKMeans({ initialCenters: [[0, 0], [5, 5]] });
   * model.trainOn(points);
   * ```
   * @throws `SetupError` if the argument is not a stream, the context has started, the model's name is taken, or the
   * model belongs to another context that has not stopped. Also if the model is trained on a stream already.
   */
  trainOn(stream: DStream<Example>): void {
    const [site, membership] = this.join('trainOn', stream);
    const { builder, name, trainedAt } = membership;
    if (trainedAt) {
      throw site.refuse(
        `${trainedAt.toString()} trains this model already. Call it once, on the union of the streams.`,
      );
    }
    membership.trainedAt = site;
    const { shared } = builder;
    const { holds, settings } = this.algorithm;
    const { prepare, route, operator } = this.algorithm.training({
      get: () => shared.model(name),
      set: (data) => shared.update(name, data),
    });
    const node = {
      kind: 'wide',
      site: this.site,
      parents: [narrow(site, stream.node, 'map', prepare)],
      route,
      create: () => operator,
      name,
      state: { layout: MODEL_STATE, holds: () => holds },
      text: JSON.stringify([holds, settings]),
    } as const;
    // Only what leads to an output is run.
    builder.addOutput(site, node, {}, { write: () => {} });
  }

  /**
   * Predicts a value for each point, with the model as earlier batches left it.
   * @example
   * ```ts
   * const model = new StreamingKMeans({ initialCenters: [[0, 0], [5, 5]] });
   * model.trainOn(points);
   * model.predictOn(points).countByValue().print();
   * ```
   * @throws `SetupError` if the argument is not a stream, the context has started, the model's name is taken, or the
   * model belongs to another context that has not stopped.
   */
  predictOn(stream: DStream<Point>): DStream<number> {
    return this.predicting('predictOn', 'map', stream);
  }

  /**
   * Like `predictOn`, for the value of each pair. The keys are kept.
   * @example
   * ```ts
   * const model = new StreamingLinearRegression({ initialWeights: [0, 0] });
   * model.trainOn(labeledPoints);
   * model.predictOnValues(labeledPoints.map(({ label, features }) => [label, features])).print();
   * ```
   * @throws `SetupError` if the argument is not a stream, the context has started, the model's name is taken, or the
   * model belongs to another context that has not stopped.
   */
  predictOnValues<K>(stream: DStream<Pair<K, Point>>): DStream<[K, number]> {
    return this.predicting('predictOnValues', 'mapValues', stream);
  }

  /**
   * A copy of the model that the last committed batch left. In `foreachRDD` it includes that batch's training. Until
   * the job has started, it is the initial model. Never throws.
   * @example
   * ```ts
   * const model = new StreamingKMeans({ initialCenters: [[0, 0], [5, 5]] });
   * model.trainOn(points);
   * points.foreachRDD(() => console.log(model.latestModel().centers));
   * ```
   */
  latestModel(): Model {
    const { algorithm, membership } = this;
    return algorithm.show(membership?.builder.shared.latestModel(membership.name) ?? algorithm.initial);
  }

  private predicting<T, U>(operator: string, kind: 'map' | 'mapValues', stream: DStream<T>): DStream<U> {
    const [site, { builder, name }] = this.join(operator, stream);
    const predict = (point: unknown): number => this.algorithm.predict(builder.shared.model(name), point);
    return new DStream(narrow(site, stream.node, kind, predict), builder);
  }

  /** A model learns which job it is in from the first stream that it is given. */
  private join(operator: string, stream: unknown): [Site, Membership] {
    if (!(stream instanceof DStream)) {
      throw new Site(operator).refuse(
        `its argument is ${preview(stream)}. Pass a stream. For one point, or in an RDD, use latestModel().predict.`,
      );
    }
    const { builder } = stream;
    const site = builder.site(operator);
    if (this.membership?.builder === builder) return [site, this.membership];
    if (this.membership && this.membership.builder.context!.getState() !== 'STOPPED') {
      throw site.refuse(
        'the model belongs to another context, which has not stopped. Make a model for each.',
      );
    }
    const name = builder.nameFor(this.site, { name: this.name });
    const { initial, holds } = this.algorithm;
    builder.shared.models.set(name, { initial, holds, named: this.name !== undefined });
    return [site, (this.membership = { builder, name })];
  }
}

/** `data` with methods that JSON, a spread and a shuffle all pass over, so that it can be saved as it is. */
export function withMethods<Data extends object, Method extends string>(
  data: Data,
  methods: Record<Method, (point: Point) => number>,
): Data & typeof methods {
  for (const name in methods) Object.defineProperty(data, name, { value: methods[name] });
  return data as Data & typeof methods;
}

/** Makes the typed form of a model's numbers once, and not for each point. */
export function cached<Data extends object>(
  make: (data: Data) => Float64Array,
): (data: Data) => Float64Array {
  const made = new WeakMap<Data, Float64Array>();
  return (data) => made.get(data) ?? made.set(data, make(data)).get(data)!;
}
