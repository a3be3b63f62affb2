// The four charts. They share one cursor, which the pointer or the arrow keys move from batch to batch.
import type { BatchStatus, JobStatus } from '../reports/status.js';
import { byId, h, say } from './dom.js';
import { age, brief, clock, duration, rate } from './format.js';
import { createPlot } from './plot.js';

interface Measure {
  readonly title: string;
  readonly field: 'recordsPerSecond' | 'processingMs' | 'schedulingDelayMs' | 'totalDelayMs';
  readonly meaning: string;
}

const MEASURES: Measure[] = [
  { title: 'Input rate', field: 'recordsPerSecond', meaning: 'Records a second' },
  { title: 'Processing time', field: 'processingMs', meaning: 'Should stay under the batch interval' },
  { title: 'Scheduling delay', field: 'schedulingDelayMs', meaning: 'How long a batch waits for its turn' },
  { title: 'Total delay', field: 'totalDelayMs', meaning: 'From a batch’s time to its commit' },
];

interface Chart extends Measure {
  readonly plot: uPlot;
  readonly area: HTMLElement;
  readonly value: HTMLElement;
  readonly note: HTMLElement;
}

export class Charts {
  private readonly charts: Chart[];
  /** Oldest first. */
  private batches: BatchStatus[] = [];
  private intervalMs = 1000;
  private now = 0;
  private isStalled = false;
  /** The batch that the arrow keys are on. */
  private chosenTime: number | undefined;

  constructor(private readonly openBatch: (time: number) => void) {
    this.charts = MEASURES.map((measure) => this.create(measure));
  }

  show(status: JobStatus, batches: readonly BatchStatus[]): void {
    this.intervalMs = status.batchIntervalMs;
    this.now = status.time;
    this.isStalled = status.verdict.state === 'stalled';
    // A batch that overruns is drawn as it grows, or a stalled job's charts would look well. But not until it
    // has outlasted the one before, or it would look like a recovery.
    const usualMs = Math.max(
      this.intervalMs,
      batches.find(({ state }) => state === 'committed')?.processingMs ?? 0,
    );
    const isDrawn = ({ state, processingMs = 0 }: BatchStatus): boolean =>
      state === 'committed' || processingMs > usualMs;
    this.batches = batches.filter(isDrawn).reverse();
    const times = this.batches.map(({ time }) => time);
    for (const chart of this.charts) {
      chart.plot.setData([times, this.batches.map((batch) => valueOf(batch, chart) ?? null)]);
      this.describe(chart);
    }
    // The plots take their new scales in a microtask.
    if (this.chosenTime !== undefined) queueMicrotask(() => this.choose(this.chosenIndex()));
  }

  private create(measure: Measure): Chart {
    const [value, note] = [h('p.value'), h('p.quiet')];
    const area = h('div.plot', { tabindex: '0', role: 'img', 'aria-describedby': 'chart-keys' });
    const heading = h('figcaption', h('h3', { title: measure.meaning }, measure.title), value, note);
    byId('charts').append(h('figure.card', heading, area));
    const isRate = measure.field === 'recordsPerSecond';
    const plot = createPlot(area, {
      tick: isRate ? brief : duration,
      // So that a delay of a few milliseconds does not look like a mountain.
      leastTop: () => (isRate ? 1 : this.intervalMs / 10),
      limit: () => (measure.field === 'processingMs' ? this.intervalMs : undefined),
      period: () => [Math.min(this.batches[0]?.time ?? Infinity, this.now - 10 * this.intervalMs), this.now],
      onCursor: () => this.describe(chart),
    });
    const chart = { ...measure, plot, area, value, note };
    area.addEventListener('keydown', (event) => this.onKey(event));
    // Read out only to whoever is stepping through this chart.
    area.addEventListener(
      'keyup',
      () => this.chosenTime !== undefined && heading.setAttribute('aria-live', 'polite'),
    );
    area.addEventListener('blur', () => {
      heading.removeAttribute('aria-live');
      this.choose(undefined);
    });
    plot.over.addEventListener('click', (event) => {
      const batch = this.batches[plot.cursor.idx ?? -1];
      // A tap is how a finger reads a value.
      if (batch && event.pointerType !== 'touch') this.openBatch(batch.time);
    });
    return chart;
  }

  private describe(chart: Chart): void {
    const words = chart.field === 'recordsPerSecond' ? rate : duration;
    const values = this.batches.flatMap((batch) => valueOf(batch, chart) ?? []);
    const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
    const summary =
      values.length > 0 ? `mean ${words(mean)} · peak ${words(Math.max(...values))}` : 'No batch yet';
    const pointed = this.batches[chart.plot.cursor.idx ?? -1] as BatchStatus | undefined;
    const batch = pointed ?? this.batches.findLast((each) => valueOf(each, chart) !== undefined);
    const value = batch && valueOf(batch, chart);
    const isGrowing = batch?.state === 'running' && ['processingMs', 'totalDelayMs'].includes(chart.field);
    const text = value === undefined ? '–' : words(value) + (isGrowing ? ' so far' : '');
    say(chart.value, text);
    const ageMs = batch?.state === 'committed' ? this.now - batch.time - (batch.totalDelayMs ?? 0) : 0;
    const isOld = this.isStalled && ageMs > 2 * this.intervalMs;
    const note = isOld ? `as of the last batch, ${age(ageMs)} ago` : summary;
    say(chart.note, pointed ? `batch ${clock(pointed.time, this.intervalMs)}` : note);
    chart.value.classList.toggle('old', isOld && !pointed);
    chart.value.classList.toggle('warn', chart.field === 'processingMs' && (value ?? 0) > this.intervalMs);
    const label = `${chart.title} over ${values.length} batches: ${text}, ${note}. ${chart.meaning}.`;
    chart.area.setAttribute('aria-label', label);
  }

  private onKey(event: KeyboardEvent): void {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const end = this.batches.length - 1;
    const at = this.chosenIndex() ?? end + 1;
    const moves: Record<string, number> = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: end };
    if (event.key === 'Enter' && this.chosenTime !== undefined) this.openBatch(this.chosenTime);
    else if (event.key === 'Escape') this.choose(undefined);
    else if (event.key in moves) this.choose(Math.max(0, Math.min(end, moves[event.key])));
    else return;
    event.preventDefault();
  }

  private chosenIndex(): number | undefined {
    const { chosenTime } = this;
    return chosenTime === undefined ? undefined : this.batches.findIndex(({ time }) => time >= chosenTime);
  }

  private choose(index: number | undefined): void {
    const time = (this.chosenTime = this.batches[index ?? -1]?.time as number | undefined);
    for (const { plot } of this.charts)
      plot.setCursor(
        time === undefined ? { left: -10, top: -10 } : { left: plot.valToPos(time, 'x'), top: 0 },
      );
  }
}

function valueOf(batch: BatchStatus, { field }: Measure): number | undefined {
  if (field !== 'totalDelayMs' || batch.state !== 'running') return batch[field];
  return (batch.schedulingDelayMs ?? 0) + (batch.processingMs ?? 0);
}
