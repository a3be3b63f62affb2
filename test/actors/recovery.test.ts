import { expect, onTestFinished, test, vi } from 'vitest';
import { createActor, createMachine } from 'xstate';
import { recoveryMachine } from '../../src/actors/coordinator/recovery.js';
import { Messenger } from '../../src/actors/messages/messenger.js';
import { statesOf } from '../../src/actors/runtime/actor-states.js';
import { subjects } from '../../src/actors/messages/protocol.js';
import { Ledger, scopes } from '../../src/state/ledger.js';
import { ThreadBus } from '../../src/transport/thread-bus.js';

/** A recovery that finds an erasure unfinished, with a worker that answers only when the test says so. */
function startRecovery() {
  const messenger = new Messenger(new ThreadBus(false), 'main');
  const requests = [];
  for (const subject of [subjects.worker('w'), subjects.writer('w')])
    messenger.bus.subscribe(subject, (request) => requests.push(request));
  const ledger = new Ledger([[scopes.upgrade, 'erasing', ['old']]]);
  const epoch = { number: 2, ledger, restorePoint() {}, appendCommit: vi.fn() };
  const input = {
    runtime: {
      messenger,
      settings: { keyGroups: 1, dropState: [] },
      graph: { manifest: new Map(), sinks: new Map(), sources: [], stages: [] },
      blockLog: { list: async () => [] },
    },
    batchLog: { claim: async () => epoch },
    cluster: { members: [{ host: 'main', workers: ['w'] }], leader: 'main' },
  };
  const onDone = vi.fn();
  const invoke = { id: 'recovery', src: recoveryMachine, input, onDone: { actions: onDone } };
  const parent = createActor(createMachine({ invoke } as never)).start();
  onTestFinished(() => void parent.stop());
  const nextRequest = () => vi.waitUntil(() => requests.shift(), { timeout: 20_000, interval: 1 });
  const states = () => statesOf('recovery', parent.getSnapshot().children.recovery).map(({ state }) => state);
  return { messenger, epoch, parent, onDone, nextRequest, states };
}

async function untilErasing({ messenger, nextRequest }) {
  messenger.answer(await nextRequest(), { batch: 0, groups: [] });
  messenger.answer(await nextRequest(), undefined);
  return nextRequest();
}

test('a recovery that waits for a worker shows the step that it is in', async () => {
  const { messenger, nextRequest, states } = startRecovery();
  const first = await nextRequest();
  expect(states()).toEqual(['haltingWorkers']);
  messenger.answer(first, { batch: 0, groups: [] });
  const second = await nextRequest();
  expect(states()).toEqual(['assigningPartitions']);
  messenger.answer(second, undefined);
  await nextRequest();
  expect(states()).toEqual(['upgrading', 'erasingData']);
});

test.each([
  ['goes on', 1],
  ['is abandoned', 0],
])('an upgrade whose recovery %s makes %i commits after a late answer', async (fate, commits) => {
  const recovery = startRecovery();
  const request = await untilErasing(recovery);
  if (fate === 'is abandoned') recovery.parent.stop();
  recovery.messenger.answer(request, { groups: [], receipt: 1 });
  await new Promise(setImmediate);
  expect(recovery.epoch.appendCommit).toHaveBeenCalledTimes(commits);
});

test("an upgrade's error is the recovery's outcome", async () => {
  const recovery = startRecovery();
  const error = new Error('the disk is full');
  recovery.messenger.reject(await untilErasing(recovery), error);
  await new Promise(setImmediate);
  expect(recovery.onDone.mock.calls[0][0].event.output).toEqual({ error });
});
