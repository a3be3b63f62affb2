import { describe, expect, test } from 'vitest';
import { objectFiles, sequenceFiles, SetupError, type DStream } from '../../src/index.js';
import { scratchFolder } from '../connectors/files/scratch-folder.js';
import { sorted, TestJob } from '../support/job.js';
import { savedBatches, savedLines } from '../support/saved-files.js';

type Pairs = DStream<[unknown, unknown]>;

/** Runs one batch of `records`, and then an empty one. */
async function run(records: [unknown, unknown][], save: (stream: Pairs) => void): Promise<void> {
  const job = new TestJob();
  save(job.ssc.queueStream([records]));
  await job.ssc.start();
  await job.tick(2);
  await job.ssc.stop();
}

test('each text output saves a batch under its own prefix, with or without a suffix', async () => {
  const at = scratchFolder();
  await run(
    [
      ['a', 1n],
      ['=b', null],
    ],
    (pairs) => {
      pairs.saveAsHadoopFiles(at('tabs/out'));
      pairs.saveAsJsonFiles(at('json/out'), 'jsonl', { name: 'json' });
      pairs.saveAsCsvFiles(at('csv/out'), { name: 'csv', columns: ['key', 'value'], delimiter: ';' });
    },
  );
  expect(savedLines(at('tabs'))).toEqual(['a\t1', '=b']);
  expect(savedLines(at('json'))).toEqual(['["a",1]', '["=b",null]']);
  expect(savedLines(at('csv'))).toEqual(['key;value', 'a;1', "'=b;"]);
  expect([savedBatches(at('json')), savedBatches(at('csv'))]).toEqual([['out-1000.jsonl'], ['out-1000']]);
});

test('another job reads what was saved as object files and as SequenceFiles', async () => {
  const at = scratchFolder();
  const records = Array.from({ length: 50 }, (_, i): [string, number] => [`key ${i}`, i]);
  await run(records, (pairs) => {
    const spread = pairs.repartition(3);
    spread.saveAsObjectFiles(at('objects/out'));
    spread.saveAsHadoopFiles(at('pairs/out'), 'seq', {
      format: 'sequence',
      compression: 'block',
      valueType: 'int',
    });
  });
  const job = new TestJob();
  const objects = job.collect(job.ssc.fileStream(at('objects'), objectFiles<[string, number]>()));
  const pairs = job.collect(job.ssc.fileStream(at('pairs'), sequenceFiles<string, number>()));
  await job.ssc.start();
  await job.tick(2);
  for (const batches of [objects, pairs]) {
    expect(sorted(batches.flatMap(([, batch]) => batch))).toEqual(sorted(records));
  }
});

test.each([
  [['a\tb', 1], 'its key holds a tab'],
  [['a', 'b\nc'], 'it holds a line break'],
] as [[unknown, unknown], string][])(
  'tab-separated text fails on %j, naming the output and the record',
  async (record, problem) => {
    const at = scratchFolder();
    await expect(run([record], (pairs) => pairs.saveAsHadoopFiles(at('out')))).rejects.toThrow(
      new RegExp(`saveAsHadoopFiles \\(.*saving.test.ts:\\d+\\) failed .* the record \\[ 'a.*: ${problem}`),
    );
    expect(savedBatches(at())).toEqual([]);
  },
);

describe('when an output is declared', () => {
  test.each([
    [
      'saveAsObjectFiles',
      { header: true },
      "there is no option 'header'. The options are maxRecordBytes, name.",
    ],
    ['saveAsJsonFiles', { name: '' }, "its name is ''"],
    ['saveAsJsonFiles', 'a/b', "the suffix is 'a/b'"],
    ['saveAsCsvFiles', { delimiter: '"' }, 'Use one character'],
    ['saveAsCsvFiles', { columns: ['a', 'a'] }, 'Use distinct names'],
    ['saveAsCsvFiles', { header: 'yes' }, "header is 'yes'. Use true or false."],
    ['saveAsHadoopFiles', { format: 'avro' }, "format is 'avro'. Use 'text' or 'sequence'."],
    ['saveAsHadoopFiles', { compression: 'block' }, 'compression is only for SequenceFiles'],
    ['saveAsHadoopFiles', { format: 'sequence', keyType: 'Text' }, "keyType is 'Text'. Use 'text' or"],
  ])('%s refuses %j', (operator, options, message) => {
    const declare = () => new TestJob().ssc.queueStream([])[operator](scratchFolder()('out'), options);
    expect(declare).toThrow(SetupError);
    expect(declare).toThrow(new RegExp(`^${operator} \\(`));
    expect(declare).toThrow(message);
  });

  test('it is refused if one of another format saves to the same place', () => {
    const at = scratchFolder();
    const stream = new TestJob().ssc.queueStream([]);
    stream.saveAsCsvFiles(at('out'));
    expect(() => stream.saveAsJsonFiles(at('out'))).toThrow('saves to the same place');
  });
});
