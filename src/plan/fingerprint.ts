import { createHash } from 'node:crypto';
import { twinsOf } from './identity.js';
import type { JobGraph } from './job-graph.js';
import type { Manifest } from './manifest.js';
import type { ChainNode } from './stages.js';

/** Raise it when the messages between actors change, so that two versions never share a running job. */
const PROTOCOL_VERSION = 2;

/**
 * Equal for two processes that can run a job together. It covers the graph's shape, names and versions. It
 * leaves out the text of functions, so that those can be changed one process at a time.
 */
export function fingerprintOf({ intervalMs, stages, shared, manifest }: JobGraph): string {
  const outline = (chainNode: ChainNode): unknown =>
    'node' in chainNode
      ? [chainNode.node.step.kind, chainNode.node.watermark, chainNode.next.map(outline)]
      : [chainNode.edge.to.id, chainNode.edge.input];
  const shape = stages.map(({ head, ports }) => [
    head.site.operator,
    head.name,
    head.kind === 'wide' && [
      head.window,
      head.state?.versioning?.version,
      head.usesEventTime && head.state?.holds?.(),
    ],
    tellingTraits(head.name ?? '', manifest),
    ports.map((chainNodes) => chainNodes.map(outline)),
  ]);
  return createHash('sha256')
    .update(
      JSON.stringify([
        PROTOCOL_VERSION,
        intervalMs,
        shape,
        [...shared.broadcasts.keys()],
        [...shared.accumulators.keys()],
        [...shared.models].map(([name, { holds }]) => [name, holds]),
      ]),
    )
    .digest('hex')
    .slice(0, 32);
}

/** Unnamed twins can change places and leave the shape as it was. So for them, as little text as will do counts too. */
function tellingTraits(name: string, manifest: Manifest): unknown {
  const entry = manifest.get(name);
  const twins = entry ? twinsOf(entry, manifest).map((twin) => manifest.get(twin)!.traits) : [];
  if (twins.length < 2) return undefined;
  const tells = (_: string, i: number): boolean =>
    new Set(twins.map((traits) => traits[i])).size === twins.length;
  return entry!.traits.find(tells) ?? entry!.traits;
}
