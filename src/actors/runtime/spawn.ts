import { createActor, type Actor, type AnyActor, type AnyStateMachine, type InputFrom } from 'xstate';
import type { Clock } from '../../core/clock.js';
import { messageOf, MillraceError } from '../../core/errors.js';

/** Starts an actor. If it or one of its children crashes, `onCrash` hears of it, and the process does not. */
export function spawn<M extends AnyStateMachine>(
  machine: M,
  input: InputFrom<M>,
  clock: Clock,
  onCrash: (error: Error) => void,
): Actor<M> {
  const actor: AnyActor = createActor(machine as AnyStateMachine, { input, clock });
  actor.subscribe({
    error: (cause) => {
      const message = `The ${machine.id} actor crashed: ${messageOf(cause)}. This is a fault in Millrace.`;
      onCrash(cause instanceof MillraceError ? cause : new MillraceError(message, { cause }));
    },
  });
  return actor.start() as Actor<M>;
}
