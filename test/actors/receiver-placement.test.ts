import { expect, onTestFinished, test, vi } from 'vitest';
import { Messenger } from '../../src/actors/messages/messenger.js';
import { subjects } from '../../src/actors/messages/protocol.js';
import { receiverMachine } from '../../src/actors/sources/receiver.js';
import { spawn } from '../../src/actors/runtime/spawn.js';
import { deferred } from '../../src/core/deferred.js';
import { Receiver } from '../../src/index.js';
import { ManualClock } from '../../src/testing/index.js';
import { ThreadBus } from '../../src/transport/thread-bus.js';

test('a receiver that is still reading its log is found, and can be released', async () => {
  const receiver = new (class extends Receiver<unknown> {
    onStart = vi.fn();
  })();
  const listing = deferred<[]>();
  const [messenger, clock] = [new Messenger(new ThreadBus(false), 'here'), new ManualClock(0)];
  const runtime = {
    messenger,
    clock,
    notify() {},
    settings: {},
    graph: { intervalMs: 100, sources: [{ name: 'feed', maxRate: Infinity, input: { receiver } }] },
    blockLog: { list: () => listing.promise },
  };
  const actor = spawn(receiverMachine, { runtime, index: 0, addCleanup() {} } as never, clock, () => {});
  onTestFinished(() => void actor.stop());
  const ask = (call) => messenger.request(subjects.source('here', 0), call, new AbortController().signal);

  void ask({ type: 'source.reset', epoch: 1, positions: [] });
  expect(await ask({ type: 'source.locate', epoch: 2 })).toBe(true);
  await ask({ type: 'source.release', epoch: 2 });
  listing.resolve([]);
  expect(await ask({ type: 'source.locate', epoch: 3 })).toBe(false);
  expect(receiver.onStart).not.toHaveBeenCalled();
});
