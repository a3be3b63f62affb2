// Takes back what a `mapWithState` function did to its state in place before it threw.
//
// The function works on a copy, and the table keeps the original until the call succeeds. A copy for each record
// would make a busy key with a large state quadratic. So a large state is copied once a batch and the key's values
// are noted; after a throw, the function is run on those again, from the original.
import { copy, copyLoosely } from '../../core/copy.js';
import { withoutEffects } from '../../core/shared-values.js';
import { approximateBytes } from '../../core/size.js';
import type { KeyedTable } from '../../core/state.js';
import type { StateHandle } from './state-handle.js';

const LARGE_STATE_BYTES = 1024;

interface Trail {
  readonly original: unknown;
  /** Of each call since, the present one included. */
  readonly values: unknown[];
}

/** It serves some of one batch's keys. `id` tells them apart. */
export class StateUndo {
  /** False if the present call's state could not be copied. */
  isPossible = true;
  private readonly trails = new Map<number, Trail>();

  constructor(private readonly handle: StateHandle) {}

  /** Before a call, once the handle has the key's state. */
  prepare(id: number, value: unknown): void {
    const { handle, trails } = this;
    this.isPossible = true;
    const trail = trails.size > 0 ? trails.get(id) : undefined;
    if (trail) return void trail.values.push(copyLoosely(value));
    const original = handle.value;
    if (typeof original !== 'object' || original === null) return;
    try {
      handle.value = copy(original);
      if (approximateBytes(original) > LARGE_STATE_BYTES)
        trails.set(id, { original, values: [copyLoosely(value)] });
    } catch {
      // It cannot be stored either, which the end of the batch reports.
      this.isPossible = false;
    }
  }

  /** After a call that threw. `call` runs the function on the handle. */
  undo(id: number, table: KeyedTable, slot: number, call: (value: unknown) => void): void {
    const { handle, trails } = this;
    const trail = trails.get(id);
    trails.delete(id);
    if (!trail || trail.values.length === 1) return;
    handle.reset(true, trail.original, false);
    withoutEffects(() => {
      for (const value of trail.values.slice(0, -1)) {
        call(value);
        handle.reset(handle.present, handle.value, false);
      }
    });
    if (handle.present) table.set(slot, handle.value);
  }
}
