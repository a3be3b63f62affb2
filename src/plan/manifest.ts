// What a checkpoint knows of the job that wrote it, so that stored data never reaches the wrong operator.
import type { WindowShape } from '../operators/windows/window-shape.js';
import { nearestStored, traitsIn, type Traits } from './identity.js';
import { ancestry, storedName, type Node } from './node.js';

/** One source, stateful operator or sink. */
export interface ManifestEntry {
  readonly operator: string;
  /** The user chose its name. */
  readonly named: boolean;
  /** The sort of data stored under its name. */
  readonly stores: string;
  /** The sources and state upstream. A name that Millrace chose is trusted only while these stay the same. */
  readonly upstream: readonly string[];
  readonly traits: Traits;
  /** How many unnamed calls of its operator the job has, since some may not have run yet. */
  readonly unnamed: number;
  readonly window?: WindowShape;
  /** What an event-time operator's state holds, or what sort of model it is. */
  readonly holds?: string;
  /** What a source reads. */
  readonly origin?: string;
  /** Of keyed state's shape. */
  readonly version?: number;
  /** A migration is under way, and these key groups have the version `to` already. */
  readonly migrating?: { readonly to: number; readonly groups: readonly number[] };
}

export type Manifest = ReadonlyMap<string, ManifestEntry>;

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
      const { stores, window, versioning, eventTime } = node;
      manifest.set(name, {
        ...common,
        stores: stores!,
        window,
        version: versioning?.version,
        holds: eventTime?.() ?? node.holds,
      });
    } else if (node.kind === 'source') {
      const stores = 'receiver' in node.input ? 'blocks' : `positions of ${operator}`;
      manifest.set(name, { ...common, stores, origin: node.origin });
    } else if (operator === 'sink' || operator === 'foreachPartition') {
      sinks.set(name, { ...common, stores: 'marks' });
    }
  }
  return { manifest, sinks };
}

function nameOf(node: Node): string | undefined {
  return node.kind === 'output' ? node.name : storedName(node);
}

export function isSource({ stores }: ManifestEntry): boolean {
  return stores === 'blocks' || stores.startsWith('positions');
}
