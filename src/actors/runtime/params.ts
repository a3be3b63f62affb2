// What the machines pass to their actors and actions.

export function itsContext<T>({ context }: { context: T }): T {
  return context;
}

/** The argument of a transition that follows an invoked actor's end. */
export interface Done<T> {
  readonly event: { readonly output: T };
}

export function itsOutput<T>({ event }: Done<T>): T {
  return event.output;
}

export function itsError({ event }: { event: { error: unknown } }): unknown {
  return event.error;
}
