// What a job has stored, as a heading and a table.
import type { StoredItem, Overview } from '../runtime/stored-job.js';
import { formatTime } from '../core/duration.js';
import { preview } from '../core/preview.js';
import { printable } from '../core/printable.js';
import { countOf, sizeOf } from '../monitoring/words.js';

const POSITIONS_SHOWN = 3;

export function describeOverview({ job, lastCommit, openBatch, items }: Overview): string {
  const reached = lastCommit
    ? `after batch ${lastCommit.batch} (${formatTime(lastCommit.time)})`
    : 'before its first batch';
  const open = openBatch === undefined ? '' : `, with batch ${openBatch} planned`;
  const heading = `Job ${printable(JSON.stringify(job))}, ${reached}${open}\n`;
  if (items.length === 0) return heading;
  const rows = [
    ['NAME', 'OPERATOR', 'SIZE', 'HOLDS'],
    ...items.map((one) =>
      [one.name, one.operator, one.sizeBytes === undefined ? '-' : sizeOf(one.sizeBytes), contentOf(one)].map(
        printable,
      ),
    ),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const lines = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column])).join('  '));
  return `${heading}\n${lines.map((line) => `${line.trimEnd()}\n`).join('')}`;
}

function contentOf(item: StoredItem): string {
  const { keys, panes, records, positions, total, model } = item;
  if (model) return model;
  if (keys !== undefined) return countOf(keys, 'key') + remarksOn(item);
  if (panes !== undefined) return countOf(panes, 'pane') + remarksOn(item);
  if (records)
    return `${countOf(records.taken, 'record')} taken, ${records.waiting.toLocaleString('en')} waiting`;
  if (positions) return describePositions(positions);
  // A broadcast may be large or secret, and this text ends up in logs.
  return total ? preview(total[0]) : 'its latest value';
}

function remarksOn({ version = 1, migratingTo, events }: StoredItem): string {
  if (migratingTo) return `, part of the way from version ${version} to ${migratingTo}`;
  if (!events) return version > 1 ? `, version ${version}` : '';
  const { time = -Infinity, late = 0 } = events.watermark ?? {};
  const watermark = time === -Infinity ? '' : `; watermark ${formatTime(time)}`;
  return ` (${events.holds})${watermark}${late > 0 ? `; ${countOf(late, 'late record')}` : ''}`;
}

function describePositions(positions: ReadonlyMap<string, unknown>): string {
  if (positions.size === 0) return 'no position yet';
  const shown = [...positions].slice(0, POSITIONS_SHOWN).map(([name, position]) => {
    const { path, offset } = Object(position) as { path?: unknown; offset?: unknown };
    return typeof path === 'string' && typeof offset === 'number'
      ? `${path} at byte ${offset}`
      : `${name} at ${preview(position)}`;
  });
  const more = positions.size - shown.length;
  return shown.sort().join(', ') + (more > 0 ? `, and ${more.toLocaleString('en')} more` : '');
}
