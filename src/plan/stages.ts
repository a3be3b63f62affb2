// Cuts a graph into stages. A stage is a head, and the tree of narrow steps that leads from it to later heads.
// A union is no stage: what follows it is copied into the tree of each side, as a edge of its own.
import type { Site } from '../core/site.js';
import type { Route } from '../operators/output-buffer.js';
import { ancestry, stateLayoutOf, type Head, type NarrowNode, type Node } from './node.js';

export interface Stage {
  /** Its place in the list of stages, which has parents first. */
  readonly id: number;
  readonly head: Head;
  /** For each port of the head, what consumes it. */
  readonly ports: ChainNode[][];
  /** The edges that lead here. */
  readonly incoming: Edge[];
}

export type ChainNode =
  { readonly node: NarrowNode; readonly via: string; readonly next: ChainNode[] } | { readonly edge: Edge };

/** One path from a stage to an input of a later one. */
export interface Edge {
  readonly from: Stage;
  readonly to: Stage;
  readonly input: number;
  /** Its place among the edges of that input. */
  readonly index: number;
  readonly route: Route;
  readonly site: Site;
}

interface Path {
  readonly head: Head;
  readonly port: number;
  /** `via` records the sides of unions taken so far. Paths share a step only while they agree on it. */
  readonly steps: readonly { node: NarrowNode; via: string }[];
  readonly via: string;
}

/** Unions of unions of the same stream double the edges each time. */
const MAX_EDGES = 4096;

export function cutStages(ends: readonly Node[]): Stage[] {
  const stages = new Map<Node, Stage>();
  for (const head of ancestry(ends)) {
    if (head.kind !== 'source' && head.kind !== 'wide' && head.kind !== 'output') continue;
    const to: Stage = { id: stages.size, head, ports: [], incoming: [] };
    stages.set(head, to);
    const route: Route = head.kind === 'wide' ? head.route : { kind: 'stay' };
    head.parents.forEach((parent, input) => {
      pathsTo(parent).forEach((path, index) => {
        const edge = { from: stages.get(path.head)!, to, input, index, route, site: head.site };
        to.incoming.push(edge);
        graft(path, edge);
      });
    });
  }
  return [...stages.values()];
}

function pathsTo(node: Node): Path[] {
  switch (node.kind) {
    case 'narrow':
      return pathsTo(node.parents[0]).map((path) => ({
        ...path,
        steps: [...path.steps, { node, via: path.via }],
      }));
    case 'port':
      return pathsTo(node.parents[0]).map((path) => ({ ...path, port: node.port }));
    case 'union': {
      const paths = node.parents.flatMap((parent, side) =>
        pathsTo(parent).map((path) => ({ ...path, via: `${path.via}/${side}` })),
      );
      if (paths.length <= MAX_EDGES) return paths;
      throw node.site.refuse(
        `over ${MAX_EDGES} paths lead to this union. Put a repartition() among the unions.`,
      );
    }
    default:
      return [{ head: node, port: 0, steps: [], via: '' }];
  }
}

function graft({ port, steps }: Path, edge: Edge): void {
  let chainNodes = (edge.from.ports[port] ??= []);
  for (const { node, via } of steps) {
    const shared = chainNodes.find(
      (chainNode) => 'node' in chainNode && chainNode.node === node && chainNode.via === via,
    );
    const chainNode = shared && 'node' in shared ? shared : { node, via, next: [] };
    if (!shared) chainNodes.push(chainNode);
    chainNodes = chainNode.next;
  }
  chainNodes.push({ edge });
}

/** The narrow steps of a stage's loop. */
export function stepsIn({ ports }: Stage): NarrowNode[] {
  const under = (chainNode: ChainNode): NarrowNode[] =>
    'node' in chainNode ? [chainNode.node, ...chainNode.next.flatMap(under)] : [];
  return [...new Set(ports.flat().flatMap(under))];
}

/** The id of the stage that `head` starts. */
export function stageOf(stages: readonly Stage[], head: Head): number {
  return stages.findIndex((stage) => stage.head === head);
}

/** The names of the states that are split by key group. */
export function statesOnWorkers(stages: readonly Stage[]): string[] {
  return stages.flatMap(({ head }) => (stateLayoutOf(head)?.location === 'key groups' ? [head.name!] : []));
}
