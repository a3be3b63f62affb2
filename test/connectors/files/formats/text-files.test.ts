import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { settingsOf, type TextFileOptions } from '../../../../src/connectors/files/options.js';
import { textFormat } from '../../../../src/connectors/files/text-file-source.js';
import { FormatDriver } from './format-driver.js';

const text = (content: string | Buffer, options: TextFileOptions = {}) =>
  new FormatDriver(textFormat(settingsOf(options)), content);

test.each([
  ['windows-1252', ['plain', 'café – 5 €', 'naïve']],
  ['windows-1251', ['plain', 'Привет, как у вас дела сегодня', 'Москва']],
  ['gb18030', ['plain', '我们的数据在这个文件中，请大家看一下', '联通']],
  ['shift_jis', ['plain', 'これは日本語のテキストです', '表示']],
  ['euc-kr', ['plain', '이것은 한국어로 쓴 문장입니다', '서울']],
])('%s is detected, with one warning that names the file and the guess', async (encoding, lines) => {
  const file = text(iconv.encode(lines.join('\r\n'), encoding));
  expect(await file.all({ maxRecords: 1 })).toEqual(lines);
  expect(file.warnings).toEqual([
    expect.stringContaining(`a holds bytes that are not UTF-8, and is read as ${encoding}`),
  ]);
});

test('a late byte that is not UTF-8 gets one warning, and a rerun decodes it alike', async () => {
  const filler = Buffer.from(`${'é'.repeat(50)}\n`.repeat(15_000));
  const file = text(Buffer.concat([filler, Buffer.from('café\n', 'latin1'), filler]));
  const lines = await file.all();
  expect([...new Set(lines)]).toEqual(['é'.repeat(50), 'café']);
  file.append(Buffer.from('naïve\n', 'latin1'));
  expect(await file.all()).toEqual(['naïve']);
  expect(file.warnings).toEqual([expect.stringContaining('windows-1252')]);
  file.chunkBytes = 1001;
  expect(await file.read(file.ranges[0], textFormat(settingsOf({})))).toEqual(lines);
});

test('UTF-8 gets no warning, wherever its characters are cut', async () => {
  const file = Object.assign(text('é語😀\n'.repeat(20_000)), { chunkBytes: 1001 });
  expect([new Set(await file.all({ maxRecords: 7001 })), file.warnings]).toEqual([new Set(['é語😀']), []]);
});

test('the encoding option overrides a guess, but not a byte-order mark', async () => {
  const file = text(Buffer.from('café\n', 'latin1'), { encoding: 'windows-1251' });
  expect([await file.all(), file.warnings]).toEqual([['cafй'], []]);
  expect(await text('\uFEFFcafé\n', { encoding: 'windows-1251' }).all()).toEqual(['café']);
});

test('bytes that the stated encoding lacks get a warning', async () => {
  const file = text(Buffer.from('café\n', 'latin1'), { encoding: 'utf8' });
  expect([await file.all(), file.warnings]).toEqual([['caf\uFFFD'], [expect.stringContaining('U+FFFD')]]);
});

test.each([{ maxRecords: 1500 }, { maxBytes: 150_000 }])(
  'a sequential file is cut forward, one piece to a batch of %j',
  async (budget) => {
    const lines = Array.from({ length: 4000 }, (_, i) => String(i).padEnd(98));
    const file = Object.assign(text(lines.join('\r\n')), { isSequential: true });
    expect(await file.all({ ...budget, partitions: 4 })).toEqual(lines);
    expect(file.ranges.map(({ start }) => start)).toEqual([0, 150_000, 300_000]);
  },
);

test.each([
  ['Zoë in Köln ', [0xe9], 'é'],
  ['我们的数据在这个文件', [0xe4, 0xb8], 'ä¸'],
])('stray bytes after %j leave the UTF-8 around them as it is', async (words, stray, shown) => {
  const file = text(Buffer.concat([Buffer.from(words), Buffer.from(stray), Buffer.from(` x\n${words}\n`)]));
  expect(await file.all()).toEqual([`${words}${shown} x`, words]);
  expect(file.warnings).toEqual([expect.stringContaining('not UTF-8')]);
});

test('a few Chinese characters are not taken for accented letters', async () => {
  const lines = ['{"name":"规罕聊把"}', '{"name":"揽戒零侧"}'];
  expect(await text(iconv.encode(lines.join('\n'), 'gbk')).all()).toEqual(lines);
});

test('the hole that a truncated log starts with is no part of its first line', async () => {
  const content = Buffer.from(`${'\0'.repeat(200_000)}café\ntwo\n`, 'latin1');
  const file = text(content, { maxLineBytes: 100, encoding: 'windows-1252' });
  expect(await file.all({ maxRecords: 1 })).toEqual(['café', 'two']);
  expect(file.warnings).toEqual([expect.stringContaining('starts with 200000 NUL bytes')]);
});
