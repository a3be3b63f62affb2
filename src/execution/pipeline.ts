// Runs one stage's chunks through its fused loops, and sends on the blocks that leave it.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { compareOrders, type Block } from '../data/block.js';
import type { DeadLetterCollector } from '../data/dead-letters.js';
import type { BatchShape } from '../state/log-entries.js';
import { OutputBuffer } from '../operators/output-buffer.js';
import type { Branch, Loop, Step } from '../operators/narrow.js';
import type { Chunk } from '../operators/operator.js';
import type { Head, NarrowNode } from '../plan/node.js';
import type { Edge, Stage, ChainNode } from '../plan/stages.js';

/** The longest that a stage holds the event loop, give or take a chunk. */
const TURN_MS = 10;

/** Resolves when there is room for more. `last` ends the edge's batch. */
type Send = (edge: Edge, blocks: Block[], last: boolean) => void | Promise<void>;

interface Run {
  readonly header: BatchShape;
  readonly emits: boolean;
  readonly signal?: AbortSignal;
  readonly deadLetters?: DeadLetterCollector;
  /** Called when the loop has run on a chunk, before its blocks are sent. */
  readonly afterChunk?: (chunk: Chunk) => void;
}

interface Port {
  readonly loop: Loop;
  readonly buffers: { edge: Edge; buffer: OutputBuffer }[];
  run?: Chunk;
}

/** After an error it holds part of a batch, and must not be used again. */
export class Pipeline {
  private readonly ports: (Port | undefined)[];

  /** `stepOf` lets the caller put its own step in place of a node's. */
  constructor(
    stage: Stage,
    compile: (branches: Branch[]) => Loop,
    stepOf = (node: NarrowNode): Step => node.step,
  ) {
    this.ports = Array.from(stage.ports, (chainNodes?: ChainNode[]) => {
      const buffers: Port['buffers'] = [];
      const toBranch = (chainNode: ChainNode): Branch => {
        if ('node' in chainNode)
          return {
            site: chainNode.node.site,
            step: stepOf(chainNode.node),
            next: chainNode.next.map(toBranch),
          };
        const { index, input, route, to } = chainNode.edge;
        const condense = to.head.kind === 'wide' ? to.head.condense : undefined;
        const buffer = new OutputBuffer(
          index,
          route.kind === 'stay' && takesPacked(to.head),
          condense && ((records) => condense(records, input)),
        );
        buffers.push({ edge: chainNode.edge, buffer });
        return { site: chainNode.edge.site, route: chainNode.edge.route, buffer };
      };
      return chainNodes && { loop: compile(chainNodes.map(toBranch)), buffers };
    });
  }

  /** Returns the number of records that the head gave. Edges are ended only if the stage `emits`. */
  async run(
    chunks: Iterable<Chunk> | AsyncIterable<Chunk>,
    { header, emits, signal, deadLetters, afterChunk }: Run,
    send: Send,
  ): Promise<number> {
    let records = 0;
    let turnEnds = performance.now() + TURN_MS;
    for await (const chunk of chunks) {
      signal?.throwIfAborted();
      const port = this.ports[chunk.port ?? 0];
      if (port && chunk.records.length > 0) {
        records += chunk.records.length;
        if (!port.run || !continues(port.run, chunk)) beginRun(port, chunk, header);
        port.loop(chunk.records, header.time, deadLetters);
        afterChunk?.(chunk);
        for (const { edge, buffer } of port.buffers) {
          const blocks = buffer.take();
          if (blocks.length > 0) await send(edge, blocks, false);
        }
      }
      if (performance.now() < turnEnds) continue;
      await nextTurn();
      turnEnds = performance.now() + TURN_MS;
    }
    signal?.throwIfAborted();
    for (const port of emits ? this.ports : []) {
      if (!port) continue;
      endRun(port, header);
      for (const { edge, buffer } of port.buffers) await send(edge, buffer.take(), true);
    }
    return records;
  }
}

function continues(run: Chunk, chunk: Chunk): boolean {
  return run.partition === chunk.partition && compareOrders(run.order, chunk.order) === 0;
}

// Another worker's records may belong between two runs, so nothing is combined across them.
function beginRun(port: Port, { partition, order }: Chunk, header: BatchShape): void {
  endRun(port, header);
  port.run = { partition, order, records: [] };
  for (const { buffer } of port.buffers) buffer.begin(partition, order, header.layout);
}

function endRun(port: Port, { time }: BatchShape): void {
  for (const { edge, buffer } of port.buffers)
    buffer.end((error, record) => edge.site.failure(error, time, record));
  port.run = undefined;
}

/** Other operators would only open every block at once. */
function takesPacked(head: Head): boolean {
  return head.kind === 'output' || (head.kind === 'wide' && head.window !== undefined);
}
