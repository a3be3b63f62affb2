// What an open batch shows: its stages, outputs and errors.
import type { BatchDetail, StageOutline } from '../reports/status.js';
import { type Child, h } from './dom.js';
import { fault } from './faults.js';
import { count, duration, phrases, stageName } from './format.js';

export function batchDetail(batch: BatchDetail, outlines: readonly StageOutline[]): Child[] {
  if (batch.state === 'queued')
    return [h('p.quiet', 'It waits for the batch before it, and has no records yet.')];
  const longestMs = Math.max(1, batch.processingMs ?? 0, ...batch.stages.map(({ busyMs }) => busyMs));
  const stages = batch.stages.map(({ id, recordsIn, recordsOut, busyMs }) => {
    // The job may have come back with other code while this batch was open.
    const outline = outlines.at(id);
    return [
      h('span', h('span.quiet.ordinal', `${id} `), outline && stageName(outline)),
      count(outline?.kind === 'source' ? undefined : recordsIn),
      count(outline?.kind === 'output' ? undefined : recordsOut),
      h(
        'span.load',
        h('span.bar', { style: `--share: ${(100 * busyMs) / longestMs}%` }),
        h('span', duration(busyMs)),
      ),
    ];
  });
  const outputs = batch.outputs.map(({ name, durationMs }) => [
    name,
    durationMs === undefined ? 'still writing' : duration(durationMs),
  ]);
  const times = phrases(
    `Batch ${batch.time}`,
    `waited ${duration(batch.schedulingDelayMs)}`,
    batch.totalDelayMs !== undefined && `${duration(batch.totalDelayMs)} in all`,
    batch.errors.length === 0 && 'no errors',
  );
  return [
    h('p.quiet', times),
    table(['Stage', 'In', 'Out', 'Busy'], stages),
    table(['Output', 'Took'], outputs),
    ...batch.errors.map((error) => fault(error)),
  ];
}

function table(headings: string[], rows: Child[][]): Child {
  if (rows.length === 0) return undefined;
  const row = ([name, ...values]: Child[]): HTMLElement =>
    h('tr', h('th', { scope: 'row' }, name), ...values.map((value) => h('td', value)));
  return h(
    'table',
    { 'data-key': headings[0] },
    h('thead', h('tr', ...headings.map((heading) => h('th', { scope: 'col' }, heading)))),
    h('tbody', ...rows.map(row)),
  );
}
