/** Who does what for the length of one epoch. */
export interface Assignment {
  readonly epoch: number;
  /** For each key group, its partition. */
  readonly layout: readonly number[];
  /** For each partition, its worker. */
  readonly hosts: readonly string[];
}

/** Each once, though a worker may host several partitions. */
export function workersIn({ hosts }: Assignment): string[] {
  return [...new Set(hosts)];
}

export function workerWith({ layout, hosts }: Assignment, group: number): string {
  return hosts[layout[group]];
}

export function groupsOn(assignment: Assignment, worker: string): number[] {
  return [...assignment.layout.keys()].filter((group) => workerWith(assignment, group) === worker);
}
