// Takes a glob apart at its slashes. One within braces, as in `{app/web,db}`, does not end a part.
import { SetupError } from '../../core/errors.js';

const MAX_ALTERNATIVES = 1000;

interface Braces {
  readonly start: number;
  readonly end: number;
  readonly choices: readonly string[];
}

export function partsOf(glob: string): string[] {
  const braces = bracesIn(glob);
  const parts: string[] = [];
  let from = 0;
  for (const { index } of glob.matchAll(/\//g)) {
    if (braces.some(({ start, end }) => start < index && index < end)) continue;
    parts.push(glob.slice(from, index));
    from = index + 1;
  }
  return [...parts, glob.slice(from)];
}

/** Globs that together match what this one does, and have no slash within braces. The matchers expand the rest. */
export function alternativesOf(glob: string): string[] {
  const done = new Set<string>();
  const pending = [glob];
  for (let count = 1; pending.length > 0;) {
    const next = pending.pop()!;
    const braces = bracesIn(next).find(({ choices }) => choices.some((choice) => choice.includes('/')));
    if (!braces) {
      // An empty choice, as in `a/{b/c,}/d`, leaves two slashes.
      done.add(next.replace(/\/{2,}/g, '/'));
      continue;
    }
    count += braces.choices.length - 1;
    if (count > MAX_ALTERNATIVES) {
      throw new SetupError(
        `the braces in the path stand for over ${MAX_ALTERNATIVES} paths. Use * in place of some of them.`,
      );
    }
    for (const choice of braces.choices)
      pending.push(next.slice(0, braces.start) + choice + next.slice(braces.end));
  }
  return [...done];
}

/** The pairs of braces that hold a choice, outer ones first. As in a shell, any other brace is a plain character. */
function bracesIn(glob: string): Braces[] {
  const found: Braces[] = [];
  /** For each open brace, its place and those of its commas. */
  const open: number[][] = [];
  for (const { 0: token, index } of glob.matchAll(/\\.|\[[^\]/]+\]|[{,}]/gs)) {
    if (token === '{') open.push([index]);
    else if (token === ',') open.at(-1)?.push(index);
    else if (token === '}') {
      const marks = open.pop() ?? [];
      const choices = marks.map((mark, i) => glob.slice(mark + 1, marks[i + 1] ?? index));
      if (choices.length > 1) found.push({ start: marks[0], end: index + 1, choices });
    }
  }
  return found.sort((a, b) => a.start - b.start);
}
