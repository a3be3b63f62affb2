// `mapWithState`: one call for each record, then one for each key that times out. Idle keys cost nothing.
import { copyLoosely } from '../../data/copy.js';
import { gotPromise } from '../narrow.js';
import type { KeyContext, RulesFor } from './rules.js';
import { StateHandle, type State } from './state-handle.js';

export type Mapping = (key: unknown, value: unknown, state: State<unknown>, time: number) => unknown;

export function mapWithState(fn: Mapping, timeoutMs: number | undefined): RulesFor<unknown> {
  const handle = new StateHandle();
  return (task) => {
    const call = (context: KeyContext<unknown>, value: unknown, isTimingOut: boolean): void => {
      const before = context.state;
      handle.reset(context, isTimingOut);
      const result = fn(context.key, value, handle, task.time);
      if (result instanceof Promise) throw gotPromise(result);
      if (result === undefined) return;
      // The result may hold the state, which later records, or later operators, could then change.
      context.emit(
        typeof before === 'object' || typeof context.state === 'object' ? copyLoosely(result) : result,
      );
    };
    return {
      hasSnapshots: true,
      onRecord(context, value) {
        call(context, value, false);
        // Any record restarts a timeout, and an object may have been changed in place.
        if (context.exists && (timeoutMs || typeof context.state === 'object')) context.update(context.state);
      },
      timer:
        timeoutMs === undefined
          ? undefined
          : {
              domain: 'batch',
              timeOf: (_state, updatedAt) => updatedAt,
              // A key times out once it has been idle for longer than the timeout.
              delayMs: timeoutMs + 1,
              onTimer(context) {
                call(context, undefined, true);
                context.remove();
              },
            },
    };
  };
}
