// The graph that the API builds. Streams and RDDs are made of the same nodes.
import type { Block } from '../data/block.js';
import type { BatchHeader } from '../state/log-entries.js';
import type { Receiver } from '../connectors/spi/receiver.js';
import type { BatchMark, PartitionInfo, WriteContext } from '../connectors/spi/sink.js';
import type { Site } from '../core/site.js';
import type { Source } from '../connectors/spi/source.js';
import type { TimedStep } from '../operators/time-reader.js';
import type { Route } from '../operators/output-buffer.js';
import type { Step } from '../operators/narrow.js';
import type { Operator } from '../operators/operator.js';
import type { WindowShape } from '../operators/windows/window-shape.js';
import type { StateDescriptor } from '../state/descriptor.js';

export type Node = SourceNode | NarrowNode | UnionNode | WideNode | PortNode | OutputNode;

/** A node that starts a stage. */
export type Head = SourceNode | WideNode | OutputNode;

interface Common {
  readonly site: Site;
  readonly parents: readonly Node[];
}

export interface SourceNode extends Common {
  readonly kind: 'source';
  /** The stable name under which its positions and blocks are stored. */
  readonly name: string;
  readonly input: { readonly source: Source<unknown> } | { readonly receiver: Receiver<unknown> };
  /** What it reads, such as a path, if that is known. It holds no secret. */
  readonly origin?: string;
  /** In records a second. */
  readonly maxRate: number;
}

export interface NarrowNode extends Common {
  readonly kind: 'narrow';
  readonly step: Step;
  /** Set if the step reads event times. Stages then run `timed.stepFor`, and `step` only identifies the node. */
  readonly timed?: TimedStep;
  /** The step is a `withWatermark`. */
  readonly watermark?: WatermarkRule;
}

export interface WatermarkRule {
  readonly latenessMs: number;
  readonly idleMs: number;
  readonly inOrder: boolean;
}

interface UnionNode extends Common {
  readonly kind: 'union';
}

/** An operator that needs all of its input before it gives anything. */
export interface WideNode extends Common {
  readonly kind: 'wide';
  /** How each parent's records reach it. */
  readonly route: Route;
  readonly create: () => Operator;
  /**
   * Turns the records of a block that stays into one value, as they leave the stage before, so that they die young.
   * The operator gets blocks that hold just that value. It must not throw.
   */
  readonly condense?: (records: unknown[], input: number) => unknown;
  /** Called once in each process before the job starts. It rejects with a `SetupError` if the operator cannot work. */
  readonly check?: () => Promise<void>;
  /** Called in every thread when the job stops. */
  readonly close?: () => Promise<void>;
  /** The stable name of its state, if it has any. */
  readonly name?: string;
  readonly state?: StateDescriptor;
  /** It follows the watermarks upstream, and has an `eventClock`. */
  readonly usesEventTime?: true;
  readonly window?: WindowShape;
  /** The text of the user's function, by which an unnamed operator is told from others. */
  readonly text?: string;
}

/** A second stream of its parent, a wide node. */
interface PortNode extends Common {
  readonly kind: 'port';
  readonly port: number;
}

export interface OutputNode extends Common {
  readonly kind: 'output';
  readonly name: string;
  readonly output: Output;
}

/** A `Sink` on blocks, which tell the order of records across partitions. */
export interface Output<Receipt = unknown> {
  write(
    blocks: readonly Block[],
    partition: PartitionInfo,
    context: WriteContext,
  ): Receipt | Promise<Receipt>;
  commit?(receipts: Receipt[], batch: BatchMark, header: BatchHeader): void | Promise<void>;
  close?(): void | Promise<void>;
  /** As `WideNode.text`. */
  readonly text?: string;
}

/** The nodes that `ends` depend on, themselves included, parents first. It looks no further than a limit. */
export function ancestry(ends: readonly Node[], isLimit?: (node: Node) => boolean): Node[] {
  const seen = new Set<Node>();
  const visit = (node: Node): void => {
    if (seen.has(node)) return;
    if (!isLimit?.(node)) node.parents.forEach(visit);
    seen.add(node);
  };
  ends.forEach(visit);
  return [...seen];
}

/** The name under which the checkpoint holds a node's data, if it has any. */
export function storedName(node: Node): string | undefined {
  return node.kind === 'source' || node.kind === 'wide' ? node.name : undefined;
}

/** The layout of a node's state, if it is an operator that has any. */
export function stateLayoutOf(node: Node): StateDescriptor['layout'] | undefined {
  return node.kind === 'wide' ? node.state?.layout : undefined;
}

/** The operators that lead to a node, by which workers can tell whether they run the same plan. */
export function outline(node: Node): string {
  return ancestry([node])
    .map(({ site }) => site.operator)
    .join('.');
}
