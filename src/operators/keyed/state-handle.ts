import { MillraceError } from '../../core/errors.js';

/** One key's state, as a `mapWithState` function sees it. Use it only during the call. */
export interface State<S> {
  exists(): boolean;
  /** Throws if the key has no state. */
  get(): S;
  /** The state, or undefined. */
  getOption(): S | undefined;
  update(state: S): void;
  remove(): void;
  /** True in the call that a timeout makes. It has no value, and the state is removed afterwards. */
  isTimingOut(): boolean;
}

/** One handle serves every call of a batch. */
export class StateHandle implements State<unknown> {
  value: unknown;
  present = false;
  updated = false;
  private removed = false;
  private timingOut = false;

  reset(present: boolean, value: unknown, timingOut: boolean): void {
    this.present = present;
    this.value = value;
    this.timingOut = timingOut;
    this.updated = this.removed = false;
  }

  exists(): boolean {
    return this.present;
  }

  get(): unknown {
    if (this.present) return this.value;
    throw new MillraceError(
      'state.get() was called for a key with no state. Use getOption(), or check exists().',
    );
  }

  getOption(): unknown {
    return this.value;
  }

  update(state: unknown): void {
    this.checkWritable('update');
    this.value = state;
    this.present = this.updated = true;
  }

  remove(): void {
    this.checkWritable('remove');
    this.value = undefined;
    this.present = false;
    this.removed = true;
  }

  isTimingOut(): boolean {
    return this.timingOut;
  }

  private checkWritable(method: string): void {
    if (this.timingOut) {
      throw new MillraceError(
        `state.${method}() was called for a key that is timing out. Check isTimingOut() first.`,
      );
    }
    if (this.removed)
      throw new MillraceError(`state.${method}() was called after remove(). Call only one of them.`);
  }
}
