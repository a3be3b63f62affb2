import { readdirSync, readFileSync } from 'node:fs';
import { deflateSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { sequenceFileSink } from '../../../../src/connectors/files/binary/sequence-file-sink.js';
import { formatIn } from '../../../../src/connectors/files/public-format.js';
import { sequenceFiles } from '../../../../src/index.js';
import { COMPRESSIONS, drained, saveBatch, sequenceBytes, sequenceFormat } from './binary-files.js';
import { scratchFolder } from '../scratch-folder.js';

const SAMPLES = {
  text: ['', 'é😀', 'x'.repeat(127), 'x'.repeat(128), 'x'.repeat(70_000)],
  int: [0, -1, 2 ** 31 - 1, -(2 ** 31)],
  long: [-1, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER, 2n ** 53n, 2n ** 63n - 1n, -(2n ** 63n)],
  double: [0.1, -0, NaN, -Infinity],
  float: [1.5, Infinity],
  boolean: [true, false],
  bytes: [Buffer.alloc(0), Buffer.from([0, 255])],
  null: [null],
} as const;

const read = async (bytes: Buffer) => (await drained(sequenceFormat(), bytes)).records;
const text = (value: string) => Buffer.concat([Buffer.of(value.length), Buffer.from(value, 'latin1')]);
const int = (value: number) => Buffer.from(new Int32Array([value]).buffer).reverse();

/** A file of one record with no key, made without the writer under test. */
function fileOf(valueClass: string, value: Buffer, codec?: string): Buffer {
  return Buffer.concat([
    Buffer.from('SEQ\x06'),
    ...['NullWritable', valueClass].map((name) => text(`org.apache.hadoop.io.${name}`)),
    ...(codec ? [Buffer.of(1, 0), text(`org.apache.hadoop.io.compress.${codec}`)] : [Buffer.of(0, 0)]),
    ...[int(1), text('owner'), text('me'), Buffer.alloc(16, 7), int(value.length), int(0), value],
  ]);
}

test.each(COMPRESSIONS)(
  'every Writable comes back as it went in, with compression %s',
  async (compression) => {
    for (const type of Object.keys(SAMPLES) as (keyof typeof SAMPLES)[]) {
      const pairs = SAMPLES[type].map((value) => [value, value]);
      expect(await read(sequenceBytes(pairs, { keyType: type, valueType: type }, compression))).toEqual(
        pairs,
      );
    }
  },
);

test.each([
  ['a', 'Text'],
  [1, 'DoubleWritable'],
  [1n, 'LongWritable'],
  [true, 'BooleanWritable'],
  [new Uint8Array(1), 'BytesWritable'],
  [undefined, 'NullWritable'],
])('the value %o is saved as a %s, and so says a part with no records', async (value, className) => {
  const at = scratchFolder();
  await saveBatch(sequenceFileSink(at('out')), [[], [['k', value]]]);
  const [empty, full] = ['00000', '00001'].map((part) => readFileSync(at(`out-1000/part-${part}`)));
  for (const part of [empty, full])
    expect(part.toString('latin1')).toMatch(new RegExp(`io.Text.+io.${className}\0`));
  expect(await drained(sequenceFormat(), empty)).toMatchObject({ records: [], warnings: [] });
  expect(await read(full)).toHaveLength(1);
});

test('a batch that runs again is saved once', async () => {
  const at = scratchFolder();
  await saveBatch(sequenceFileSink(at('out')), [[['a', 1]], []]);
  const first = readFileSync(at('out-1000/part-00000'));
  await saveBatch(sequenceFileSink(at('out')), [[['a', 1]], []], 2);
  expect(readdirSync(at())).toEqual(['out-1000']);
  expect(readFileSync(at('out-1000/part-00000'))).toEqual(first);
});

test.each([
  [[[['a', 1.5]]], { valueType: 'int' }, "[ 'a', 1.5 ]: its value does not fit 'int'"],
  [[[['a', 2 ** 31]]], { valueType: 'int' }, "does not fit 'int'"],
  [[[[2n ** 63n, 1]]], { keyType: 'long' }, "its key does not fit 'long'"],
  [[[['a', 1e300]]], { valueType: 'float' }, "does not fit 'float'"],
  [
    [
      [
        ['a', 1],
        ['b', 'c'],
      ],
    ],
    {},
    "[ 'b', 'c' ]: its value does not fit 'double'",
  ],
  [[[['a', 1]], [['b', 'c']]], {}, 'pairs of [text, double] and of [text, text]'],
  [[[['a', { b: 1 }]]], {}, 'no Writable holds its value'],
  [[['ab']], {}, "'ab': it is not a pair"],
] as const)('the parts %o with %o are refused, and nothing appears', async (parts, options, message) => {
  const at = scratchFolder();
  await expect(saveBatch(sequenceFileSink(at('out'), '', options), parts as never)).rejects.toThrow(message);
  expect(readdirSync(at())).not.toContain('out-1000');
});

test('metadata is passed over, and gzip is read', async () => {
  expect(await read(fileOf('Text', gzipSync(text('hi')), 'GzipCodec'))).toEqual([[null, 'hi']]);
});

test('a Text that is not UTF-8 gets a warning', async () => {
  const { warnings } = await drained(sequenceFormat(), fileOf('Text', text('caf\xe9')));
  expect(warnings).toEqual([expect.stringContaining('in/part-00000 holds a Text that is not UTF-8')]);
});

test.each([
  ["compressed with 'org.apache.hadoop.io.compress.SnappyCodec'", fileOf('Text', text(''), 'SnappyCodec')],
  ["its values are of the class 'org.apache.hadoop.io.MapWritable'", fileOf('MapWritable', text(''))],
  ['Java-serialised objects', fileOf('BytesWritable', Buffer.from('00000006aced00057572', 'hex'))],
  ['5 bytes do not hold one org.apache.hadoop.io.IntWritable', fileOf('IntWritable', Buffer.alloc(5))],
  ['a length reaches past the end of its record', fileOf('BytesWritable', int(2 ** 31 - 1))],
  ['a SequenceFile of version 4', Buffer.from('SEQ\x04')],
  ['it is not a SequenceFile', Buffer.from('a,b\n')],
])('a file is refused with the words: %s', async (message, bytes) => {
  await expect(read(bytes)).rejects.toThrow(message);
  await expect(read(bytes)).rejects.toThrow('in/part-00000');
});

test('a value that decompresses to more than the limit is refused', async () => {
  const bomb = deflateSync(Buffer.alloc(129 * 2 ** 20), { level: 1 });
  await expect(read(fileOf('Text', bomb, 'DefaultCodec'))).rejects.toThrow(
    /more than 134217728 bytes.*maxRecordBytes/,
  );
});

test.each(COMPRESSIONS)('maxRecordBytes sets the limit, with the compression %s', async (compression) => {
  const pairs = [['k', 'x'.repeat(5000)]];
  const file = sequenceBytes(pairs, { keyType: 'text', valueType: 'text' }, compression);
  const readUpTo = (maxRecordBytes: number) => drained(formatIn(sequenceFiles({ maxRecordBytes })), file);
  await expect(readUpTo(4096)).rejects.toThrow(/part-00000 at byte \d+.*than 4096 bytes.*maxRecordBytes/);
  expect((await readUpTo(6000)).records).toEqual(pairs);
  expect(() => readUpTo(0)).toThrow('maxRecordBytes is 0');
});

test('a record of over 64 MiB is not saved', () => {
  const types = { keyType: 'null', valueType: 'bytes' } as const;
  expect(() => sequenceBytes([[null, Buffer.alloc(2 ** 26)]], types, 'none')).toThrow(
    'more than 67108864 bytes',
  );
});

test('a header of over maxRecordBytes is refused', async () => {
  const file = fileOf('Text', text('hi'));
  const at = file.indexOf(text('me'), file.indexOf('owner'));
  // Hadoop's variable-length form of 2 ** 20, and that much metadata.
  const long = Buffer.concat([Buffer.from('8d100000', 'hex')], 4 + 2 ** 20);
  const swollen = Buffer.concat([file.subarray(0, at), long, file.subarray(at + 3)]);
  await expect(drained(sequenceFormat(2 ** 20), swollen)).rejects.toThrow(
    'header claims more than 1048576 bytes',
  );
  expect((await drained(sequenceFormat(), swollen)).records).toHaveLength(1);
});
