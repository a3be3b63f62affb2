// Each actor's machine as a Mermaid state diagram.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { StateMachine } from 'xstate';
import { root } from '../project.js';

const HEAD = `# The actors' states

<!-- Written by npm run generate. Change the machines in src/actors/, and not this page. -->

[Architecture](architecture.md#actors) says what each actor owns. The coordinator's \`recovering\` runs the
[recovery](#recovery) machine, whose \`upgrading\` runs the [upgrade](#upgrade) machine. An event that changes no state is not shown.

| On a diagram | Means |
|---|---|
| \`done\`, \`error\` | the state's own work has ended, with an \`output\`, or has thrown |
| \`[guard]\` | only if this holds. With no event, as soon as it holds |
| \`[else]\` | none of the guards for that event holds |
| \`any state\` | any state in the same box |
| \`(parallel)\` | the boxes within are all active at once |`;

export async function diagramsPage() {
  const sections = (await machines()).map(
    ({ id, root: top }) => `## ${titleOf(id)}\n\n\`\`\`mermaid\n${diagramOf(top).join('\n')}\n\`\`\``,
  );
  return `${[HEAD, ...sections].join('\n\n')}\n`;
}

async function machines() {
  const folder = join(root, 'dist/actors');
  const files = readdirSync(folder, { recursive: true })
    .map((file) => join(folder, file))
    .filter((file) => file.endsWith('.js') && readFileSync(file, 'utf8').includes('createMachine('));
  const modules = await Promise.all(files.map((file) => import(pathToFileURL(file))));
  const found = modules.flatMap(Object.values).filter((value) => value instanceof StateMachine);
  return found.sort((a, b) => (a.id < b.id ? -1 : 1));
}

function titleOf(id) {
  return id[0].toUpperCase() + id.slice(1).replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
}

/** Mermaid moves a state into the last box that mentions it, so the arrows stand outside all boxes. */
function diagramOf(top) {
  const arrows = arrowsFrom(top);
  const lines = arrows.map(({ from, to, labels }) => `${from} --> ${to}: ${labels.join(',<br>')}`);
  return [
    'stateDiagram-v2',
    ...indented([...bodyOf(top, arrows), ...lines.map((line) => line.replace(/: $/, ''))]),
  ];
}

function bodyOf(box, arrows) {
  return [
    ...Object.values(box.states).flatMap((child) => {
      const label = `state "${child.key}${child.type === 'parallel' ? ' (parallel)' : ''}" as ${idOf(child)}`;
      if (Object.keys(child.states).length > 0)
        return [`${label} {`, ...indented(bodyOf(child, arrows)), '}'];
      return child.type === 'final' ? [label, `${idOf(child)} --> [*]`] : [label];
    }),
    ...(arrows.some(({ from }) => from === anyIn(box)) ? [`state "any state" as ${anyIn(box)}`] : []),
    ...(box.type === 'compound' ? [`[*] --> ${idOf(box.initial.target[0])}`] : []),
  ];
}

/** Those of a state and of all within it. Transitions with the same two ends share an arrow. */
function arrowsFrom(state) {
  const arrows = new Map();
  for (const { target, label } of movesOf(state)) {
    const from = isWithin(target, state) || isCrossed(state) ? anyIn(state) : idOf(state);
    const to = idOf(entranceOf(target));
    if (!arrows.has(to)) arrows.set(to, { from, to, labels: [] });
    arrows.get(to).labels.push(label);
  }
  return [...arrows.values(), ...Object.values(state.states).flatMap(arrowsFrom)];
}

function movesOf(state) {
  return [...state.transitions.values(), state.always ?? []].flatMap((rivals) =>
    rivals.flatMap((transition, i) => {
      const condition = transition.guard ? `[${guardOf(transition.guard)}]` : i > 0 ? '[else]' : '';
      const label = `${eventOf(transition)} ${condition}`.trim();
      return (transition.target ?? []).map((target) => ({ target, label }));
    }),
  );
}

/** Once an arrow crosses a box's edge, Mermaid draws those that end on that edge over one another. So they go inside. */
function isCrossed(box, state = box.machine.root) {
  const crosses = ({ target }) =>
    ![state, target].includes(box) && isWithin(state, box) !== isWithin(target, box);
  return movesOf(state).some(crosses) || Object.values(state.states).some((child) => isCrossed(box, child));
}

function entranceOf(state) {
  return state.type === 'compound' && isCrossed(state) ? entranceOf(state.initial.target[0]) : state;
}

function isWithin({ parent }, box) {
  return parent !== undefined && (parent === box || isWithin(parent, box));
}

function eventOf({ eventType, delay }) {
  if (delay !== undefined) return `after ${delay}${/^\d/.test(delay) ? ' ms' : ''}`;
  return /^xstate\.(done|error)\./.exec(eventType)?.[1] ?? eventType;
}

/** XState's `not`, `and`, `or` and `stateIn` give functions of those names. Any other function is shown by its body. */
function guardOf(guard) {
  if (typeof guard !== 'function') return guard.type ?? guard;
  if (guard.stateValue) return `in ${guard.stateValue.replace('#', '')}`;
  if (guard.name === 'not') return `not ${guardOf(guard.guards[0])}`;
  if (guard.guards) return guard.guards.map(guardOf).join(` ${guard.name} `);
  return String(guard)
    .replace(/^.*?=>|\b(context|event)\./gs, '')
    .replace(/[\s:;]+/g, ' ')
    .trim();
}

function idOf(state) {
  return state.path.join('_');
}

function anyIn(state) {
  return [...state.path, 'any'].join('_');
}

function indented(lines) {
  return lines.map((line) => `  ${line}`);
}
