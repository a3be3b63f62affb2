import { expect, onTestFinished, test } from 'vitest';
import { openCheckpoint } from '../../src/storage/checkpoint-folder.js';
import { readChanges } from '../../src/storage/rows.js';
import { StageState } from '../../src/storage/stage-state.js';
import { DEFAULT_THRESHOLDS } from '../../src/storage/thresholds.js';
import { folderWith } from '../support/process.js';

async function stateWith(cacheBytes: number): Promise<StageState> {
  const { database, close } = await openCheckpoint(folderWith(), 'job');
  onTestFinished(close);
  const state = new StageState(database, 'state', cacheBytes, DEFAULT_THRESHOLDS);
  state.begin(1000);
  return state;
}

test('a released table leaves a full cache at once, and its changes are in the delta', async () => {
  const state = await stateWith(10_000);
  const tables = [0, 1, 2].map((group) => {
    const table = state.table(group);
    for (let key = 0; key < 150; key++) table.set(table.slotOf(key), group);
    state.release(group);
    return table;
  });
  expect([state.table(0) === tables[0], state.table(1) === tables[1]]).toEqual([true, false]);
  state.table(1).delete(state.table(1).slotOf(7));
  const changes = [...state.drain()].map((delta) => readChanges(delta.changes as Buffer));
  expect(changes.map(([, keys, , removed]) => [keys.length, removed])).toEqual([
    [150, []],
    [149, [7]],
    [150, []],
  ]);
  expect([state.takeKeyCountChange(), state.takeKeyCountChange(), [...state.drain()]]).toEqual([449, 0, []]);
});

test('what operators build from panes shares the cache, and room that one gives up is free again', async () => {
  const [state, totalsBytes] = [await stateWith(10_000), 8000];
  expect([0, 1, 0].map((group) => state.mayKeep(group, totalsBytes))).toEqual([true, false, true]);
  state.mayKeep(0, 0);
  expect(state.mayKeep(1, totalsBytes)).toBe(true);
});
