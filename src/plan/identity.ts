// Tells whether an unnamed operator is the one that had its name before. Such a name is only a count, so it passes
// to another operator when calls are added, removed or reordered.
import { createHash } from 'node:crypto';
import type { Manifest, ManifestEntry, Traits } from './manifest-entry.js';
import { ancestry, storedName, type Node } from './node.js';

/** `nodes` has parents first. */
export function traitsIn(nodes: readonly Node[], named: ReadonlySet<string>): (node: Node) => Traits {
  const [before, after] = [new Map<Node, string>(), new Map<Node, string>()];
  const followers = new Map(nodes.map((node) => [node, [] as string[]]));
  for (const node of nodes) {
    const paths = node.parents.map((parent) => storedName(parent) ?? [textOf(parent), before.get(parent)]);
    before.set(node, digestOf(paths));
  }
  for (const node of nodes.toReversed()) {
    after.set(node, digestOf(followers.get(node)!.sort()));
    const name = 'name' in node && named.has(node.name!) ? node.name : undefined;
    for (const [input, parent] of node.parents.entries()) {
      const side = node.kind === 'union' ? 0 : input;
      followers.get(parent)!.push(digestOf([name ?? textOf(node), side, after.get(node)]));
    }
  }
  return (node) => [digestOf(textOf(node)), before.get(node)!, after.get(node)!];
}

function textOf(node: Node): unknown[] {
  const { operator } = node.site;
  if (node.kind === 'narrow') return [operator, String(node.step.fn)];
  if (node.kind === 'wide') return [operator, node.text, node.window];
  if (node.kind === 'output') return [operator, node.output.text];
  if (node.kind !== 'source') return [operator];
  if (node.origin !== undefined) return [operator, node.origin];
  const { input } = node;
  if ('receiver' in input) return [operator, input.receiver.constructor.toString()];
  return [operator, input.source.plan.toString(), input.source.read.toString()];
}

function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 11);
}

/** The names of the nearest sources and state upstream. */
export function nearestStored(node: Node): string[] {
  const names = ancestry(node.parents, (other) => storedName(other) !== undefined).map(storedName);
  return names.filter((name) => name !== undefined).sort();
}

export function hasSameUpstream(a: ManifestEntry, b: ManifestEntry): boolean {
  return JSON.stringify(a.upstream) === JSON.stringify(b.upstream);
}

/** An operator's own text counts as much as what is before and after it together. */
function likeness(a: ManifestEntry, b: ManifestEntry): number {
  const [own, before, after] = a.traits.map((trait, i) => Number(trait === b.traits[i]));
  return 2 * own + before + after + Number(hasSameUpstream(a, b));
}

export function looksSame(a: ManifestEntry, b: ManifestEntry | undefined): boolean {
  return b !== undefined && String(a.traits) === String(b.traits);
}

/** Whether another operator, of either job, has as good a claim to be the owner of `name`. */
export function hasRival(name: string, stored: Manifest, current: Manifest): boolean {
  const [was, now] = [stored.get(name)!, current.get(name)!];
  const own = likeness(was, now);
  const isRival = (other: string, entry: ManifestEntry, wanted: ManifestEntry): boolean => {
    // Once calls have been added or removed, a place proves nothing: only its own text can single an operator out.
    const isSingledOut = was.traits[0] === now.traits[0] && entry.traits[0] !== was.traits[0];
    if (was.unnamed !== now.unnamed && !entry.named && !isSingledOut) return true;
    const followsItsName = stored.has(other) && current.get(other)?.named;
    return followsItsName ? likeness(entry, wanted) > own : likeness(entry, wanted) >= own;
  };
  const hasOne = (side: Manifest, otherSide: Manifest, wanted: ManifestEntry): boolean =>
    [...side]
      .filter(([other, entry]) => other !== name && entry.operator === wanted.operator)
      .some(([other, entry]) => !looksSame(entry, otherSide.get(other)) && isRival(other, entry, wanted));
  return hasOne(current, stored, was) || hasOne(stored, current, now);
}

/** The names of the unnamed operators of `entry`'s sort on the same upstream, its own included. */
export function twinsOf(entry: ManifestEntry, manifest: Manifest): string[] {
  const isTwin = (other: ManifestEntry): boolean =>
    !other.named && other.operator === entry.operator && hasSameUpstream(other, entry);
  return entry.named ? [] : [...manifest.keys()].filter((name) => isTwin(manifest.get(name)!));
}
