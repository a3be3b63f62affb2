// A job's stages, laid out for a person.
import type { ExplainedStage, Explanation } from '../runtime/explain.js';
import { counted } from '../core/counted.js';
import { formatDuration } from '../core/duration.js';

const ARRIVALS = {
  none: 'with no shuffle',
  key: 'shuffled by key',
  combine: 'combined on each worker, then shuffled by key',
  spread: 'shuffled evenly',
};
const STORED = {
  keys: 'a value for each key',
  window: "the window's contents",
  events: 'what waits for the watermark',
  model: 'a model',
};
const LABEL_WIDTH = 8;

export function explanationLines({ name, batchIntervalMs, stages }: Explanation): string[] {
  const shuffles = stages.filter(({ shuffles }) => shuffles).length;
  return [
    `Job ${JSON.stringify(name)}: a batch every ${formatDuration(batchIntervalMs)}, ` +
      `${counted(stages.length, 'stage')}, ${counted(shuffles, 'shuffle')}`,
    ...stages.flatMap((stage) => ['', ...stageLines(stage, stages)]),
    ...notesOn(stages).flatMap((note) => ['', ...note]),
  ];
}

function stageLines(stage: ExplainedStage, all: readonly ExplainedStage[]): string[] {
  const { id, kind, description, origin, inputs, shuffle, window, stores, steps } = stage;
  const fed = all.filter((other) => other.inputs.includes(id)).map((other) => other.id);
  const name = JSON.stringify(stage.name) + (stage.named === false ? ' (unnamed)' : '');
  const lines = [`Stage ${id}: ${kind === 'operator' ? '' : `${kind} `}${description}`];
  const add = (label: string, text: string): void => void lines.push(`  ${label.padEnd(LABEL_WIDTH)}${text}`);

  if (origin !== undefined) add('reads', origin);
  if (inputs.length > 0) add('from', `${listed(inputs)}, ${ARRIVALS[shuffle ?? 'none']}`);
  if (window) add('window', `${formatDuration(window.windowMs)}, every ${formatDuration(window.slideMs)}`);
  if (stores) add('state', `${name}: ${STORED[stores]}`);
  else if (kind === 'source') add('state', `${name}: its place in the input`);
  steps.forEach((step, i) => add(i === 0 ? 'fused' : '', step));
  if (fed.length > 0) add('feeds', listed(fed));
  return lines;
}

function notesOn(stages: readonly ExplainedStage[]): string[][] {
  const unnamed = stages.filter(({ named }) => named === false).map(({ id }) => id);
  const open = stages.filter(({ operator }) => /^(transform|foreachRDD)/.test(operator)).map(({ id }) => id);
  const notes: string[][] = [];
  if (unnamed.length > 0) {
    notes.push([
      `Unnamed state: ${listed(unnamed)}. After a change to the code around it, a restart may be refused.`,
      `Give each a { name }. If it has run already, use the name shown above, which keeps its data.`,
    ]);
  }
  if (open.length > 0) notes.push([`Not shown: what the callback does in each batch, in ${listed(open)}.`]);
  return notes;
}

function listed(ids: readonly number[]): string {
  return `${ids.length === 1 ? 'stage' : 'stages'} ${ids.join(', ')}`;
}
