import { MillraceError } from '../../core/errors.js';
import type { KeyContext } from './rules.js';

/** One key's state, as a `mapWithState` function sees it. Use it only during the call. */
export interface State<S> {
  /**
   * Whether the key has a state. Never throws.
   * @example
   * ```ts
   * if (!state.exists()) state.update(0);
   * ```
   */
  exists(): boolean;
  /**
   * The key's state.
   * @example
   * ```ts
   * const total = state.exists() ? state.get() : 0;
   * ```
   * @throws `MillraceError` if the key has no state.
   */
  get(): S;
  /**
   * The key's state, or undefined if it has none. Never throws.
   * @example
   * ```ts
   * const total = state.getOption() ?? 0;
   * ```
   */
  getOption(): S | undefined;
  /**
   * Sets the key's state. It is stored when the batch is committed.
   * @example
   * ```ts
   * state.update((state.getOption() ?? 0) + 1);
   * ```
   * @throws `MillraceError` if the key is timing out, or `remove` has been called in this call.
   */
  update(state: S): void;
  /**
   * Deletes the key's state.
   * @example
   * ```ts
   * if (state.getOption() === 0) state.remove();
   * ```
   * @throws `MillraceError` if the key is timing out, or `remove` has been called in this call.
   */
  remove(): void;
  /**
   * True in the last call for a key that has timed out. That call has no value, and the state is removed
   * afterwards. Never throws.
   * @example
   * ```ts
   * if (state.isTimingOut()) console.log('final total', state.get());
   * ```
   */
  isTimingOut(): boolean;
}

/** The user's view of a key's context, which refuses the calls that Spark refuses. One serves every call. */
export class StateHandle implements State<unknown> {
  private context!: KeyContext<unknown>;
  private removed = false;
  private timingOut = false;

  reset(context: KeyContext<unknown>, timingOut: boolean): void {
    this.context = context;
    this.timingOut = timingOut;
    this.removed = false;
  }

  exists(): boolean {
    return this.context.exists;
  }

  get(): unknown {
    if (this.context.exists) return this.context.state;
    throw new MillraceError(
      'state.get() was called for a key with no state. Use getOption(), or check exists().',
    );
  }

  getOption(): unknown {
    return this.context.state;
  }

  update(state: unknown): void {
    this.checkWritable('update');
    this.context.update(state);
  }

  remove(): void {
    this.checkWritable('remove');
    this.context.remove();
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
