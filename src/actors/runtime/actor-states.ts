// The states that machines are in, as text.
import type { AnyActorRef, StateValue } from 'xstate';
import type { ActorStatus } from '../../monitoring/reports/status.js';

/** An actor and the machines that it supervises, which are named by their ids. */
export function statesOf(name: string, actor: AnyActorRef): ActorStatus[] {
  const { value, children = {} } = actor.getSnapshot() as {
    value?: StateValue;
    children?: Record<string, AnyActorRef>;
  };
  if (value === undefined) return [];
  const others = Object.entries(children);
  return [{ name, state: textOf(value) }, ...others.flatMap(([id, child]) => statesOf(id, child))];
}

function textOf(value: StateValue): string {
  if (typeof value === 'string') return value;
  return Object.entries(value)
    .map(([name, inner]) => `${name}.${textOf(inner!)}`)
    .join(', ');
}
