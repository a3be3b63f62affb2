import { appendFileSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { codecOf } from '../../../../src/connectors/files/decoding/signatures.js';
import { StreamingContext } from '../../../../src/index.js';
import { scratchFolder } from '../scratch-folder.js';
import { drained, SourceDriver } from '../source-driver.js';
import { BOMB_BYTES, FALSE_MARK, LONG_LINES, SAMPLES, WRITTEN_BY } from './compressed-samples.js';

const [ZSTD, BZIP2, XZ] = SAMPLES;

async function drain(bytes: Buffer) {
  const source = await SourceDriver.start(scratchFolder({ a: bytes })(), { drain: true });
  return { lines: (await source.batches()).flat(), warnings: source.warnings };
}

// This comes first, since the library is loaded once.
test("bzip2's library leaves the process's uncaught errors alone", async () => {
  const listeners = () => [process.listeners('uncaughtException'), process.listeners('unhandledRejection')];
  const before = listeners();
  expect((await drain(BZIP2.first)).lines).toEqual(['1', '2', '3']);
  expect(listeners()).toEqual(before);
});

describe.each(SAMPLES)(
  '$name',
  ({ name, ending, toInstall, empty, first, second, csv, json, long, bomb }) => {
    test('streams end to end are one text, and an empty one adds nothing', async () => {
      expect(await drain(empty)).toEqual({ lines: [], warnings: [] });
      expect(await drain(Buffer.concat([empty, first, empty, second]))).toEqual({
        lines: ['1', '2', '3', '4', '5'],
        warnings: [],
      });
    });

    test('CSV in UTF-16, and JSON, give their records', async () => {
      const at = scratchFolder({ [`a.csv${ending}`]: csv, [`a.json${ending}`]: json });
      const ssc = new StreamingContext({ batchInterval: 20, drain: true });
      const read: unknown[] = [];
      for (const stream of [ssc.csvFileStream(at('*.csv*')), ssc.jsonFileStream(at('*.json*'))])
        stream.foreachRDD(async (rdd) => read.push(...(await rdd.collect())));
      await ssc.start();
      await ssc.awaitTermination();
      expect(read).toEqual([{ city: 'Zürich', n: '1' }, { n: 1 }, { n: 2 }]);
    });

    test('two long files are read over many batches, with a restart in the middle', async () => {
      const at = scratchFolder({ a: long, b: long });
      const source = await SourceDriver.start(at());
      const lines = await source.batch({ maxRecords: 25_000 });
      await source.restart(at());
      const rest = await source.batches({ maxRecords: 25_000 });
      expect(rest.length).toBeGreaterThan(2);
      expect(lines.concat(...rest).join()).toBe([LONG_LINES, LONG_LINES].join());
    });

    test('a file that is being written gives each line once, and no warning', async () => {
      const at = scratchFolder({ a: '' });
      const source = await SourceDriver.start(at());
      const lines: string[] = [];
      for (const byte of Buffer.concat([first, second])) {
        appendFileSync(at('a'), Buffer.of(byte));
        lines.push(...(await source.batch()));
      }
      expect(lines).toEqual(['1', '2', '3', '4', '5']);
      expect(source.warnings).toEqual([]);
    });

    test('a file that is cut off gives whole lines from its start, and says where it breaks', async () => {
      for (const length of [4, long.length >> 1, long.length - 1]) {
        const { lines, warnings } = await drain(long.subarray(0, length));
        expect(lines.join()).toBe(LONG_LINES.slice(0, lines.length).join());
        expect(warnings).toEqual([
          expect.stringContaining(`${name} file that is cut off at line ${lines.length + 1}.`),
        ]);
        if (length > 4) expect(lines.length).toBeGreaterThan(0);
      }
    });

    test('no flipped bit after the signature changes the lines in silence', async () => {
      const whole = Buffer.concat([first, second]);
      let warned = 0;
      for (let at = 10; at < whole.length; at++) {
        const bytes = Buffer.from(whole);
        bytes[at] ^= 1 << (at % 8);
        const { lines, warnings } = await drain(bytes);
        if (warnings.some((warning) => /is (damaged|cut off)/.test(warning))) warned++;
        else expect(lines, `byte ${at}`).toEqual(['1', '2', '3', '4', '5']);
      }
      expect(warned).toBeGreaterThan(whole.length / 2);
    });

    test('other data after the last stream is reported', async () => {
      expect(await drain(Buffer.concat([first, Buffer.from('and a line of plain text\n')]))).toEqual({
        lines: ['1', '2', '3'],
        warnings: [expect.stringContaining('damaged (other data follows its end) at line 4')],
      });
    });

    test('a bomb comes out in small pieces, and is never held whole', async () => {
      const decompressor = await codecOf(bomb)!.open();
      const pieces = decompressor.write(bomb);
      let [total, longest, held] = [0, 0, 0];
      for (let next; !(next = await pieces.next()).done;) {
        total += next.value.length;
        longest = Math.max(longest, next.value.length);
        held = Math.max(held, decompressor.memoryBytes);
      }
      expect(total).toBe(BOMB_BYTES);
      expect(longest).toBeLessThanOrEqual(128 * 1024);
      expect(held).toBeLessThan(48e6);
    });

    test('the package to install is the peer', () => {
      const manifest = createRequire(import.meta.url).resolve('../../../../package.json');
      const peers = Object.entries<string>(JSON.parse(readFileSync(manifest, 'utf8')).peerDependencies);
      expect(peers.map(([peer, range]) => (range.startsWith('^') ? peer : `${peer}@${range}`))).toContain(
        toInstall,
      );
    });
  },
);

test.each([
  'pzstd -c',
  'zstd --long=27',
  'zstd --no-check',
  'pbzip2 -c',
  'xz -9e',
  'xz -C crc32',
  'xz -C none',
  'xz -T2 --block-size=2',
] as const)('what %s writes is read', async (command) => {
  expect(await drain(WRITTEN_BY[command])).toEqual({ lines: ['1', '2', '3'], warnings: [] });
});

test("zstd's skippable frames and xz's stream padding are passed over", async () => {
  const skippable = Buffer.from('5e2a4d18020000000a0a', 'hex');
  const padding = Buffer.alloc(8);
  for (const parts of [
    [ZSTD.first, skippable, ZSTD.second, skippable],
    [XZ.first, padding, XZ.second, padding],
  ])
    expect(await drain(Buffer.concat(parts))).toEqual({ lines: ['1', '2', '3', '4', '5'], warnings: [] });
});

test('an xz file is followed when it grows by padding and another stream', async () => {
  const at = scratchFolder({ a: Buffer.concat([XZ.first, Buffer.alloc(300_000)]) });
  const source = await SourceDriver.start(at(), { quietPeriod: '1ms' });
  expect(await source.batch()).toEqual(['1', '2', '3']);
  appendFileSync(at('a'), Buffer.concat([Buffer.alloc(4), XZ.second]));
  expect([await source.batch(), await source.batch()].flat()).toEqual(['4', '5']);
  expect(source.warnings).toEqual([]);
});

test('every line that a broken xz file is measured to hold can be read', async () => {
  for (let at = 40; at < XZ.long.length - 40; at += 23) {
    const bytes = Buffer.from(XZ.long);
    bytes[at] ^= 4;
    const { warnings } = await drain(bytes);
    expect(warnings, `byte ${at}`).toContainEqual(expect.stringMatching(/is (damaged|cut off)/));
  }
});

test.each([
  ['a zstd file with a window of more than 128 MiB', WRITTEN_BY['zstd --long=31']],
  ['an xz file with a SHA-256 check', WRITTEN_BY['xz -C sha256']],
  ['an xz file with a SHA-256 check, or a filter other than LZMA2', WRITTEN_BY['xz --x86 --lzma2']],
  ['an xz file with a dictionary of more than 64 MiB', WRITTEN_BY['xz --lzma2=dict=128MiB']],
  ['compressed with lzma', WRITTEN_BY['xz -F lzma']],
  ['compressed with lz4', WRITTEN_BY.lz4],
  ['compressed with compress (.Z)', WRITTEN_BY['compress -f']],
  ['a zip archive', WRITTEN_BY['zip -q']],
  ['compressed with xz and gzip', gzipSync(XZ.first)],
])('a file that is %s is refused by a drain, and left by a running job', async (what, bytes) => {
  const at = scratchFolder({ a: bytes, b: 'b\n' });
  await expect(drained(at())).rejects.toThrow(`${at('a')} is ${what}`);
  const source = await SourceDriver.start(at());
  expect([await source.batch(), await source.batch()]).toEqual([['b'], []]);
  expect(source.warnings).toEqual([expect.stringContaining(`${at('a')} is ${what}`)]);
});

test("a bzip2 block is not ended by bits within it that look like the next one's mark", async () => {
  expect(await drain(FALSE_MARK.bzip2)).toEqual({ lines: [FALSE_MARK.line], warnings: [] });
});

test('a format of your own gets a zstd file as it is stored', async () => {
  const ssc = new StreamingContext({ batchInterval: 20, drain: true });
  const read: unknown[] = [];
  ssc
    .fileStream(scratchFolder({ 'a.zst': ZSTD.first })(), async (bytes) => [
      (await buffer(bytes)).toString('hex'),
    ])
    .foreachRDD(async (rdd) => read.push(...(await rdd.collect())));
  await ssc.start();
  await ssc.awaitTermination();
  expect(read).toEqual([ZSTD.first.toString('hex')]);
});

test('text that starts as bzip2 does is text', async () => {
  expect((await drain(Buffer.from('BZh9 is a name\n'))).lines).toEqual(['BZh9 is a name']);
});
