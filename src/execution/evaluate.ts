// Computes an RDD: a graph that exists for one batch only, and runs stage by stage in the middle of it.
import { inOrder, type Block } from '../data/block.js';
import { copyLoosely } from '../data/copy.js';
import { rejecter, type DeadLetterCollector } from '../data/dead-letters.js';
import type { BatchShape } from '../state/log-entries.js';
import type { Site } from '../core/site.js';
import type { OperatorState } from '../state/operator-state.js';
import { fuse } from '../operators/fuse.js';
import { Partition, type ExchangeBlocks } from '../operators/operator.js';
import { groupsByPartition } from '../plan/layout.js';
import { outline, type Node, type WideNode } from '../plan/node.js';
import { cutStages } from '../plan/stages.js';
import { Pipeline } from './pipeline.js';

/** Where an RDD is computed: all of it here, or this worker's partitions in step with the others. */
export interface ExecutionContext {
  readonly header: BatchShape;
  /** The partitions held here. */
  readonly partitions: readonly number[];
  readonly exchange: ExchangeBlocks;
  /** Takes dead letters. Without it, as in an output, a bad record is a failure like any other. */
  readonly letters?: DeadLetterCollector;
}

/** An execution context that holds every partition. */
export function wholeBatchContext(header: BatchShape): ExecutionContext {
  return {
    header,
    partitions: [...Array(header.partitions).keys()],
    exchange: (blocks) => Promise.resolve(blocks),
  };
}

/**
 * A node of records that are in memory already. Each evaluation gets its own copies, so that none sees what another
 * changed. One that is known to be the last gets the originals.
 */
export function leaf(
  site: Site,
  blocksFor: (partitionCount: number) => readonly LeafBlock[] | Promise<readonly LeafBlock[]>,
  isLastUse = (): boolean => false,
): WideNode {
  return {
    kind: 'wide',
    site,
    parents: [],
    route: { kind: 'stay' },
    create: () =>
      async function* ({ partitions, partitionCount }) {
        for (const { partition: was, order, values } of await blocksFor(partitionCount)) {
          // They may come from a batch with more partitions.
          const partition = was % partitionCount;
          if (!partitions.some(({ index }) => index === partition)) continue;
          yield { partition, order, records: isLastUse() ? values : values.map(copyLoosely) };
        }
      },
  };
}

export type LeafBlock = Pick<Block, 'partition' | 'order' | 'values'>;

const NO_STATE = {} as OperatorState;

/** Computes a node's records for the partitions that the context holds, in order. */
export async function evaluate(node: Node, executionContext: ExecutionContext): Promise<Block[]> {
  const { header } = executionContext;
  const letters = executionContext.letters?.forEvaluation();
  const groups = groupsByPartition(header.layout);
  const stages = cutStages([{ ...leaf(node.site, () => []), parents: [node] }]);
  const received = stages.map(({ head }) => head.parents.map((): Block[] => []));
  for (const stage of stages.slice(0, -1)) {
    const head = stage.head as WideNode;
    const inputs = received[stage.id];
    for (const [i, blocks] of head.route.kind === 'stay' ? [] : inputs.entries())
      inputs[i] = await executionContext.exchange(blocks, outline(head));
    const partitions = executionContext.partitions.map(
      (index) =>
        new Partition(
          index,
          groups[index],
          inputs.map((all) => inOrder(all.filter((block) => block.partition === index))),
        ),
    );
    received[stage.id] = [];
    const task = { site: head.site, time: header.time, keyGroups: header.layout.length, partitions };
    try {
      const chunks = head.create()({
        ...task,
        partitionCount: header.partitions,
        layout: header.layout,
        exchange: executionContext.exchange,
        state: NO_STATE,
        fires: true,
        fresh: false,
        wants: () => true,
        reject: rejecter(letters, head.site, header.time),
      });
      await new Pipeline(stage, (branches) =>
        fuse(branches, { shortLived: true, keepsDeadLetters: letters?.areKept }),
      ).run(chunks, { header, emits: true, deadLetters: letters }, (edge, blocks) => {
        for (const block of blocks) received[edge.to.id][edge.input].push(block);
      });
    } catch (error) {
      throw head.site.failure(error, header.time);
    }
  }
  return inOrder(received[stages.length - 1][0]);
}
