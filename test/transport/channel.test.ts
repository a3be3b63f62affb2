import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { MAX_WINDOW_BYTES } from '../../src/io/congestion-window.js';
import {
  packFrame,
  ChannelReceiver,
  ChannelSender,
  unpackFrame,
  type ChannelFrame,
} from '../../src/transport/channel.js';
import { seededRandom } from '../support/running-totals.js';

/** Two ends with a queue of frames each way, which `pump` carries over or drops. */
function channel(frameBytes: number) {
  const [out, back, delivered]: [Buffer[], Buffer[], Buffer[]] = [[], [], []];
  const into = (queue: Buffer[]) => (frame: ChannelFrame) => void queue.push(packFrame(frame));
  const sender = new ChannelSender(0, frameBytes, into(out));
  const recipient = new ChannelReceiver(into(back), (message) => delivered.push(Buffer.from(message)));
  const pump = (copies = () => 1) => {
    for (const [queue, end] of [
      [out, recipient],
      [back, sender],
    ] as const)
      for (const bytes of queue.splice(0))
        for (let n = copies(); n > 0; n--) end.receive(unpackFrame(bytes)!);
  };
  return { sender, out, delivered, pump };
}

test('messages of any size arrive once and in order, though frames are dropped and doubled', () => {
  const messages = fc.array(fc.uint8Array({ minLength: 1, maxLength: 60, size: 'max' }), { maxLength: 20 });
  const property = fc.property(messages, fc.integer({ min: 1, max: 1e6 }), (messages, seed) => {
    const { sender, delivered, pump } = channel(7);
    const random = seededRandom(seed);
    const unreliably = () => [0, 1, 1, 1, 2][Math.floor(random() * 5)];
    for (const message of messages) {
      void sender.send(message);
      if (random() < 0.3) sender.probe();
      pump(unreliably);
    }
    sender.probe();
    for (let round = 0; round < 3; round++) pump();
    expect(delivered).toEqual(messages.map((message) => Buffer.from(message)));
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});

test('a sender waits for credit, which grows to a limit while answers are prompt and shrinks when they are late', async () => {
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const { sender, out, delivered, pump } = channel(2 ** 18);
  let isSent = false;
  const sent = sender.send(Buffer.alloc(6 * MAX_WINDOW_BYTES)).then(() => (isSent = true));
  const framesOnTheirWay = [1, 1, 1, 1, 1, 1000, 1000, 1000, 1000, 1000, 1000].map((tookMs) => {
    const { length } = out;
    now += tookMs;
    pump();
    return length;
  });
  await Promise.resolve();
  expect([framesOnTheirWay, isSent]).toEqual([[2, 4, 8, 16, 16, 16, 8, 4, 2, 1, 1], false]);
  while (out.length > 0) pump();
  await sent;
  expect(delivered.map(({ length }) => length)).toEqual([6 * MAX_WINDOW_BYTES]);
});

test('what is not a frame is ignored', () => {
  expect([Buffer.alloc(3), Buffer.alloc(40, 9)].map(unpackFrame)).toEqual([undefined, undefined]);
});
