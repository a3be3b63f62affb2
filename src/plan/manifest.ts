// What a checkpoint knows of the job that wrote it, so that stored data never reaches the wrong operator.
import { layoutOf, RECEIVED_BLOCKS, SINK_MARKS, sourcePositions } from '../state/descriptor.js';
import { nearestStored, traitsIn } from './identity.js';
import type { Manifest, ManifestEntry } from './manifest-entry.js';
import { ancestry, storedName, type Node } from './node.js';

export type { Manifest, ManifestEntry };

/** The name of the `ordinal`th unnamed call of an operator. */
export function automaticName(operator: string, ordinal: number): string {
  return `${operator}#${ordinal}`;
}

/** `manifest` has the sources and stateful operators, and `sinks` the outputs that are told their name. */
export function manifestsOf(
  outputs: readonly Node[],
  named: ReadonlySet<string>,
): { manifest: Manifest; sinks: Manifest } {
  const nodes = ancestry(outputs);
  const traitsOf = traitsIn(nodes, named);
  const [manifest, sinks] = [new Map<string, ManifestEntry>(), new Map<string, ManifestEntry>()];
  for (const node of nodes) {
    const name = nameOf(node);
    if (name === undefined) continue;
    const { operator } = node.site;
    const unnamed = nodes.filter((other) => nameOf(other)?.startsWith(`${operator}#`)).length;
    const common = {
      operator,
      named: named.has(name),
      upstream: nearestStored(node),
      traits: traitsOf(node),
      unnamed,
    };
    if (node.kind === 'wide') {
      const { layout, versioning, holds } = node.state!;
      manifest.set(name, {
        ...common,
        stores: layout.tag,
        window: node.window,
        version: versioning?.version,
        holds: holds?.(),
      });
    } else if (node.kind === 'source') {
      const layout = 'receiver' in node.input ? RECEIVED_BLOCKS : sourcePositions(operator);
      manifest.set(name, { ...common, stores: layout.tag, origin: node.origin });
    } else if (operator === 'sink' || operator === 'foreachPartition') {
      sinks.set(name, { ...common, stores: SINK_MARKS.tag });
    }
  }
  return { manifest, sinks };
}

function nameOf(node: Node): string | undefined {
  return node.kind === 'output' ? node.name : storedName(node);
}

export function isSource(entry: ManifestEntry): boolean {
  return ['write-ahead log', 'positions'].includes(layoutOf(entry).location);
}

/** The names of the states whose keys can be looked up. */
export function queryableNames(manifest: Manifest): string[] {
  return [...manifest].filter(([, entry]) => layoutOf(entry).isQueryable).map(([name]) => name);
}
