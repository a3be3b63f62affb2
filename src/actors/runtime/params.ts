// What the machines pass to their actors and actions.

export function itsContext<T>({ context }: { context: T }): T {
  return context;
}

export function itsOutput<T>({ event }: { event: { output: T } }): T {
  return event.output;
}

export function itsError({ event }: { event: { error: unknown } }): unknown {
  return event.error;
}
