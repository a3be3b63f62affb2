// The outputs that the API offers, each on the one `Output` interface.
import { inOrder, opened, valuesOf, type Block } from '../data/block.js';
import { isFlat } from '../data/columns.js';
import { copy, copyLoosely } from '../data/copy.js';
import type { Sink } from '../connectors/spi/sink.js';
import type { Site } from '../core/site.js';
import { leaf, wholeBatchContext, type LeafBlock } from './evaluate.js';
import type { Output } from '../plan/node.js';
import { Ambient } from '../state/ambient.js';
import { RddScope, storable, type RddPlan } from './rdd-scope.js';

/** While an output's callback runs: the graph builder of its job, which serves only to identify that job. */
export const runningOutput = new Ambient<object>();

const RULE = '-'.repeat(43);

export function printOutput(
  n: number,
  render: (record: unknown) => string,
): Output<Pick<LeafBlock, 'order' | 'values'>[]> {
  return {
    // It takes one record more than it shows, to learn whether there are more.
    write(blocks) {
      let room = n + 1;
      return blocks.flatMap((block) => {
        if (room === 0) return [];
        const { order, values } = opened(block);
        const lines = values.slice(0, room).map((record) => render(record));
        room -= lines.length;
        return lines.length > 0 ? [{ order, values: lines }] : [];
      });
    },
    commit(receipts, { time }) {
      const lines = valuesOf(inOrder(receipts.flat()));
      const shown = lines.length > n ? [...lines.slice(0, n), '...'] : lines;
      const text = [RULE, `Time: ${time} ms`, RULE, ...shown, '', ''].join('\n');
      return new Promise((resolve, reject) =>
        process.stdout.write(text, (error) => (error ? reject(error) : resolve())),
      );
    },
  };
}

/** Sends the whole batch to the coordinator, and calls `fn` with it there. */
export function rddOutput(site: Site, fn: (rdd: RddPlan, time: number) => unknown): Output<LeafBlock[]> {
  return {
    write: (blocks, { time }) =>
      blocks.map(opened).map(({ partition, order, values }) => ({
        partition,
        order,
        values: storable(values, site, time),
      })),
    async commit(receipts, { time }, header) {
      const blocks = inOrder(receipts.flat());
      const scope = new RddScope(wholeBatchContext(header));
      await scope.run(() => fn({ node: leaf(site, () => blocks), scope }, time));
    },
  };
}

/** The sink gets copies, so that a retry finds the records as they were. */
export function sinkOutput<T, Receipt>(sink: Sink<T, Receipt>): Output<Receipt> {
  return {
    write: async (blocks, partition, context) =>
      copy(await sink.write(valuesOf(blocks.map(ownCopy)) as T[], partition, context)),
    commit: (receipts, batch) => sink.commit?.(receipts, batch),
    close: () => sink.close?.(),
  };
}

function ownCopy(block: Block): Pick<Block, 'values'> {
  const { values } = opened(block);
  return { values: block.packed && isFlat(block.packed.values) ? values : values.map(copyLoosely) };
}
