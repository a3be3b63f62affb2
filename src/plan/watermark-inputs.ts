// Which `withWatermark` steps each event-time operator follows, and in which stages those run.
import type { TimedStep } from '../operators/time-reader.js';
import { ancestry, type NarrowNode, type Node, type WatermarkRule } from './node.js';
import { stepsIn, type Stage } from './stages.js';

export type WatermarkNode = NarrowNode & { readonly timed: TimedStep; readonly watermark: WatermarkRule };

/** An input of an operator's watermark: one `withWatermark` in one stage. After a union it runs in the stage of each side. */
export interface WatermarkInput extends WatermarkRule {
  /** Its name in the operator's ledger entry. */
  readonly id: string;
  readonly label: string;
  readonly stage: number;
  readonly node: WatermarkNode;
  /** The sources whose records reach it. */
  readonly sources: readonly string[];
  /** Its stage reads the source, and so can tell the shards apart. */
  readonly isAtSource: boolean;
  /** A shard with no backlog counts as finished, and is merged with the other finished shards. */
  readonly shardsFinish: boolean;
}

/** By the id of an operator's stage. An operator that goes by batch time has an empty list. */
export type WatermarkInputs = ReadonlyMap<number, readonly WatermarkInput[]>;

export function isWatermark(node: Node): node is WatermarkNode {
  return node.kind === 'narrow' && node.watermark !== undefined;
}

export function nearestWatermarks(nodes: readonly Node[]): WatermarkNode[] {
  return ancestry(nodes, isWatermark).filter(isWatermark);
}

export function watermarkInputsOf(stages: readonly Stage[]): WatermarkInputs {
  const inputs = new Map<number, WatermarkInput[]>();
  for (const { id, head } of stages) {
    if (head.kind !== 'wide' || !head.usesEventTime) continue;
    const own = nearestWatermarks(head.parents).flatMap((node, ordinal) =>
      stages
        .filter((stage) => stepsIn(stage).includes(node))
        .map((stage, i) => inputOf(node, stage, ordinal, i)),
    );
    inputs.set(id, own);
  }
  return inputs;
}

function inputOf(
  node: WatermarkNode,
  { id: stage, head }: Stage,
  ordinal: number,
  side: number,
): WatermarkInput {
  const sources = ancestry([head]).flatMap((other) => (other.kind === 'source' ? other.name : []));
  const { watermark } = node;
  const isAtSource = head.kind === 'source';
  return {
    ...watermark,
    id: isAtSource ? `${ordinal}/${head.name}` : `${ordinal}#${side}`,
    label: sources.join(', '),
    stage,
    node,
    sources,
    isAtSource,
    shardsFinish:
      watermark.inOrder || !isAtSource || ('source' in head.input && head.input.source.shardsFinish === true),
  };
}
