// What a coordinator has warned of, so that it does not repeat itself. It outlasts every term, and is not durable.

export interface Warnings {
  /** A process recovers whenever workers come or go, and need tell of an upgrade's risks only once. */
  hasJudgedCheckpoint: boolean;
  /** By stage: the time of the last batch whose late records were told of. */
  readonly lateAt: Map<number, number>;
  /** The stages whose event times have been said to look like seconds. */
  readonly inSeconds: Set<number>;
  /** When dead letters were last told of, and how many have come since. */
  readonly letters: { at: number; untold: number };
}

export function noWarnings(): Warnings {
  return {
    hasJudgedCheckpoint: false,
    lateAt: new Map(),
    inSeconds: new Set(),
    letters: { at: -Infinity, untold: 0 },
  };
}
