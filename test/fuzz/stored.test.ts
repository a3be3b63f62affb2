import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { Packr } from 'msgpackr';
import { afterAll, expect, test } from 'vitest';
import { decode, encode } from '../../src/data/codec.js';
import { SetupError, StorageError, ValueError } from '../../src/core/errors.js';
import { registerClass } from '../../src/data/value-types.js';
import { addChecksum, verifyChecksum } from '../../src/storage/checksum.js';
import { checkDatabaseFile } from '../../src/storage/database-file.js';
import type { DatabaseEntry } from '../../src/storage/database.js';
import { blockKey, idOf, ledgerKey, numbered, StatePart, statePrefix } from '../../src/storage/key-space.js';
import { packEntries, unpackEntries } from '../../src/storage/packed-entries.js';
import { BATCH_END, FIRST_LINE, packFrame } from '../../src/storage/recording/frames.js';
import { Recording } from '../../src/storage/recording/recording.js';
import { rowKey } from '../../src/storage/rows.js';
import { keysOf, ledgerOf, usageOf } from '../../src/storage/savepoint/contents.js';
import { Savepoint } from '../../src/storage/savepoint/file.js';
import { hasBegun } from '../../src/storage/savepoint/checkpoint-view.js';
import { check, fuzz, UNTIMED } from './fuzz.js';
import { mutateBytes, mutateValue, type Mutator } from './mutator.js';

const folder = mkdtempSync(join(tmpdir(), 'millrace-fuzz-'));
afterAll(() => rmSync(folder, { recursive: true }));

function fileOf(bytes: Buffer): string {
  rmSync(join(folder, 'file'), { force: true });
  writeFileSync(join(folder, 'file'), bytes);
  return join(folder, 'file');
}

class Point {
  x = 1;
}
registerClass(Point);

const column = (item: (i: number) => unknown) => Array.from({ length: 32 }, (_, i) => item(i));
const blobs = [
  { a: 1, b: ['text', 2.5, null, { a: true }] },
  [new Map([[1n, new Set([-0, '\ud800'])]]), new Date(5), /a/g, new Point(), Object.create(null)],
  [Buffer.of(1, 2), new Float64Array([1]), new ArrayBuffer(2)],
  column((i) => i * 1000),
  column((i) => [`k${i}`, [i / 2, i % 2 ? null : 'x']]),
].map(encode);
const codec = { samples: blobs, parse: decode, errors: [StorageError, ValueError] };
const packr = new Packr({ useRecords: true });

test('a stored value, with damaged bytes', UNTIMED, () => fuzz({ ...codec, runs: 1000 }));

test('a stored value, with a part of the wrong type', UNTIMED, () => {
  const mutate: Mutator = (blob, random) =>
    Buffer.concat([blob.subarray(0, 1), packr.pack(mutateValue(packr.unpack(blob.subarray(1)), random))]);
  return fuzz({ ...codec, mutate, runs: 1000 });
});

test('a stored value cannot stand for a larger one by references', async () => {
  let doubled: unknown = [1];
  for (let n = 0; n < 60; n++) doubled = [doubled, doubled];
  const bytes = Buffer.concat([Buffer.of(1), new Packr({ structuredClone: true }).pack(doubled)]);
  await check({ parse: (bytes) => expect(() => decode(bytes)).toThrow(StorageError), errors: [] }, bytes);
});

test('a class whose decode throws is named, and the data is not called damaged', () => {
  class Fussy {}
  registerClass(Fussy, { encode: () => '{', decode: (text) => JSON.parse(text) as Fussy });
  expect(() => decode(encode(new Fussy()))).toThrow(/instance of class Fussy.*registerClass/);
});

test('a checksummed blob is never read as another', UNTIMED, () =>
  fuzz({
    samples: [addChecksum(blobs[0])],
    parse: (bytes) => expect(verifyChecksum(bytes, 'here').equals(blobs[0])).toBe(true),
    errors: [StorageError],
  }),
);

test('four zeros are not a checksummed blob', () => {
  expect(() => verifyChecksum(Buffer.alloc(4), 'here')).toThrow(StorageError);
});

const contents: [Buffer, unknown][] = [
  [ledgerKey('scope', 'name'), ['scope', 'name', 1]],
  [blockKey(idOf('source'), { first: 0, count: 1, sizeBytes: 5 }), ['record']],
  [numbered(statePrefix(0, StatePart.Deltas, 'state'), 1, 9), [1000, ['a'], [1], ['b']]],
  [rowKey(statePrefix(0, StatePart.Rows, 'state'), 'c'), [1000, 2]],
];
const entries = contents.map(([key, value]): DatabaseEntry => [key, encode(value)]);

test('packed entries are whole, or refused', UNTIMED, async () =>
  fuzz({
    samples: [await packEntries(entries)],
    parse: async (bytes) => expect((await packEntries(unpackEntries(bytes))).equals(bytes)).toBe(true),
    errors: [StorageError],
  }),
);

const lastCommit = { batch: 1, time: 1000, epoch: 1, layout: [0], changes: [] };
const cover = { id: 'id', job: 'job', standing: { history: { id: 'h' }, epoch: 1, lastCommit } };

/** With sound checksums, whatever the bodies are. */
function savepointWith(cover: Buffer, body: Buffer): Buffer {
  let checksum = 0;
  const frames = [cover, body, Buffer.alloc(0)].flatMap((body) => {
    const head = Buffer.alloc(12);
    head.writeUInt32BE(body.length);
    head.writeUInt32BE(crc32(head.subarray(0, 4)), 4);
    head.writeUInt32BE(body.length > 0 ? (checksum = crc32(body, checksum)) : checksum, 8);
    return [head, body];
  });
  return Buffer.concat([Buffer.from('millrace savepoint 1\n'), ...frames]);
}

async function readSavepoint(bytes: Buffer): Promise<void> {
  const savepoint = await Savepoint.open(fileOf(bytes));
  try {
    hasBegun(savepoint.logHead, await ledgerOf(savepoint));
    await usageOf(savepoint);
    for await (const some of keysOf(savepoint, 'state')) expect(some).toBeInstanceOf(Array);
  } finally {
    await savepoint.close();
  }
}

const packed = await packEntries(entries);
const onFiles = { errors: [SetupError, StorageError, ValueError], runs: 80 };
const changed: Mutator = (bytes, random) =>
  random(3) ? encode(mutateValue(decode(bytes), random)) : mutateBytes(bytes, random, [bytes]);

test('a savepoint file', UNTIMED, () =>
  fuzz({ ...onFiles, samples: [savepointWith(encode(cover), packed)], parse: readSavepoint }),
);

test('the cover of a savepoint, under a sound checksum', UNTIMED, () => {
  const parse = (bytes: Buffer) => readSavepoint(savepointWith(bytes, packed));
  return fuzz({ ...onFiles, samples: [encode(cover)], mutate: changed, parse });
});

test('the entries of a savepoint, under a sound checksum', UNTIMED, () => {
  const mutate: Mutator = (_, random) => {
    const [at, isKey] = [random(entries.length), random(3) === 0];
    const parts = entries.flatMap(([key, value], i) => {
      if (i === at && isKey) key = mutateBytes(key, random, [key]);
      else if (i === at) value = changed(value, random, []);
      const lengths = Buffer.alloc(6);
      lengths.writeUInt32BE(value.length, lengths.writeUInt16BE(key.length));
      return [lengths, key, value];
    });
    return Buffer.concat(parts);
  };
  const parse = (bytes: Buffer) => readSavepoint(savepointWith(encode(cover), bytes));
  return fuzz({ ...onFiles, samples: [packed], mutate, parse });
});

const batchEnd = { batch: 1, time: 1000, intervalMs: 1000, sources: ['in'], broadcasts: [['b', 1]] };
const recordingWith = (records: unknown, end: unknown, source = 0) =>
  Buffer.concat([FIRST_LINE, packFrame(1, source, records), packFrame(1, BATCH_END, end)]);
const recording = {
  ...onFiles,
  samples: [recordingWith(['a', 'b'], batchEnd)],
  async parse(bytes: Buffer) {
    const opened = await Recording.open(fileOf(bytes)).catch((error: Error) => {
      // The path is right, so that would be the wrong remedy.
      expect(error.message).not.toContain('Check its path');
      throw error;
    });
    try {
      for (const { batch, time, intervalMs, sources, input } of opened.batches) {
        expect([batch, time, intervalMs].every(Number.isSafeInteger)).toBe(true);
        for (const frame of input) {
          expect(sources[frame.source]).toBeTypeOf('string');
          expect(await opened.read(frame)).toBeInstanceOf(Array);
        }
      }
    } finally {
      await opened.close();
    }
  },
};

test('a recording', UNTIMED, () => fuzz(recording));

test('the frames of a recording, under sound checksums', UNTIMED, () =>
  fuzz({
    ...recording,
    mutate: (_, random) =>
      random(4)
        ? recordingWith(['a'], mutateValue(batchEnd, random))
        : recordingWith(mutateValue([], random), batchEnd, random(2)),
  }),
);

test('the head of a database file', UNTIMED, () => {
  const page = Buffer.alloc(256);
  page.write('dec0efbe', 24, 'hex');
  page.writeUInt32LE(page.length, 48);
  // Its two trees have no root.
  for (const at of [88, 136]) page.fill(0xff, at, at + 8);
  return fuzz({
    samples: [Buffer.concat([page, page])],
    // Half of the damage is to the page size.
    mutate: (file, random) => {
      if (random(2)) return mutateBytes(file, random, [file]);
      return Buffer.concat([file.subarray(0, 48), Buffer.of(random(3), random(2)), file.subarray(50)]);
    },
    async parse(bytes) {
      await checkDatabaseFile(fileOf(bytes), false);
      const pageBytes = bytes.readUInt32LE(bytes.indexOf('dec0efbe', 0, 'hex') + 24);
      expect(Math.log2(pageBytes) % 1).toBe(0);
    },
    errors: [SetupError],
    runs: 100,
  });
});
