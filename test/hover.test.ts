// What an editor shows on hover. Every public function, constructor and method has a doc comment with an example, and
// says what it throws:
//
//   /**
//    * Counts the records of each batch.
//    * @example
//    * ```ts
//    * lines.count().print();
//    * ```
//    * @throws `SetupError` if the context has started.
//    */
//
// One that cannot throw says "Never throws." in its description. An overload with no comment shows the first
// overload's, and one with a comment of its own needs both parts.
//
// Each example in src/ is compiled as a module under `strict`. So that it stays a few lines long, it may use any export
// of the package without importing it, and the names in `GIVEN`. It may also declare those names for itself.
import { expect, test } from 'vitest';
import { readHoverHelp } from './support/hover-help.js';

const GIVEN = `
  const ssc: StreamingContext;
  const job: Job;
  const lines: DStream<string>;
  const words: DStream<string>;
  const numbers: DStream<number>;
  const pairs: DStream<Pair<string, number>>;
  const otherPairs: DStream<Pair<string, string>>;
  const events: DStream<{ id: string; user: string; time: number; amount: number }>;
  const rdd: RDD<number>;
  const state: State<number>;
  const points: DStream<Point>;
  const labeledPoints: DStream<LabeledPoint>;
  const clock: ManualClock;
`;

/** Interfaces whose methods users write and Millrace calls. Those of any other interface need help on hover. */
const WRITTEN_BY_USERS = /^(\w+Options|Clock|Context|CustomFormat|Logger|Sink|Source)$/;

const { callables, examples, compile } = readHoverHelp(GIVEN, WRITTEN_BY_USERS);

/** Each connector counts as a folder. */
const folderOf = ({ file }: { file: string }) => /^src(\/connectors)?(\/[^/]+(?=\/))?/.exec(file)![0];
const folders = [...new Set([...callables, ...examples].map(folderOf))].sort();

test.for(folders)('%s: each public call has an example that compiles, and says what it throws', (folder) => {
  const isHere = (item: { file: string }) => folderOf(item) === folder;
  const missing = callables.filter(isHere).flatMap(({ file, line, name, comment }) =>
    [
      comment.includes('@example') ? '' : 'has no @example',
      // TypeScript reads a brace there as the start of a type, and shows the link in pieces.
      comment.includes('@throws {@link') ? 'has @throws {@link X}: write @throws `X`' : '',
      /@throws +\S|Never\s+throws\./.test(comment) ? '' : 'has neither @throws nor "Never throws."',
    ]
      .filter(Boolean)
      .map((fault) => `${file}:${line} ${name} ${fault}`),
  );
  const broken = examples
    .filter(isHere)
    .flatMap((example) => compile(example).map((error) => `${example.file}:${example.line} ${error}`));
  expect([...missing, ...broken]).toEqual([]);
});

test('functions, constructors, inherited methods and methods of interfaces are all found', () => {
  const names = callables.map(({ name }) => name);
  expect(names).toEqual(
    expect.arrayContaining([
      'kafkaSource',
      'ManualClock.constructor',
      'Dataset.map',
      'StreamingContext.getOrCreate',
      'State.update',
    ]),
  );
  expect(names).not.toContain('Sink.write');
});

test('an example that misuses a given name does not compile', () => {
  expect(compile({ code: 'numbers.map((n) => n.toUpperCase());' })).toEqual([
    "Property 'toUpperCase' does not exist on type 'number'.",
  ]);
});
