// The body of a request to the ingest endpoint, and both sides of Flume's handshake.
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { Duplex, Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { AgentConnection } from '../../src/connectors/flume/agent-connection.js';
import {
  avroInt,
  avroString,
  MalformedError,
  NOTHING,
  PRESENT,
  TooLargeError,
} from '../../src/connectors/flume/avro.js';
import { packetOf } from '../../src/connectors/flume/packets.js';
import { MATCH, SINK_PROTOCOL, SOURCE_PROTOCOL } from '../../src/connectors/flume/protocols.js';
import { SinkClient } from '../../src/connectors/flume/sink-client.js';
import { messagesOf, Rejection } from '../../src/connectors/http/ingest-request.js';
import { SetupError } from '../../src/core/errors.js';
import { check, fuzz, UNTIMED } from './fuzz.js';

describe('a body for ingestReceiver', UNTIMED, () => {
  const MAX_BYTES = 1024;
  const lines = '{"a":1}\r\n\n{"b":"é"}\n[2]';
  const parserOf = (type: string, encoding: string) => async (bytes: Buffer) => {
    const headers = { 'content-type': type, 'content-encoding': encoding };
    const request = Object.assign(Readable.from([bytes.subarray(0, 9), bytes.subarray(9)]), { headers });
    const messages = await messagesOf(request as IncomingMessage, MAX_BYTES);
    expect(Buffer.concat(messages.map(([, data]) => data)).length).toBeLessThanOrEqual(MAX_BYTES);
  };

  test.each([
    ['application/x-ndjson', 'identity', Buffer.from(lines)],
    ['application/x-ndjson', 'gzip', gzipSync(lines)],
    ['application/json', 'gzip', gzipSync(`"${'a'.repeat(1000)}"`)],
  ])('in %s, as %s, stays within its limit', (type, encoding, sample) =>
    fuzz({ samples: [sample], parse: parserOf(type, encoding), errors: [Rejection], runs: 150 }),
  );

  test('is not inflated past its limit', () => {
    const member = gzipSync(Buffer.alloc(500_000));
    const parse = (bytes: Buffer) =>
      expect(parserOf('application/json', 'gzip')(bytes)).rejects.toMatchObject({ status: 413 });
    return check({ parse, errors: [] }, member);
  });
});

describe("a Flume agent's handshake", UNTIMED, () => {
  const { hash } = SOURCE_PROTOCOL;
  const metadata = [avroInt(1), avroString('k'), avroString('v'), NOTHING];
  const append = [NOTHING, avroString('append'), ...metadata, avroString('body')];
  const samples = [
    [hash, NOTHING, hash, NOTHING, NOTHING, avroString('')],
    [hash, PRESENT, avroString('{}'), Buffer.alloc(16), PRESENT, ...metadata, ...append],
  ].map((parts) => Buffer.concat(parts));

  test('is answered, or refused by name', () =>
    fuzz({
      samples,
      async parse(payload) {
        let replies = 0;
        const socket = new Duplex({
          read() {},
          write(_reply, _encoding, done) {
            replies++;
            done();
            this.push(null);
          },
        });
        socket.push(packetOf(1, [payload]));
        const destination = { room: async () => {}, store: async () => true };
        const limits = { maxBytes: 2 ** 24, timeoutMs: 60_000 };
        const peer = Object.assign(socket, { remoteAddress: '127.0.0.1', remotePort: 1 }) as Socket;
        await new AgentConnection(peer, false, limits, destination).serve();
        expect(replies).toBe(1);
      },
      errors: [MalformedError, TooLargeError],
    }));
});

test("a Flume sink's answer to the handshake is accepted, or refused by name", UNTIMED, async () => {
  let answer: Buffer;
  const server = createServer((socket) =>
    socket.on('error', () => {}).once('data', () => socket.end(packetOf(1, [answer]))),
  );
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = { host: '127.0.0.1', port: (server.address() as AddressInfo).port };
  const { name, hash } = SINK_PROTOCOL;
  await fuzz({
    samples: [Buffer.concat([avroInt(MATCH.client), PRESENT, avroString(name), PRESENT, hash, NOTHING])],
    parse(bytes) {
      answer = bytes;
      const client = new SinkClient(address, { maxBytes: 2 ** 24, timeoutMs: 60_000 });
      return client.shakeHands().finally(() => client.close());
    },
    errors: [MalformedError, TooLargeError, SetupError],
    runs: 100,
  });
});
