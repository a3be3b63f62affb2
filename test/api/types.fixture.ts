// Compiled, and never run, by types.test.ts.
import { defineJob, type DStream, type RDD, type State, type StreamingContext } from 'millrace';
import type { Backpressure, Comparator, Decoded, Decoder, Pair, TimeOf } from 'millrace';
import { StreamingKMeans, StreamingLogisticRegression, type StreamingModel } from 'millrace/ml';
import { runBatches } from 'millrace/testing';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(value: A): { is<B>(...proof: Same<A, B> extends true ? [] : [never]): void };

function keyedBy<T, K>(stream: DStream<T>, keyOf: (record: T) => K): DStream<[K, T]> {
  return stream.map((record) => record).map((record) => [keyOf(record), record]);
}

defineJob({ name: 'types', batchInterval: '1s' }, (ssc, args) => {
  const lines = ssc.socketTextStream(args[0], 9999);
  const pairs = lines.flatMap((line) => line.split(' ')).map((word) => [word, 1]);
  typeOf(pairs).is<DStream<[string, number]>>();
  typeOf(pairs.reduceByKeyAndWindow((a, b) => a + b, { window: '30s', inverse: (a, b) => a - b })).is<
    typeof pairs
  >();
  typeOf(pairs.groupByKey()).is<DStream<[string, number[]]>>();
  typeOf(pairs.mapValues((n) => [n, true])).is<DStream<[string, [number, boolean]]>>();
  typeOf(
    lines
      .map((line) => JSON.parse(line))
      .countByValue()
      .count(),
  ).is<DStream<number>>();
  typeOf(lines.map((line) => line.at(0)).filter((first) => first !== undefined)).is<DStream<string>>();
  typeOf(lines.map((line): unknown => line).union(lines)).is<DStream<unknown>>();
  typeOf(pairs.updateStateByKey((ones, total) => (total ?? 0) + ones.length)).is<typeof pairs>();
  typeOf(pairs.updateStateByKey((ones, seen: boolean | undefined) => seen || ones.length > 0)).is<
    DStream<[string, boolean]>
  >();

  const totals = pairs.mapWithState((word, n, state) => {
    state.update((state.getOption() ?? 0) + n);
    return state.get() > 5 ? [word, state.get()] : undefined;
  });
  typeOf(totals.reduceByKey(Math.max)).is<typeof pairs>();
  const sessions = pairs.mapWithState(
    (_word, n, state: State<Set<number>>) => {
      typeOf(n).is<number | undefined>();
      if (n !== undefined) state.update(new Set([n]));
    },
    { timeout: '1m' },
  );
  typeOf(sessions.stateSnapshots()).is<DStream<[string, Set<number>]>>();
  pairs.foreachRDD((rdd) => typeOf(rdd.reduceByKey((a, b) => a + b)).is<RDD<[string, number]>>());

  const means = pairs.mapValues((n) => [n, 1]);
  typeOf(means.reduceByKey((a, b) => [a[0] + b[0], a[1] + b[1]])).is<typeof means>();
  typeOf(means.reduceByKeyAndWindow((a, b) => [a[0] + b[0], a[1] + b[1]], { window: '1m' })).is<
    typeof means
  >();
  typeOf(ssc.queueStream([[['a', 1]]]).reduceByKey((a, b) => a + b)).is<typeof pairs>();
  typeOf(keyedBy(lines, (line) => line.length)).is<DStream<[number, string]>>();

  const names = ssc.parallelize([['a', 'Ann']]);
  typeOf(pairs.join(pairs)).is<DStream<[string, [number, number]]>>();
  typeOf(pairs.leftOuterJoin(names)).is<DStream<[string, [number, string | null]]>>();
  typeOf(pairs.cogroup(names)).is<DStream<[string, [number[], string[]]]>>();
  typeOf(pairs.transform((rdd) => rdd.fullOuterJoin(names).values())).is<
    DStream<[number | null, string | null]>
  >();
  typeOf(pairs.transformWith(lines, async (a, b) => a.keys().union(b))).is<DStream<string>>();
  typeOf(ssc.transform([pairs, lines], ([a, b]) => a.join(b.keyBy((line) => line)))).is<
    DStream<[string, [number, string]]>
  >();
  typeOf(
    pairs.combineByKey(
      (n) => [n, 1],
      (a, n) => [a[0] + n, a[1] + 1],
      (a, b) => [a[0] + b[0], a[1] + b[1]],
    ),
  ).is<typeof means>();
  typeOf(lines.mapAsync(async (line) => [line, 1])).is<typeof pairs>();
  typeOf(lines.mapPartitions(async (all) => all.map((line) => [line, 1]))).is<typeof pairs>();
  typeOf(lines.countByValueAndWindow({ window: '1m' })).is<typeof pairs>();
  typeOf(ssc.broadcast('words', new Set(['a'])).value).is<Set<string>>();

  // @ts-expect-error a join needs pairs on both sides
  pairs.join(lines);
  // @ts-expect-error an RDD cannot be joined with a stream
  names.join(pairs);
  // @ts-expect-error a transform returns an RDD
  lines.transform((rdd) => rdd.count());
  // @ts-expect-error mapValues does not wait
  pairs.mapValues(async (n) => n).print();
  // @ts-expect-error by-key operators need pairs
  lines.reduceByKey((a, b) => a + b);
  // @ts-expect-error three items are no pair
  lines.map((line) => [line, 1, 2]).groupByKey();
  // @ts-expect-error a reducer returns what it takes
  pairs.reduceByKey((a, b) => `${a}${b}`);
  // @ts-expect-error map does not wait
  lines.map(async (line) => line).print();
  // @ts-expect-error nor does filter
  lines.filter(async () => true).print();
  pairs
    .mapWithState((_, n, state) => state.update({ sum: state.get().sum + n }), {
      version: 2,
      migrate: (old: number, from: number, key: string) => ({ sum: old + from + key.length }),
    })
    .print();
  // @ts-expect-error a migration gives the new shape
  pairs.updateStateByKey<string, number, number[]>((values) => values, { version: 2, migrate: () => 'old' });
  // @ts-expect-error the old shape is unknown until it is annotated
  pairs.updateStateByKey((values) => values[0], { version: 2, migrate: (old) => old + 1 });
  // @ts-expect-error a window needs its length
  lines.window({ slide: '1s' });

  type Click = { user: string; at: number };
  const clicks = ssc.jsonFileStream<Click>('in').withWatermark((click) => click.at);
  const byUser = clicks.map((click) => [click.user, click]);
  const windows = byUser.eventWindow({ time: (click) => click.at, window: '1m' });
  typeOf(windows.count().mapValues(({ value }) => value)).is<typeof pairs>();
  typeOf(windows.late()).is<DStream<[string, Click]>>();
  const times = windows.aggregate(
    ({ at }) => [at],
    (all, { at }) => [...all, at],
    (a, b) => [...a, ...b],
  );
  typeOf(times.map(([, { value }]) => value)).is<DStream<number[]>>();
  typeOf(clicks.dropDuplicates(({ user }) => user, { within: '1m' }).late()).is<DStream<Click>>();
  const joined = byUser.intervalJoin(pairs, { time: ({ at }) => at, otherTime: (n) => n, within: '1m' });
  typeOf(joined.map(([, both]) => both)).is<DStream<[Click, number]>>();
  // @ts-expect-error a time is a number or a Date
  clicks.withWatermark(({ user }) => user);
  // @ts-expect-error a session has no slide
  byUser.eventWindow({ time: ({ at }) => at, gap: '1m', slide: '1s' });
  // @ts-expect-error the other side has no `at`
  byUser.intervalJoin(pairs, { time: (click: Click) => click.at, within: '1m' });
});

defineJob({ name: 'learning', batchInterval: '1s' }, (ssc) => {
  const points = ssc.textFileStream('in').map((line) => line.split(',').map(Number));
  const clusters = new StreamingKMeans({ initialCenters: [[0, 0]] });
  const classifier = new StreamingLogisticRegression({ initialWeights: new Float64Array(2) });
  clusters.trainOn(points.map((point) => Float32Array.from(point)));
  classifier.trainOn(points.map(([label, ...features]) => ({ label, features })));
  typeOf(clusters.predictOnValues(points.keyBy(String))).is<DStream<[string, number]>>();
  typeOf(clusters.latestModel().centers).is<number[][]>();
  // @ts-expect-error a regression needs labels
  classifier.trainOn(points);
  // @ts-expect-error a line is no point
  clusters.predictOn(ssc.textFileStream('in'));
});

const batches = await runBatches((words, numbers) => words.map((word) => word.length).union(numbers), {
  inputs: [[['a']], [[1], []]],
});
typeOf(batches[0].records).is<number[]>();
await runBatches((pairs) => pairs.reduceByKey((a, b) => a + b), { inputs: [[[['a', 1]]]] });

// What a signature asks for can be named.
const gains: Partial<Backpressure> = { minRate: 10 };
const parse = ((bytes) => bytes.length) satisfies Decoder;
defineJob({ batchInterval: '1s', backpressure: gains }, (ssc) => {
  const time: TimeOf<Pair<string, number>> = ([, at]) => at;
  const byTime: Comparator<Pair<string, number>> = (a, b) => a[1] - b[1];
  ssc.queueStream<Pair<string, Decoded<typeof parse>>>([]).withWatermark(time).top(1, byTime).print();
  const model: StreamingModel<number[], unknown> = new StreamingKMeans({ initialCenters: [[0]] });
  typeOf(parse(new Uint8Array())).is<number>();
  model.trainOn(ssc.queueStream([[[1]]]));
});

export function csvRows(ssc: StreamingContext, name: string): void {
  ssc.csvFileStream('in', { columns: { Price: 'number' } }).map((row) => {
    const cells: [number, string, string | undefined] = [row.Price, row.city, row[name]];
    // @ts-expect-error the names of other columns are in lower case
    const city: string = row.City;
    return [cells, city];
  });
  ssc.csvFileStream('in', { columns: { n: 'number?', id: 'string' }, nullValues: ['NA'] }).map((row) => {
    const cells: [number | null, string, string | null] = [row.n, row.id, row.city];
    // @ts-expect-error with nullValues, other columns may be null
    const city: string = row.city;
    return [cells, city];
  });
  ssc.csvFileStream('in', { keepCase: true }).map((row): string => row.City + row[name].trim());
}
