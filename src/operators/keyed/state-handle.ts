import { MillraceError } from '../../core/errors.js';
import type { KeyContext } from './rules.js';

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
