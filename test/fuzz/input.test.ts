// What comes from outside: files, connections and settings.
import { Readable } from 'node:stream';
import { crc32, deflateSync, gzipSync } from 'node:zlib';
import { Packr } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import { DamageError } from '../../src/connectors/files/binary/byte-reader.js';
import { ByteWriter } from '../../src/connectors/files/binary/byte-writer.js';
import { headerBytesOf, markOf } from '../../src/connectors/files/binary/sequence-header.js';
import { gzip } from '../../src/connectors/files/decoding/codecs/gzip.js';
import { FILE_START, FileDecoder } from '../../src/connectors/files/decoding/decoder.js';
import { csvFormat } from '../../src/connectors/files/formats/csv-format.js';
import { datesIn } from '../../src/connectors/files/formats/dates.js';
import { jsonFormat } from '../../src/connectors/files/formats/json-format.js';
import { settingsOf } from '../../src/connectors/files/options.js';
import {
  avroInt,
  AvroReader,
  avroString,
  MalformedError,
  TooLargeError,
} from '../../src/connectors/flume/avro.js';
import { readEvent } from '../../src/connectors/flume/events.js';
import { packetOf, PacketReader } from '../../src/connectors/flume/packets.js';
import { eventFraming, lineFraming } from '../../src/connectors/http/framing.js';
import { messagesIn } from '../../src/connectors/kinesis/aggregates.js';
import { decoderOf, Decoding } from '../../src/connectors/messages/decoding.js';
import { addressOf as redisAddressOf } from '../../src/connectors/redis/address.js';
import { isRemoteUrl, parseRemoteUrl } from '../../src/connectors/remote/remote-url.js';
import { absentOrThrow } from '../../src/connectors/remote/webhdfs-answers.js';
import { MessageMeter } from '../../src/connectors/zeromq/message-meter.js';
import { parseAddress } from '../../src/io/address.js';
import { encode } from '../../src/data/codec.js';
import { formatDuration, parseDuration } from '../../src/core/duration.js';
import { SetupError, SourceError } from '../../src/core/errors.js';
import { toMsgpack } from '../../src/data/msgpack.js';
import { natsAddressOf } from '../../src/io/nats-address.js';
import { uiAddressOf } from '../../src/monitoring/ui-address.js';
import {
  FrameKind,
  packFrame,
  ChannelReceiver,
  ChannelSender,
  unpackFrame,
} from '../../src/transport/channel.js';
import * as binary from '../connectors/files/binary/binary-files.js';
import { FormatDriver } from '../connectors/files/formats/format-driver.js';
import { aggregate, sealed } from '../connectors/kinesis/kinesalite.js';
import { check, fuzz, UNTIMED } from './fuzz.js';
import { mutateBytes, mutateValue, type Mutator } from './mutator.js';

const hex = (text: string) => Buffer.from(text, 'hex');

describe('files', UNTIMED, () => {
  const onFiles = { errors: [SourceError], runs: 200 };
  const pairs = [
    ['a', Buffer.of(1)],
    ['é', Buffer.alloc(9)],
  ];
  const types = { keyType: 'text', valueType: 'bytes' } as const;
  const read = (format: typeof binary.objectFormat | typeof binary.sequenceFormat, bytes: Buffer) =>
    binary.drained<unknown>(format(), new binary.MemoryFile(bytes, false, 64));

  /** A file's sync mark is random, and the cases must not be. */
  function withFixedMark(file: Buffer, markEnd: number): Buffer {
    const mark = Buffer.from(file.subarray(markEnd - 16, markEnd));
    for (let at; (at = file.indexOf(mark)) >= 0;) file.write('0123456789abcdef', at);
    return file;
  }
  const headerOf = (compression: (typeof binary.COMPRESSIONS)[number]) => ({
    ...types,
    compression,
    sync: btoa('0123456789abcdef'),
  });

  test('a SequenceFile', () =>
    fuzz({
      ...onFiles,
      samples: binary.COMPRESSIONS.map((how) =>
        withFixedMark(binary.sequenceBytes(pairs, types, how), headerBytesOf(headerOf(how)).length),
      ),
      parse: (bytes) => read(binary.sequenceFormat, bytes),
    }));

  test('the sections of a block, under sound compression', () =>
    fuzz({
      ...onFiles,
      samples: [hex('0202' + '01610162' + '0505' + '0000000107'.repeat(2))],
      parse(bytes) {
        const writer = new ByteWriter();
        writer.bytes(Buffer.concat([headerBytesOf(headerOf('block')), markOf(headerOf('block')), hex('02')]));
        for (const [start, end] of [[0, 2], [2, 6], [6, 8], [8]]) {
          const section = deflateSync(bytes.subarray(start, end));
          writer.vint(section.length);
          writer.bytes(section);
        }
        return read(binary.sequenceFormat, writer.drain());
      },
    }));

  const objects = withFixedMark(binary.objectBytes(pairs), 34);

  test('an object file', () =>
    fuzz({ ...onFiles, samples: [objects], parse: (bytes) => read(binary.objectFormat, bytes) }));

  test('a frame of an object file, under sound checksums', () =>
    fuzz({
      ...onFiles,
      samples: [encode(pairs)],
      parse(body) {
        const fields = Buffer.alloc(16);
        [pairs.length, body.length, crc32(body)].forEach((word, i) => fields.writeUInt32BE(word, 4 * i));
        fields.writeUInt32BE(crc32(fields.subarray(0, 12)), 12);
        return read(
          binary.objectFormat,
          Buffer.concat([objects.subarray(0, 50), fields, body, objects.subarray(-32)]),
        );
      },
    }));

  test('CSV', () =>
    fuzz({
      ...onFiles,
      samples: [
        'name,age\n"Zoë ""Z""\nB",31\nAl,4\n',
        '\uFEFFsep=;\r\na;b\r\n1;2\r\n',
        'Title\n\na\tb\n1\t2',
      ],
      parse: (bytes) => new FormatDriver(csvFormat({}, settingsOf({})), bytes).all(),
    }));

  test('JSON', () =>
    fuzz({
      ...onFiles,
      samples: ['{"a":"é\\""}\n{"a":12345678901234567890}\n', '[\n {"a": [1]},\n {"b": "]"}\n]'],
      parse: (bytes) => new FormatDriver(jsonFormat({}, settingsOf({})), bytes).all(),
    }));

  test('gzip, of UTF-16', () =>
    fuzz({
      samples: [gzipSync(Buffer.from('a😀\n'.repeat(20), 'utf16le'))],
      async parse(bytes) {
        const decoder = new FileDecoder({ codec: gzip, utf16: 'UTF-16LE' }, FILE_START);
        try {
          while (decoder.rawAt < bytes.length) await decoder.step(new binary.MemoryFile(bytes), bytes.length);
          await decoder.isComplete();
        } finally {
          decoder.close();
        }
      },
      errors: [DamageError],
      runs: 100,
    }));

  test('a date in a cell', () =>
    fuzz({
      samples: ['2024-02-29T10:00:01.5+01:00', 'Mon, 3rd March 2024 4:05 pm', '1/2/2024'],
      parse: (bytes) => expect(datesIn(String(bytes), undefined).map(Number)).not.toContain(NaN),
      errors: [],
    }));
});

describe('connections', UNTIMED, () => {
  const aggregated = aggregate([
    ['k', 'one'],
    ['other', 'two'],
  ]);

  test('a KPL aggregate under a sound digest gives no more bytes than it has', () =>
    fuzz({
      samples: [aggregated.subarray(4, -16)],
      parse(body) {
        const data = sealed(body);
        const messages = messagesIn({ key: 'outer', data });
        expect(messages.every(({ key }) => typeof key === 'string')).toBe(true);
        expect(Buffer.concat(messages.map(({ data }) => data)).length).toBeLessThanOrEqual(data.length);
      },
      errors: [],
    }));

  const events = Buffer.concat([avroInt(1), avroInt(1), ...['k', 'v', '', 'body', ''].map(avroString)]);

  test("Flume's packets and events", () =>
    fuzz({
      samples: [Buffer.concat([packetOf(1, [events]), packetOf(2, [events])])],
      async parse(bytes) {
        const limits = { maxBytes: 2 ** 30, timeoutMs: 60_000 };
        const packets = new PacketReader(Readable.from([bytes]), limits);
        for (let packet; (packet = await packets.next());) {
          const reader = new AvroReader(packet.payload, limits.maxBytes);
          reader.array(() => readEvent(reader));
          reader.end();
        }
      },
      errors: [MalformedError, TooLargeError],
    }));

  test('the lines and events of an HTTP feed stay within their limit', () =>
    fuzz({
      samples: ['\uFEFFid: 1\r\nevent: e\r\ndata: a\r\ndata: é\r\n\r\n: hi\nretry: 10\ndata\n\n'],
      parse(bytes) {
        for (const framing of [lineFraming(32), eventFraming(32, null, () => {})]) {
          const frames = [bytes.subarray(0, 20), bytes.subarray(20)].flatMap((chunk) => framing.push(chunk));
          expect([...frames, ...framing.end()].some(({ data }) => data && data.length > 32)).toBe(false);
        }
      },
      errors: [],
    }));

  test("ZeroMQ's frames pass whole, or stop with a reason", () =>
    fuzz({
      samples: [hex(`ff${'00'.repeat(8)}7f03${'00'.repeat(53)}` + '010161' + '0200000000000000026162')],
      parse(bytes) {
        const meter = new MessageMeter(1000);
        expect(meter.admit(bytes).length < bytes.length).toBe(meter.fault !== undefined);
      },
      errors: [],
    }));

  test('a channel counts in whole numbers, whatever frame comes', () => {
    const frame = { number: 1, oldest: 1, round: 0, starts: true, ends: true, data: Buffer.of(1) };
    return fuzz({
      samples: [FrameKind.Data, FrameKind.Probe, FrameKind.Ack, FrameKind.Resend].map((kind) =>
        packFrame({ ...frame, kind }),
      ),
      parse(bytes) {
        const frame = unpackFrame(bytes);
        if (!frame) return;
        const sender = new ChannelSender(0, 1, () => {});
        void sender.send(Buffer.of(1, 2));
        sender.receive(frame);
        expect(sender.nextNumber).toBe(2);
        const reply = ({ number }: { number: number }) => expect(Number.isSafeInteger(number)).toBe(true);
        new ChannelReceiver(reply, () => {}).receive(frame);
      },
      errors: [],
    });
  });

  const message = { id: 2 ** 40, tags: ['a', 'é', null, -1.5], at: { when: new Date(5) }, raw: Buffer.of(1) };

  test.each([
    ['json', Buffer.from(JSON.stringify(message))],
    ['msgpack', Buffer.from(toMsgpack(message))],
  ] as const)('a message in %s is refused, or can be stored', (decode, sample) => {
    const decoding = new Decoding({ decode });
    const parse = (bytes: Buffer) => {
      let value: unknown;
      try {
        value = decoding.decode(bytes);
      } catch (error) {
        decoding.reject({ bytes, error, position: 'offset 0' }, { logger: console });
      }
      encode(value);
    };
    return fuzz({ samples: [sample], parse, errors: [SourceError] });
  });

  test("msgpackr's own extensions cannot make a small message costly", async () => {
    let doubled: unknown = [1];
    for (let n = 0; n < 60; n++) doubled = [doubled, doubled];
    const references = Buffer.from(new Packr({ structuredClone: true }).pack(doubled));
    const bundled = Buffer.from(new Packr({ bundleStrings: true }).pack(['some text', 'more text']));
    const parse = (bytes: Buffer) => expect(() => decoderOf('msgpack')(bytes)).toThrow('it holds');
    // msgpackr puts the whole value into its error about a stray last byte.
    for (const bytes of [Buffer.concat([references, hex('00')]), bundled])
      await check({ parse, errors: [] }, bytes);
  });

  test('an error from WebHDFS', () => {
    const answer = { RemoteException: { exception: 'InvalidPathException', message: 'Bad\npath' } };
    const mutate: Mutator = (sample, random, samples) =>
      random(2)
        ? mutateBytes(sample, random, samples)
        : Buffer.from(`${JSON.stringify(mutateValue(answer, random))}`);
    const parse = (body: Buffer) => expect(() => absentOrThrow('list', 400, body)).toThrow(SetupError);
    return fuzz({ samples: [JSON.stringify(answer)], mutate, parse, errors: [], runs: 300 });
  });
});

describe('settings', UNTIMED, () => {
  const isPort = (port: number) => expect(Number.isInteger(port) && port >= 0 && port < 2 ** 16).toBe(true);

  test.each<[string, string[], (text: string) => unknown]>([
    [
      'a duration',
      ['250ms', '1.5 s', '99999999d', '10'],
      (text) =>
        expect(parseDuration(formatDuration(parseDuration(text, 'it')), 'it')).toBe(
          parseDuration(text, 'it'),
        ),
    ],
    [
      'NATS URLs',
      ['nats://user:p%40ss@host:4222,tls://[::1]', 'token@host'],
      (nats) =>
        natsAddressOf({ nats }, {}).servers.forEach((server) => isPort(Number(server.split(':').at(-1)))),
    ],
    [
      'the address of the page',
      ['4040', '[::1]:4040', 'host:1'],
      (text) => isPort(uiAddressOf(text, 'token').port),
    ],
    ['a host and a port', ['host:9092', '[::1]:1'], (text) => isPort(parseAddress(text, 'it', 'a:1').port)],
    [
      'a Redis URL',
      ['rediss://user:p%40ss@host:6379/12', 'redis://[::1]/1'],
      (url) => expect(Number.isSafeInteger(redisAddressOf({ url } as never).database)).toBe(true),
    ],
    [
      "a remote store's URL",
      ['s3://bucket/a/*.txt', 'webhdfs://[::1]:9870/a/'],
      (text) => isRemoteUrl(text) && expect(parseRemoteUrl(text, 'it').path.split('/')).not.toContain('..'),
    ],
  ])('%s', (_, samples, parse) =>
    fuzz({ samples, parse: (bytes) => parse(String(bytes)), errors: [SetupError] }),
  );
});
