import { distance } from 'fastest-levenshtein';
import { messageOf, SetupError } from '../core/errors.js';
import type { Notify, StreamingEvents, StreamingListener } from '../monitoring/reports/listener.js';
import type { Logger } from '../core/logger.js';

/** Tells each listener of an event. The job waits for none of them, and what they throw is only logged. */
export function notifier(listeners: ReadonlySet<StreamingListener>, logger: Logger): Notify {
  return (event, info) => {
    for (const listener of listeners) {
      const method = listener[event] as ((info: unknown) => unknown) | undefined;
      if (!method) continue;
      // It runs after the actor's step, and on a copy, so nothing that it does can reach into that step.
      Promise.resolve(structuredClone(info))
        .then((own) => method.call(listener, own))
        .catch((error: unknown) => logger.warn(`a listener's ${event} threw: ${messageOf(error)}`));
    }
  };
}

const EVENTS = Object.keys({
  onStreamingStarted: 0,
  onReceiverStarted: 0,
  onReceiverError: 0,
  onReceiverStopped: 0,
  onBatchSubmitted: 0,
  onBatchStarted: 0,
  onBatchCompleted: 0,
  onOutputOperationStarted: 0,
  onOutputOperationCompleted: 0,
} satisfies Record<keyof StreamingEvents, 0>);

const MAX_TYPOS = 2;

/** A misspelt method would never be called. A listener that handles at least one event may have other methods too. */
export function checkListener(listener: object): void {
  const members = membersOf(listener);
  const handlesNoEvent = !members.some((name) => EVENTS.includes(name));
  const isMisspelt = (name: string): boolean =>
    (handlesNoEvent && /^on[A-Z]/.test(name)) ||
    EVENTS.some((event) => distance(event.toLowerCase(), name.toLowerCase()) <= MAX_TYPOS);
  const unknown = members.find((name) => !EVENTS.includes(name) && isMisspelt(name));
  if (unknown)
    throw new SetupError(
      `addStreamingListener: there is no event ${unknown}. The events are ${EVENTS.join(', ')}.`,
    );
}

/** With those that it inherits, as the methods of a class are. */
function membersOf(object: object | null): string[] {
  if (object === null) return [];
  return [
    ...Object.getOwnPropertyNames(object),
    ...membersOf(Object.getPrototypeOf(object) as object | null),
  ];
}
