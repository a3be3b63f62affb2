// What a checkpoint stores about each source, stateful operator and sink.
import type { WindowShape } from '../operators/windows/window-shape.js';

/**
 * Digests of an operator's own text, of the steps that lead to it, and of all that follows it. Any of them may
 * change in an upgrade. They only count in a comparison with other operators of its sort.
 */
export type Traits = readonly [own: string, before: string, after: string];

/** One source, stateful operator or sink. */
export interface ManifestEntry {
  readonly operator: string;
  /** The user chose its name. */
  readonly named: boolean;
  /** The tag of its state's layout. Read it with `layoutOf`. */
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
