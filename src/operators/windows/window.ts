// `window`: keeps each batch's records as panes, and replays them when it fires. Costs its output.
import type { Block } from '../../data/block.js';
import { unpack, type Column } from '../../data/columns.js';
import { perPartition, type Operator } from '../operator.js';
import { covers, spentAt, startOf, type WindowShape } from './window-shape.js';

type Pane = readonly [order: Block['order'], records: Column];

export function window(shape: WindowShape): Operator {
  return perPartition(function* ({ index: partition, groups, packedInputs }, { state, time, fires }) {
    // These records have no key. Filing them under any group of the partition lets them move with it.
    for (const { order, values, packed } of covers(shape, time) ? packedInputs[0] : []) {
      state.panes(groups[0]).add(time, [order, packed?.values ?? ['items', values]] satisfies Pane);
      yield { partition, order, records: [] };
    }
    for (const group of fires ? groups : []) {
      const panes = state.panes(group);
      for (const { time: paneTime, data } of panes.read<Pane>(startOf(shape, time), time)) {
        yield { partition, order: [paneTime, ...data[0]], records: unpack(data[1]) };
      }
      panes.drop(-Infinity, spentAt(shape, time));
    }
  });
}
