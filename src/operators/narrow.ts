// The narrow part of a stage: a tree of steps that each record passes through on its way to the buffers.
// `fuse.ts` turns the tree into one loop; the closures here serve where code generation is disallowed.
import { copy, copyLoosely } from '../data/copy.js';
import { MisuseError, type DeadLetterCollector } from '../data/dead-letters.js';
import { preview } from '../core/preview.js';
import type { Site } from '../core/site.js';
import type { OutputBuffer, Route } from './output-buffer.js';

export interface Step {
  readonly kind: 'map' | 'flatMap' | 'filter' | 'mapValues' | 'flatMapValues';
  readonly fn: (record: unknown) => unknown;
}

export type Branch =
  | { readonly site: Site; readonly step: Step; readonly next: readonly Branch[] }
  | { readonly site: Site; readonly route: Route; readonly buffer: OutputBuffer };

/** Passes a chunk through a tree. `time` is for error messages. `deadLetters` takes the records on which a step throws. */
export type Loop = (records: readonly unknown[], time: number, deadLetters?: DeadLetterCollector) => void;

export function notAPair(): Error {
  return new MisuseError('it needs [key, value] pairs. Make them first, as in .map((x) => [x, 1]).');
}

export function gotPromise(promise: Promise<unknown>): Error {
  // Nobody will await it, and its rejection must not end the process.
  promise.catch(() => {});
  return new MisuseError(
    'its function returned a promise. Use a plain function, or mapAsync for async work.',
  );
}

/** What a flatMap function returned, as an array. */
export function toItems(result: unknown): unknown[] {
  if (result instanceof Promise) throw gotPromise(result);
  if (typeof (result as Iterable<unknown> | undefined)?.[Symbol.iterator] === 'function') {
    return Array.from(result as Iterable<unknown>);
  }
  throw new MisuseError(`its function returned ${preview(result)}. Return an array, or [] for no records.`);
}

type Push = (record: unknown, time: number, deadLetters?: DeadLetterCollector) => void;

export function interpret(branches: readonly Branch[]): Loop {
  const push = pushToAll(branches);
  return (records, time, deadLetters) => {
    for (const record of records) push(record, time, deadLetters);
  };
}

/** Each consumer but the last gets a copy, so none sees what another changed. */
function pushToAll(branches: readonly Branch[]): Push {
  const pushes = branches.map((branch): Push => {
    const push = 'step' in branch ? pushThrough(branch.step, pushToAll(branch.next)) : pushOut(branch);
    return (record, time, deadLetters) => {
      try {
        push(record, time, deadLetters);
      } catch (error) {
        if (!deadLetters || !('step' in branch)) throw branch.site.failure(error, time, record);
        deadLetters.reject(branch.site, error, record);
      }
    };
  });
  return (record, time, deadLetters) => {
    pushes.forEach((push, i) =>
      push(i < pushes.length - 1 ? copyLoosely(record) : record, time, deadLetters),
    );
  };
}

function pushThrough({ kind, fn }: Step, next: Push): Push {
  return (record, time, deadLetters) => {
    const pair = kind.endsWith('Values') ? asPair(record) : undefined;
    const result = fn(pair ? pair[1] : record);
    if (result instanceof Promise) throw gotPromise(result);
    if (kind === 'filter') return result ? next(record, time, deadLetters) : undefined;
    const items = kind.startsWith('flat') ? toItems(result) : [result];
    if (deadLetters?.areKept && items.length > 1)
      deadLetters.deadLetterReport.otherRecords += items.length - 1;
    for (const item of items) {
      next(pair ? [copyLoosely(pair[0]), item] : item, time, deadLetters);
    }
  };
}

function pushOut({ route, buffer }: { route: Route; buffer: OutputBuffer }): Push {
  if (route.kind === 'stay') return (record) => buffer.keep(record);
  if (route.kind === 'move') return (record) => buffer.keep(copy(record));
  if (route.kind === 'key') return (record) => buffer.send(...asPair(record));
  const { create, add, copiesItself } = route.aggregator;
  return (record) => {
    const [key, value] = asPair(record);
    const slot = buffer.index.add(key);
    if (slot === buffer.combined.length) return void buffer.combined.push(create(copy(value)));
    const isShared = typeof value === 'object' && !copiesItself;
    buffer.combined[slot] = add(buffer.combined[slot], isShared ? copy(value) : value);
  };
}

export function asPair(record: unknown): [unknown, unknown] {
  if (Array.isArray(record) && record.length === 2) return record as [unknown, unknown];
  throw notAPair();
}
