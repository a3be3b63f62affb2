// The streams that a job can start from.
import {
  CSV_OPTIONS,
  type CsvColumns,
  type CsvFileOptions,
  type CsvRow,
} from '../connectors/files/csv-options.js';
import type { FileFormat } from '../connectors/files/file-format.js';
import { binaryRecordsFormat } from '../connectors/files/formats/binary-records.js';
import { csvFormat } from '../connectors/files/formats/csv-format.js';
import { jsonFormat } from '../connectors/files/formats/json-format.js';
import { wholeFileFormat } from '../connectors/files/formats/whole-file.js';
import { fileSource } from '../connectors/files/locations.js';
import { settingsOf, type FileSettings } from '../connectors/files/options.js';
import type { FileOptions, JsonFileOptions, TextFileOptions } from '../connectors/files/options.js';
import { formatIn, type BuiltInFormat, type CustomFormat } from '../connectors/files/public-format.js';
import { textFileSource } from '../connectors/files/text-file-source.js';
import { IterableReceiver } from '../connectors/iterable.js';
import { queueSource, type QueueOptions } from '../connectors/queue.js';
import { SocketReceiver, type SocketOptions } from '../connectors/socket.js';
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { Receiver } from '../connectors/spi/receiver.js';
import { Site } from '../core/site.js';
import type { Source } from '../connectors/spi/source.js';
import type { SourceNode } from '../plan/node.js';
import { anyFunction, at, declared } from './checks.js';
import type { Inferred } from './dataset.js';
import { DStream } from './dstream.js';
import type { GraphBuilder, Named } from './graph-builder.js';
import { fixedNode, unwrapFixed } from './joins.js';
import { RDD } from './rdd.js';
import { RddScope } from '../execution/rdd-scope.js';
import type { TransformCallback } from './transform.js';

/** What the sources of a context take, beside their own options. */
export interface SourceOptions extends Named {
  /** The most records to take in a second. */
  readonly maxRate?: number;
}

const WATCH_OPTIONS = ['newFilesOnly', 'onGone', 'maxFilesPerBatch', 'quietPeriod'];
const TEXT_OPTIONS = ['maxLineBytes', 'onLongLine', 'encoding'];

/** The methods of a `StreamingContext` that declare its input. */
export abstract class Sources {
  /** @internal */
  protected readonly builder: GraphBuilder;
  private readonly connectors = new Set<unknown>();

  /** @internal */
  constructor(builder: GraphBuilder) {
    this.builder = builder;
  }

  /**
   * Lines of UTF-8 from a TCP server, reconnecting as needed. It is a live feed: what is sent while the job is
   * down is not seen, and a crash loses the lines that were not yet in the write-ahead log.
   * @example
   * ```ts
   * const lines = ssc.socketTextStream('localhost', 9999);
   * ```
   * @throws `SetupError` if the host, the port or an option is invalid, or the job has started.
   */
  socketTextStream(host: string, port: number, options: SourceOptions & SocketOptions = {}): DStream<string> {
    return this.declare('socketTextStream', options, ['maxLineBytes'], () => ({
      receiver: new SocketReceiver(host, port, options),
      origin: `${host}:${port}`,
    }));
  }

  /**
   * Every line of a file, a folder or a glob, exactly once, old or new. It follows files that grow. With
   * `multiline`, a record may have several lines.
   * @example
   * ```ts
   * const lines = ssc.textFileStream('logs/*.log', { name: 'logs' });
   * ```
   * @throws `SetupError` if the path or an option is invalid, or the job has started.
   */
  textFileStream(pathOrGlob: string, options: SourceOptions & TextFileOptions = {}): DStream<string> {
    return this.declare('textFileStream', options, [...WATCH_OPTIONS, ...TEXT_OPTIONS, 'multiline'], () => ({
      source: textFileSource(pathOrGlob, options),
      origin: pathOrGlob,
    }));
  }

  /**
   * Every row of CSV files, exactly once, as an object keyed by the header's names in lower case. Values are
   * strings, unless `columns` gives a type.
   * @example
   * ```ts
   * const amounts = ssc.csvFileStream('orders/', { columns: { amount: 'number' } }).map((row) => row.amount);
   * ```
   * @throws `SetupError` if the path or an option is invalid, or the job has started.
   */
  csvFileStream<const Columns extends CsvColumns = Record<never, never>, KeepCase extends boolean = false>(
    pathOrGlob: string,
    options: SourceOptions & CsvFileOptions<Columns, KeepCase> & { readonly nullValues: readonly string[] },
  ): DStream<CsvRow<Columns, KeepCase, null>>;
  csvFileStream<const Columns extends CsvColumns = Record<never, never>, KeepCase extends boolean = false>(
    pathOrGlob: string,
    options?: SourceOptions & CsvFileOptions<Columns, KeepCase>,
  ): DStream<CsvRow<Columns, KeepCase>>;
  csvFileStream(pathOrGlob: string, options: SourceOptions & CsvFileOptions = {}): DStream<unknown> {
    return this.declareFiles(
      'csvFileStream',
      pathOrGlob,
      options,
      [...TEXT_OPTIONS, ...CSV_OPTIONS],
      (settings) => csvFormat(options, settings),
    );
  }

  /**
   * Every value of files of JSON Lines or concatenated JSON, or every element of files that hold one array,
   * exactly once. An integer that a number cannot hold is a bigint. Nothing checks that the values are of type
   * `T`.
   * @example
   * ```ts
   * const clicks = ssc.jsonFileStream<{ user: string; time: number }>('clicks/');
   * ```
   * @throws `SetupError` if the path or an option is invalid, or the job has started.
   */
  jsonFileStream<T = unknown>(pathOrGlob: string, options: SourceOptions & JsonFileOptions = {}): DStream<T> {
    return this.declareFiles('jsonFileStream', pathOrGlob, options, [...TEXT_OPTIONS, 'layout'], (settings) =>
      jsonFormat(options, settings),
    );
  }

  /**
   * Files cut into records of `recordBytes` bytes each, exactly once. It follows files that grow.
   * @example
   * ```ts
   * const firstBytes = ssc.binaryRecordsStream('samples/', 16).map((bytes) => bytes[0]);
   * ```
   * @throws `SetupError` if the path, `recordBytes` or an option is invalid, or the job has started.
   */
  binaryRecordsStream(
    pathOrGlob: string,
    recordBytes: number,
    options: SourceOptions & FileOptions = {},
  ): DStream<Uint8Array> {
    return this.declareFiles('binaryRecordsStream', pathOrGlob, options, [], (settings) =>
      binaryRecordsFormat(recordBytes, settings),
    );
  }

  /**
   * The records of files in a built-in format, or in your own: a function that is given each finished file.
   * @example
   * ```ts
   * const records = ssc.fileStream('archive/', objectFiles());
   * ```
   * @throws `SetupError` if the path, the format or an option is invalid, or the job has started.
   */
  fileStream<T extends Inferred>(
    pathOrGlob: string,
    format: BuiltInFormat<T> | CustomFormat<T>,
    options?: SourceOptions & FileOptions,
  ): DStream<T>;
  fileStream<T>(
    pathOrGlob: string,
    format: BuiltInFormat<T>,
    options?: SourceOptions & FileOptions,
  ): DStream<T>;
  fileStream<T>(
    pathOrGlob: string,
    format: BuiltInFormat<T> | CustomFormat<T>,
    options: SourceOptions & FileOptions = {},
  ): DStream<T> {
    return this.declareFiles('fileStream', pathOrGlob, options, [], (settings) =>
      typeof format === 'function' ? wholeFileFormat(format, settings) : formatIn(format),
    );
  }

  /**
   * Takes each batch from the front of an array, to which you may push at any time. It is a live feed.
   * @example
   * ```ts
   * const queue = [[1, 2, 3]];
   * ssc.queueStream(queue).print();
   * queue.push([4, 5]);
   * ```
   * @throws `SetupError` if `queue` is not an array, an option is invalid, or the job has started.
   */
  queueStream<T extends Inferred>(
    queue: (readonly T[] | RDD<T>)[],
    options: Named & QueueOptions<T> = {},
  ): DStream<T> {
    if ('maxRate' in Object(options))
      throw this.builder.site('queueStream').refuse('a queue has no maxRate.');
    return this.declare('queueStream', options, ['oneAtATime', 'defaultBatch'], () => {
      if (Array.isArray(queue)) return { source: queueSource(queue, options, unwrapFixed) };
      throw new SetupError(
        `the queue is ${preview(queue)}. Pass an array of batches, each an array of records.`,
      );
    });
  }

  /**
   * The records of an iterable, pulled no faster than the job takes them. It is a live feed: a restart, or a move
   * to another process, iterates afresh, and whatever the iterable gives then is new input.
   * @example
   * ```ts
   * ssc.fromIterable(['a', 'b', 'c']).print();
   * ```
   * @throws `SetupError` if `iterable` is not iterable, an option is invalid, or the job has started.
   */
  fromIterable<T extends Inferred>(
    iterable: AsyncIterable<T> | Iterable<T>,
    options: SourceOptions = {},
  ): DStream<T> {
    return this.declare('fromIterable', options, [], () => {
      const object = Object(iterable) as object;
      if (Symbol.asyncIterator in object || Symbol.iterator in object)
        return { receiver: new IterableReceiver(iterable) };
      const remedy =
        typeof iterable === 'function' ? 'Call the generator function' : 'Pass an async iterable';
      throw new SetupError(`${preview(iterable)} is not iterable. ${remedy}.`);
    });
  }

  /**
   * A stream of the records that a `Receiver` stores.
   * @example
   * ```ts
   * class Greeter extends Receiver<string> {
   *   async onStart() {
   *     await this.store('hello');
   *   }
   * }
   * ssc.receiverStream(new Greeter()).print();
   * ```
   * @throws `SetupError` if `receiver` is not a `Receiver` or feeds another stream, an option is invalid, or the
   * job has started.
   */
  receiverStream<T>(receiver: Receiver<T>, options: SourceOptions = {}): DStream<T> {
    return this.declare('receiverStream', options, [], () => {
      if (receiver instanceof Receiver) return { receiver, origin: receiver.origin };
      throw new SetupError(
        `its argument is ${preview(receiver)}. Pass an instance of a class that extends Receiver.`,
      );
    });
  }

  /**
   * A stream of the records of a replayable `Source`, exactly once.
   * @example
   * ```ts
   * const ticks: Source<number, never, number> = {
   *   plan: ({ time }) => ({ splits: [{ range: time, records: 1 }], caughtUp: true }),
   *   read: (time) => [[time]],
   * };
   * ssc.source(ticks).print();
   * ```
   * @throws `SetupError` if `source` lacks `plan` or `read` or feeds another stream, an option is invalid, or the
   * job has started.
   */
  source<T, Position, Range>(source: Source<T, Position, Range>, options: SourceOptions = {}): DStream<T> {
    return this.declare('source', options, [], () => {
      if (typeof source?.plan === 'function' && typeof source.read === 'function')
        return { source, origin: source.origin };
      throw new SetupError(`its argument is ${preview(source)}. Pass an object with plan() and read().`);
    });
  }

  /**
   * The records of all the streams, in the order given. They must have the same slide.
   * @example
   * ```ts
   * const all = ssc.union([lines, words]);
   * ```
   * @throws `SetupError` if no stream is given, the streams differ in context or slide, or the job has started.
   */
  union<T>(streams: readonly DStream<T>[]): DStream<T>;
  union<T>(...streams: DStream<T>[]): DStream<T>;
  union<T>(...given: (DStream<T> | readonly DStream<T>[])[]): DStream<T> {
    const [first, ...others] = given.flat();
    if (first instanceof DStream) return others.reduce((all, next) => all.union(next), first);
    throw this.builder
      .site('union')
      .refuse(`its first stream is ${preview(first)}. Pass one or more streams.`);
  }

  /**
   * As `DStream.transform`, with the batches of any number of streams that have the same slide.
   * @example
   * ```ts
   * const joined = ssc.transform([pairs, otherPairs], ([a, b]) => a.join(b));
   * ```
   * @throws `SetupError` if `fn` is not a function, no stream is given, the streams differ in context or slide, or
   * the job has started.
   */
  transform<Records extends readonly unknown[], U>(
    streams: readonly [...{ [I in keyof Records]: DStream<Records[I]> }],
    fn: (rdds: { [I in keyof Records]: RDD<Records[I]> }, time: number) => RDD<U> | Promise<RDD<U>>,
  ): DStream<U> {
    const site = this.builder.site('transform');
    const [first, ...others] = (Array.isArray(streams) ? streams : []) as DStream<unknown>[];
    if (!(first instanceof DStream))
      throw site.refuse(`its streams are ${preview(streams)}. Pass an array of one or more.`);
    return first.transformAll(
      site,
      others,
      anyFunction(site, fn, 'its second argument') as unknown as TransformCallback,
    );
  }

  /**
   * A static RDD of copies of `records`, to join with. It may be called at any time, in a `transform` too.
   * @example
   * ```ts
   * const stopWords = ssc.parallelize(['a', 'the']).keyBy((word) => word);
   * const counts = words.countByValue().subtractByKey(stopWords);
   * ```
   * @throws `SetupError` if `records` is not iterable, or holds a value that cannot be stored.
   */
  parallelize<T extends Inferred>(records: Iterable<T>): RDD<T> {
    const site = new Site('parallelize');
    if (typeof records !== 'object' || typeof records?.[Symbol.iterator] !== 'function')
      throw site.refuse(`its argument is ${preview(records)}. Pass an array, a Map or a Set.`);
    return new RDD(fixedNode(site, declared(site, Array.from(records))), RddScope.fixed);
  }

  private declareFiles<T>(
    operator: string,
    pathOrGlob: string,
    options: SourceOptions & FileOptions,
    takes: readonly string[],
    formatFor: (settings: FileSettings) => FileFormat<unknown>,
  ): DStream<T> {
    return this.declare(operator, options, [...WATCH_OPTIONS, 'onMalformed', ...takes], () => {
      const settings = settingsOf(options);
      return { source: fileSource(pathOrGlob, formatFor(settings), settings), origin: pathOrGlob };
    });
  }

  private declare<T>(
    operator: string,
    options: SourceOptions,
    takes: readonly string[],
    connect: () => SourceNode['input'] & Pick<SourceNode, 'origin'>,
  ): DStream<T> {
    const site = this.builder.site(operator);
    const name = this.builder.nameFor(site, options, [...takes, 'maxRate']);
    const { maxRate = Infinity } = options;
    if (typeof maxRate !== 'number' || !(maxRate > 0)) {
      throw site.refuse(`maxRate is ${preview(maxRate)}. Use a number of records a second, above 0.`);
    }
    const { origin, ...input } = at(site, connect);
    const connector = 'source' in input ? input.source : input.receiver;
    if (this.connectors.has(connector))
      throw site.refuse('it feeds another stream already. Use that stream twice.');
    this.connectors.add(connector);
    return new DStream({ kind: 'source', site, parents: [], name, input, origin, maxRate }, this.builder);
  }
}
