import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { SocketReceiver, type SocketOptions } from '../../src/connectors/socket.js';
import { SetupError } from '../../src/core/errors.js';
import { attach, type Receiver } from '../../src/connectors/spi/receiver.js';

async function listen() {
  const server = createServer({ noDelay: true }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return { server, port: (server.address() as AddressInfo).port };
}

type Options = SocketOptions & {
  drain?: boolean;
  host?: string;
  deadLetter?: Receiver<string>['deadLetter'];
};

function receive(port: number, { drain = false, host = '127.0.0.1', deadLetter, ...options }: Options = {}) {
  const receiver = new SocketReceiver(host, port, options);
  const seen = {
    lines: [] as unknown[],
    restarts: [] as string[],
    reports: [] as string[],
    ended: false,
    stores: 0,
    room: Promise.resolve(),
  };
  const store = (records: readonly unknown[]) => {
    seen.stores++;
    seen.lines.push(...records);
    return seen.room;
  };
  attach(receiver, {
    drain,
    deadLetter,
    store,
    storeDurably: store,
    restart: (message) => seen.restarts.push(message),
    report: (message) => seen.reports.push(message),
    end: () => (seen.ended = true),
    fail: (error) => expect.unreachable(String(error)),
    isStopped: () => false,
  });
  receiver.onStart();
  onTestFinished(() => receiver.onStop());
  return { receiver, seen };
}

async function connected(options?: Options) {
  const { server, port } = await listen();
  const client = receive(port, options);
  const [sender] = (await once(server, 'connection')) as [Socket];
  sender.on('error', () => {});
  onTestFinished(() => void sender.destroy());
  return { ...client, server, sender };
}

const until = (condition: () => unknown) => vi.waitUntil(condition, { timeout: 30_000, interval: 2 });

test('a character that is split over packets arrives whole, and a byte-order mark is dropped', async () => {
  const { sender, seen } = await connected();
  const bytes = Buffer.from('\uFEFFone\r\n語\n');
  sender.write(bytes.subarray(0, -2));
  await until(() => seen.lines.length === 1);
  sender.write(bytes.subarray(-2));
  await until(() => seen.lines.length === 2);
  expect(seen).toMatchObject({ lines: ['one', '語'], reports: [] });
});

test('a clean close keeps an unfinished last line, and ends a drain', async () => {
  const { sender, seen } = await connected({ drain: true, host: 'localhost' });
  sender.end('one\ntwo');
  await until(() => seen.ended);
  expect(seen).toMatchObject({ lines: ['one', 'two'], restarts: [] });
});

test('without a drain, a clean close leads to a new connection', async () => {
  const { server, sender, seen, receiver } = await connected();
  sender.end('one\n');
  await until(() => seen.restarts.length === 1);
  await receiver.onStop();
  server.once('connection', (next) => next.end('two\n'));
  receiver.onStart();
  await until(() => seen.restarts.length === 2);
  expect(seen).toMatchObject({ lines: ['one', 'two'], ended: false });
});

test('a reset drops an unfinished line, and restarts even a drain', async () => {
  const { sender, seen } = await connected({ drain: true });
  sender.write('one\n');
  await until(() => seen.lines.length === 1);
  sender.write('two\nthr');
  sender.resetAndDestroy();
  await until(() => seen.restarts.length > 0 || seen.ended);
  expect(seen.lines).not.toContain('thr');
  expect(seen.restarts).toEqual([expect.stringContaining('lost the connection')]);
});

test('a refused connection restarts the receiver, naming the address', async () => {
  const { server, port } = await listen();
  await once(server.close(), 'close');
  const { seen } = receive(port);
  await until(() => seen.restarts.length > 0);
  expect(seen.restarts).toEqual([`cannot connect to 127.0.0.1:${port}`]);
});

test('nothing more is read while a store waits for room', async () => {
  const { server, sender, seen } = await connected();
  let makeRoom = () => {};
  seen.room = new Promise((resolve) => (makeRoom = resolve));
  const text = `${'x'.repeat(999)}\n`.repeat(2000);
  sender.write(text);
  await until(() => seen.stores > 0);

  // A second receiver takes the same text meanwhile, so the first has had every chance to read on.
  server.once('connection', (other) => other.end(text));
  const other = receive((server.address() as AddressInfo).port, { drain: true });
  await until(() => other.seen.ended);
  expect(seen.stores).toBe(1);
  makeRoom();
  await until(() => seen.lines.length === 2000);
});

test('a line past the limit is dropped with one report, and the next is kept', async () => {
  const { sender, seen } = await connected({ drain: true, maxLineBytes: 100 });
  sender.end(`one\n${'x'.repeat(500_000)}\ntwo\n`);
  await until(() => seen.ended);
  expect(seen.lines).toEqual(['one', 'two']);
  expect(seen.reports).toEqual([expect.stringMatching(/100 bytes.*maxLineBytes/)]);
});

test('a line that is too long is a dead letter, if the job keeps them', async () => {
  const deadLetter = vi.fn(async () => {});
  const { sender, seen } = await connected({ drain: true, maxLineBytes: 100, deadLetter });
  sender.end(`one\n${'x'.repeat(500_000)}\ntwo\n`);
  await until(() => seen.ended);
  expect(seen).toMatchObject({ lines: ['one', 'two'], reports: [] });
  expect(deadLetter.mock.calls).toEqual([
    [
      null,
      expect.stringMatching(/100 bytes.*maxLineBytes/),
      expect.stringMatching(/^byte 4 of the connection/),
    ],
  ]);
});

test.each([
  ['bytes that are not UTF-8', Buffer.from('café\nnaïve\n', 'latin1')],
  ['NUL bytes', Buffer.from('one\ntwo\n', 'utf16le')],
])('a sender of %s is reported once', async (found, bytes) => {
  const { sender, seen } = await connected({ drain: true });
  sender.end(bytes);
  await until(() => seen.ended);
  expect(seen.reports).toEqual([expect.stringContaining(`sent ${found}`)]);
});

test('a stop closes the connection even while a store waits, and asks for no restart', async () => {
  const { sender, seen, receiver } = await connected();
  seen.room = new Promise(() => {});
  sender.resume().write('one\ntw');
  await until(() => seen.stores > 0);
  await receiver.onStop();
  await until(() => sender.destroyed);
  expect(seen).toMatchObject({ lines: ['one'], restarts: [] });
});

test('a stop returns while the receiver is still connecting', async () => {
  const { receiver, seen } = receive((await listen()).port);
  await receiver.onStop();
  expect(seen.restarts).toEqual([]);
});

test.each([
  ['', 9999],
  ['localhost:9999', 9999],
  ['tcp://localhost', 9999],
  ['localhost', 0],
  ['localhost', 65_536],
  ['localhost', NaN],
])('the host %j with the port %d is refused', (host, port) => {
  expect(() => new SocketReceiver(host, port)).toThrow(SetupError);
});
