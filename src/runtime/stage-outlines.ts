// A job's stages in words, for people: the page, and `millrace explain`.
import type { StageOutline } from '../monitoring/reports/status.js';
import { stateLayoutOf } from '../plan/node.js';
import { stepsIn, type Stage, type ChainNode } from '../plan/stages.js';

export function outlineStages(stages: readonly Stage[]): StageOutline[] {
  return stages.map((stage) => {
    const { id, head, ports, incoming } = stage;
    const description = head.site.toString();
    // An operator such as countByValue is built of steps and a head, all declared at one place.
    const neighbours = new Set([description, ...ports.flat().flatMap(endsOf)]);
    return {
      id,
      kind: head.kind === 'wide' ? 'operator' : head.kind,
      operator: head.site.operator,
      description,
      name: head.name,
      steps: [...new Set(stepsIn(stage).map(({ site }) => site.toString()))].filter(
        (step) => !neighbours.has(step),
      ),
      inputs: [...new Set(incoming.map(({ from }) => from.id))],
      shuffles: incoming.some(({ route }) => route.kind !== 'stay'),
      combines: incoming.some(({ route }) => route.kind === 'combine'),
      stores: stateLayoutOf(head)?.label,
      queryable: stateLayoutOf(head)?.isQueryable,
    };
  });
}

function endsOf(chainNode: ChainNode): string[] {
  return 'node' in chainNode ? chainNode.next.flatMap(endsOf) : [chainNode.edge.site.toString()];
}
