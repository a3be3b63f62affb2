// Which partition each key group is in, which partition reads each split, and which worker hosts each partition.
import type { Split } from '../connectors/spi/source.js';

/** For each partition, its key groups. */
export function groupsByPartition(layout: readonly number[]): number[][] {
  const groups: number[][] = [];
  layout.forEach((partition, group) => (groups[partition] ??= []).push(group));
  return groups;
}

/**
 * One partition for each worker, as even as can be. `owners` has each group's present worker, if it has one;
 * no group moves unless evenness needs it to.
 */
export function balance(owners: readonly (string | undefined)[], workers: readonly string[]): number[] {
  const layout = owners.map((owner) => (owner === undefined ? -1 : workers.indexOf(owner)));
  const held = workers.map((_, partition) => layout.filter((p) => p === partition).length);
  const room: number[] = [];
  [...workers.keys()]
    .sort((a, b) => held[b] - held[a])
    .forEach((partition, rank) => {
      room[partition] =
        Math.floor(owners.length / workers.length) + (rank < owners.length % workers.length ? 1 : 0);
    });
  const kept = layout.map((partition) =>
    partition >= 0 && room[partition] > 0 ? (room[partition]--, partition) : -1,
  );
  return kept.map((partition) => {
    if (partition >= 0) return partition;
    const free = room.findIndex((left) => left > 0);
    room[free]--;
    return free;
  });
}

/** For each partition of a fixed layout, a worker: the one that has its groups, or else the least loaded. */
export function host(
  layout: readonly number[],
  owners: readonly (string | undefined)[],
  workers: readonly string[],
): string[] {
  const load = new Map(workers.map((worker) => [worker, 0]));
  const take = (worker: string): string => (load.set(worker, load.get(worker)! + 1), worker);
  return groupsByPartition(layout)
    .map(([group]) => owners[group])
    .map((owner) => (owner !== undefined && load.has(owner) ? take(owner) : undefined))
    .map((owner) => owner ?? take(workers.reduce((a, b) => (load.get(b)! < load.get(a)! ? b : a))));
}

/** For each split, a partition. Neighbours stay together, so that each partition combines one long run. */
export function spread(splits: readonly Split<unknown>[], partitions: number): number[] {
  const weightOf = (split: Split<unknown>): number => (split.records >= 1 ? split.records : 1);
  const total = splits.reduce((sum, split) => sum + weightOf(split), 0);
  let before = 0;
  return splits.map((split) => {
    const middle = before + weightOf(split) / 2;
    before += weightOf(split);
    if (split.affinity !== undefined) return (split.affinity >>> 0) % partitions;
    return Math.floor((middle / total) * partitions) || 0;
  });
}
