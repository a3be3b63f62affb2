// What an operator sees of its state. Changes count only if the batch commits.

/** One stateful operator's state, on one worker. */
export interface OperatorState {
  table(group: number): KeyedTable;
  panes(group: number): Panes;
  /** The group's table and slots are not in use any more, so it may leave memory. `table` gives it again. */
  release(group: number): void;
  /** Whether there is room for what the operator has built from the group's panes. If not, it must forget that. */
  mayKeep(group: number, sizeBytes: number): boolean;
}

/** The keys of one key group, by slot. A slot holds until the group is released, or the batch ends. */
export interface KeyedTable {
  /** The key's slot, whether or not it has a value. */
  slotOf(key: unknown, hash?: number): number;
  /** Gives every stored key a slot, and returns the number of slots. */
  loadAll(): number;
  has(slot: number): boolean;
  keyAt(slot: number): unknown;
  /** The stored object itself, not a copy. */
  get(slot: number): unknown;
  /** The time of the batch that last set the value. */
  timeAt(slot: number): number;
  /** The table takes the value over: the caller must let no user function keep it past the batch. */
  set(slot: number, value: unknown): void;
  delete(slot: number): void;
}

/** Data that is written once, read in time order and dropped by age: window panes, and timers. */
export interface Panes {
  /** Encodes `data` at once. Panes with equal times keep the order in which they were added. */
  add(time: number, data: unknown): void;
  /** Fresh copies of the panes with `after < time <= until`, oldest first. */
  read<T>(after: number, until: number): Iterable<{ time: number; data: T }>;
  /** Drops the panes with `after < time <= until`. */
  drop(after: number, until: number): void;
  /** The time of the oldest pane, or Infinity. */
  oldest(): number;
}

/** What one batch changed in one operator's state in one key group. */
export interface Delta {
  readonly state: string;
  readonly group: number;
  /** The table's changes, as one blob. */
  readonly changes?: Uint8Array;
  /** Applied before `added`. */
  readonly dropped: readonly (readonly [after: number, until: number])[];
  readonly added: readonly (readonly [time: number, data: Uint8Array])[];
  /** All that the state had in the group is gone. Its worker has deleted that already; a replay must do so too. */
  readonly erased?: boolean;
}

/** A step of an upgrade. A dry run stores nothing, and `done` lists the key groups to leave out. */
export type MigrationStep =
  | { readonly kind: 'erase'; readonly names: readonly string[] }
  | {
      readonly kind: 'dryRun' | 'migrate';
      readonly name: string;
      readonly from: number;
      readonly done: readonly number[];
    };
