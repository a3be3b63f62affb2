import { expect, test } from 'vitest';
import { binaryRecordsFormat } from '../../../../src/connectors/files/formats/binary-records.js';
import { wholeFileFormat } from '../../../../src/connectors/files/formats/whole-file.js';
import { settingsOf, type FileOptions } from '../../../../src/connectors/files/options.js';
import type { CustomFormat } from '../../../../src/connectors/files/public-format.js';
import { SAMPLES } from '../decoding/compressed-samples.js';
import { FormatDriver } from './format-driver.js';

const fixed = (content: string, options: FileOptions = {}) =>
  Object.assign(new FormatDriver(binaryRecordsFormat(3, settingsOf(options)), content), { chunkBytes: 2 });
const custom = <T>(content: string, format: CustomFormat<T>, options: FileOptions = {}) =>
  Object.assign(new FormatDriver(wholeFileFormat(format, settingsOf(options)), content), { chunkBytes: 2 });
const texts = (records: Uint8Array[]) => records.map((record) => Buffer.from(record).toString());

test('records of a fixed size are read whole as their file grows', async () => {
  const file = fixed('onetwosi');
  expect(texts(await file.all({ finished: false, maxBytes: 1 }))).toEqual(['one', 'two']);
  file.append('x');
  expect(texts(await file.all())).toEqual(['six']);
});

test('a last record that is too short fails, or is skipped with a warning', async () => {
  await expect(fixed('onet').all()).rejects.toThrow('record 2 of a has only 1 of its 3 bytes');
  const file = fixed('onet', { onMalformed: 'skip' });
  expect([texts(await file.all()), file.warnings]).toEqual([['one'], [expect.stringContaining('record 2')]]);
  expect(() => binaryRecordsFormat(0, settingsOf({}))).toThrow('recordBytes is 0');
  expect(() => binaryRecordsFormat(2 ** 30 + 1, settingsOf({}))).toThrow('from 1 to 1073741824');
});

test("a user's format gets a file once it is finished, in chunks that it may keep", async () => {
  const file = custom('hello', async (bytes, { path }) => {
    const chunks = [];
    for await (const chunk of bytes) chunks.push(chunk);
    return [path, Buffer.concat(chunks).toString()];
  });
  expect([await file.all({ finished: false }), await file.all()]).toEqual([[], ['a', 'hello']]);
  file.append('!');
  expect([await file.all(), file.warnings]).toEqual([[], [expect.stringContaining('a grew')]]);
});

test("what a user's format throws names the file", async () => {
  function* format() {
    yield 1;
    throw new Error('bad magic');
  }
  await expect(custom('x', format).all()).rejects.toThrow(
    'the format failed on a, after 1 records: bad magic',
  );
  const file = custom('x', format, { onMalformed: 'skip' });
  expect([await file.all(), file.warnings]).toEqual([[1], [expect.stringContaining('bad magic')]]);
});

test.each(SAMPLES)('a file that is $name by name and by bytes gets a warning', async (sample) => {
  const warningsOf = async (path, content) => {
    const file = Object.assign(new FormatDriver(binaryRecordsFormat(1, settingsOf({})), content), { path });
    expect(await file.all()).toHaveLength(content.length);
    return file.warnings;
  };
  const path = `a${sample.ending}`;
  expect(await warningsOf(path, sample.first)).toEqual([
    expect.stringContaining(`${path} is compressed with ${sample.name}`),
  ]);
  expect([await warningsOf('a.bin', sample.first), await warningsOf(path, 'plain')]).toEqual([[], []]);
});
