// Queued and recent batches. The list holds still while it is being read; its rows stay current.
import type { BatchDetail, BatchStatus, JobStatus } from '../reports/status.js';
import { ask, explain, hasStatus } from './api.js';
import { batchDetail } from './batch-detail.js';
import { byId, h, isSelected, say, show } from './dom.js';
import { clock, count, duration, phrases, plural } from './format.js';

const ROWS = 12;
const QUEUED_ROWS = 3;
const STATES = { queued: 'Queued', running: 'Running', committed: 'Done' };

export class BatchList {
  private readonly list = byId('batches');
  private status: JobStatus | undefined;
  private latest: readonly BatchStatus[] = [];
  private rows: BatchStatus[] = [];
  /** For each open batch: what it holds, or why that is not known. */
  private readonly opened = new Map<number, BatchDetail | string>();
  private readonly asking = new Set<number>();

  constructor() {
    // `toggle` does not bubble.
    this.list.addEventListener('toggle', ({ target }) => this.onToggle(target as HTMLDetailsElement), true);
  }

  show(status: JobStatus, batches: readonly BatchStatus[]): void {
    this.status = status;
    this.latest = batches;
    const queued = batches.filter(({ state }) => state === 'queued');
    const fresh = batches.slice(Math.max(0, queued.length - QUEUED_ROWS)).slice(0, ROWS);
    const isHeld = this.rows.length > 0 && this.isBeingRead();
    this.rows = isHeld ? this.rows.map((row) => this.find(row.time) ?? row) : fresh;
    const newer = batches.filter(({ time }) => time > this.rows[0]?.time).length;
    say(
      byId('batches-note'),
      phrases(
        status.queuedBatches > 0 && `${count(status.queuedBatches)} queued`,
        isHeld && newer > 0 && 'held still while you read',
      ),
    );
    this.render();
    for (const time of this.opened.keys()) void this.load(time);
  }

  /** Opens a batch that may not be in the list yet, and goes to it. */
  open(time: number): void {
    const batch = this.find(time);
    if (!batch) return;
    this.rows = [batch, ...this.rows.filter((row) => row.time !== time)].sort((a, b) => b.time - a.time);
    this.render();
    const details = byId<HTMLDetailsElement>(`batch-${time}`);
    details.open = true;
    details.querySelector('summary')?.focus({ preventScroll: true });
    details.scrollIntoView({ block: 'center' });
  }

  private find(time: number): BatchStatus | undefined {
    return this.latest.find((batch) => batch.time === time);
  }

  private isBeingRead(): boolean {
    // On a touch screen, :hover sticks to whatever was tapped last.
    const isPointedAt = matchMedia('(hover: hover)').matches && this.list.matches(':hover');
    return isPointedAt || this.list.querySelector('[open], :focus-visible') !== null || isSelected(this.list);
  }

  private onToggle(details: HTMLDetailsElement): void {
    const time = Number(details.dataset.key);
    if (!details.open) return void this.opened.delete(time);
    this.opened.set(time, 'Loading…');
    this.render();
    void this.load(time);
  }

  private async load(time: number): Promise<void> {
    const known = this.opened.get(time);
    const isFinal = typeof known === 'object' && known.state === 'committed';
    const isGone = known !== 'Loading…' && !this.find(time);
    if (isFinal || isGone || this.asking.has(time)) return;
    this.asking.add(time);
    const detail = await ask<BatchDetail>(`batches/${time}`).catch((error: unknown) =>
      hasStatus(error, 404) ? 'The job no longer has this batch on record.' : explain(error),
    );
    this.asking.delete(time);
    if (this.opened.has(time)) this.opened.set(time, detail);
    this.render();
  }

  private render(): void {
    const { status } = this;
    if (!status) return;
    const rows = this.rows.map((batch) => this.row(batch, status));
    show(this.list, ...rows, rows.length === 0 && h('p.quiet.padded', 'No batch has run yet.'));
  }

  private row(batch: BatchStatus, { batchIntervalMs, stages }: JobStatus): HTMLElement {
    const { time, state, processingMs = 0, errorCount = 0, deadLetters = 0, lateRecords = 0 } = batch;
    const detail = this.opened.get(time);
    const isGone = state !== 'committed' && !this.find(time);
    const trouble = phrases(
      errorCount > 0 && plural(errorCount, 'error'),
      deadLetters > 0 && plural(deadLetters, 'dead letter'),
      lateRecords > 0 && `${count(lateRecords)} late`,
    );
    const cell = (name: string, value: string, selector = 'span'): HTMLElement =>
      h(selector, h('span.unseen', ` ${name} `), value);
    return h(
      'details',
      { id: `batch-${time}`, 'data-key': String(time) },
      h(
        'summary.batch-row',
        h('span', clock(time, batchIntervalMs)),
        h(
          'span',
          h(`span.state.${state}`, isGone ? 'Unlisted' : STATES[state]),
          trouble && h('small.warn', trouble),
        ),
        cell('records', count(batch.records)),
        cell('waited', duration(batch.schedulingDelayMs)),
        cell(
          'processing',
          duration(batch.processingMs),
          processingMs > batchIntervalMs ? 'span.warn' : 'span',
        ),
        cell('total', duration(batch.totalDelayMs)),
      ),
      h(
        'div.batch-detail',
        ...(typeof detail === 'object' && !isGone
          ? batchDetail(detail, stages)
          : [
              h(
                'p.quiet',
                typeof detail === 'object' ? 'The job no longer has this batch on record.' : detail,
              ),
            ]),
      ),
    );
  }
}
