// Takes back what a rule did to a key's state in place before it threw.
//
// The rule works on a copy, and the table keeps the original until the call succeeds. A copy for each record would
// make a busy key with a large state quadratic. So a large state is copied once a batch and the key's records are
// noted; after a throw, the rule is run on those again, from the original.
import { copy, copyLoosely } from '../../data/copy.js';
import { withoutEffects } from '../../state/shared-values.js';
import { approximateBytes } from '../../data/encoded-size.js';
import type { Task } from '../operator.js';
import type { KeyContext, KeyedRules } from './rules.js';

const LARGE_STATE_BYTES = 1024;

interface RedoLog<S> {
  readonly original: S;
  /** Of each call since, the present one included. */
  readonly records: [value: unknown, input: number][];
}

/** It serves some of one batch's keys. `id` tells them apart. */
export class Rollback<S> {
  /** False if the present call's state could not be copied. */
  isPossible = true;
  private readonly logs = new Map<number, RedoLog<S>>();

  constructor(
    private readonly context: KeyContext<S>,
    private readonly onRecord: NonNullable<KeyedRules<S>['onRecord']>,
    private readonly task: Task,
  ) {}

  /** Before a call, once the context has the key's state. */
  prepare(id: number, value: unknown, input: number): void {
    const { context, logs } = this;
    this.isPossible = true;
    const log = logs.size > 0 ? logs.get(id) : undefined;
    if (log) return void log.records.push([copyLoosely(value), input]);
    const original = context.state;
    if (typeof original !== 'object' || original === null) return;
    try {
      context.state = copy(original);
      if (approximateBytes(original) > LARGE_STATE_BYTES)
        logs.set(id, { original, records: [[copyLoosely(value), input]] });
    } catch {
      // It cannot be stored either, which the end of the batch reports.
      this.isPossible = false;
    }
  }

  /** After a call that threw. True if the table's state may be spoilt, in which case the context has the right one. */
  undo(id: number): boolean {
    const { context, logs, task } = this;
    const log = logs.get(id);
    logs.delete(id);
    if (!log || log.records.length === 1) return false;
    const lateBefore = context.lateRecords.length;
    context.update(log.original);
    withoutEffects(() => {
      for (const [value, input] of log.records.slice(0, -1)) {
        try {
          this.onRecord(context, value, input);
        } catch (error) {
          throw task.site.failure(error, task.time, [context.key, value]);
        }
      }
    });
    context.lateRecords.length = lateBefore;
    return true;
  }
}
