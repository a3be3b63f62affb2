// A real stack holds the project's path. Its length would decide how messages are cut, and so what a seed does.
const FIXED_STACK = 'at a function\n'.repeat(60);

const realStacks = new WeakMap();

/** From here on, every error in this Node process has the same `stack`. */
export function fixStacks() {
  Error.prepareStackTrace = (error, frames) => {
    realStacks.set(error, [error, ...frames].join('\n    at '));
    return FIXED_STACK;
  };
}

/** The error with its real stack, for a report. */
export function describe(error) {
  // V8 may prepare a stack only when it is first read.
  return (error?.stack && realStacks.get(error)) || String(error);
}
