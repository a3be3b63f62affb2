// /metrics. Counters count the batches that this process has seen, so a change of coordinator does not reset them.
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { BatchRecord, JobOutline } from './reports/observation.js';
import type { JobStatus, StageOutline, Verdict, WatermarkStatus } from './reports/status.js';

type Labels = Record<string, string>;
type Sample = readonly [labels: Labels, value: number | undefined];
/** A name without its prefix, its help, its labels, and its samples. */
type Metric<From> = readonly [string, string, readonly string[], (from: From) => readonly Sample[]];

const STAGE = ['stage', 'operator', 'name'];
const VERDICTS: Verdict['state'][] = ['starting', 'keeping-up', 'catching-up', 'falling-behind', 'stalled'];
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];

const only = (value: number | undefined): Sample[] => [[{}, value]];
const inSeconds = (ms: number | undefined): number | undefined => (ms === undefined ? ms : ms / 1000);
const labelsOf = ({ id, operator, name = '' }: StageOutline): Labels => ({
  stage: String(id),
  operator,
  name,
});

const HISTOGRAMS: readonly Metric<BatchRecord>[] = [
  [
    'batch_processing_seconds',
    'From the start of a batch to its commit.',
    [],
    (b) => only(b.processingMs / 1000),
  ],
  [
    'batch_scheduling_delay_seconds',
    "From a batch's time to its start.",
    [],
    (b) => only(b.schedulingDelayMs / 1000),
  ],
  ['batch_total_delay_seconds', "From a batch's time to its commit.", [], (b) => only(b.totalDelayMs / 1000)],
];

function countersOf({ stages, sources, timedStages }: JobOutline): Metric<BatchRecord | undefined>[] {
  type Work = BatchRecord['stages'][number];
  const byStage = (measure: (work: Work) => number) => (batch?: BatchRecord) =>
    batch?.stages.map((work): Sample => [labelsOf(stages[work.id]), measure(work)]) ??
    stages.map((stage): Sample => [labelsOf(stage), 0]);
  const late: Metric<BatchRecord | undefined> = [
    'late_records_total',
    'Records that came after their watermark.',
    ['name'],
    (batch) =>
      timedStages.map((id) => [
        { name: stages[id].name! },
        batch?.stages.find((work) => work.id === id)?.lateRecords ?? 0,
      ]),
  ];
  return [
    ...(timedStages.length > 0 ? [late] : []),
    ['batches_total', 'Batches committed.', [], (batch) => only(batch ? 1 : 0)],
    [
      'batch_faults_total',
      'Faults that committed batches outlasted.',
      [],
      (batch) => only(batch?.errorCount ?? 0),
    ],
    ['dead_letters_total', 'Bad records set aside.', [], (batch) => only(batch?.deadLetters ?? 0)],
    [
      'source_records_total',
      'Records read.',
      ['source'],
      (batch) => sources.map(({ name }, i) => [{ source: name }, batch?.inputs[i].records ?? 0]),
    ],
    ['stage_records_in_total', 'Records that reached a stage.', STAGE, byStage((work) => work.recordsIn)],
    [
      'stage_records_out_total',
      "Records that a stage's first operator gave.",
      STAGE,
      byStage((work) => work.recordsOut),
    ],
    [
      'stage_busy_seconds_total',
      "A stage's time on its slowest worker.",
      STAGE,
      byStage((work) => work.busyMs / 1000),
    ],
  ];
}

const bySource =
  (measure: (source: JobStatus['sources'][number]) => number | undefined) => (status: JobStatus) =>
    status.sources.map((source): Sample => [{ source: source.name }, measure(source)]);
const byState = (measure: 'stateKeys' | 'stateBytes') => (status: JobStatus) =>
  status.stages.map((stage): Sample => [{ name: stage.name ?? '' }, stage[measure]]);

const GAUGES: readonly Metric<JobStatus>[] = [
  [
    'verdict',
    '1 for the present verdict.',
    ['state'],
    ({ verdict }) => VERDICTS.map((state) => [{ state }, Number(state === verdict.state)]),
  ],
  [
    'batch_interval_seconds',
    'How often a batch is cut.',
    [],
    (status) => only(status.batchIntervalMs / 1000),
  ],
  ['queued_batches', 'Batches that are due, and wait.', [], (status) => only(status.queuedBatches)],
  ['processes', "The job's processes.", [], (status) => only(status.processes.length)],
  [
    'workers',
    "The job's workers.",
    [],
    (status) => only(status.processes.flatMap(({ workers }) => workers).length),
  ],
  [
    'source_lag_records',
    'Records that waited after the last batch.',
    ['source'],
    bySource(({ lag }) => lag.records),
  ],
  [
    'source_lag_bytes',
    'Bytes that waited after the last batch.',
    ['source'],
    bySource(({ lag }) => lag.bytes),
  ],
  [
    'source_lag_seconds',
    'The age of the oldest record that waited.',
    ['source'],
    bySource(({ lag }) => inSeconds(lag.ms)),
  ],
  ['state_keys', 'Keys that have state.', ['name'], byState('stateKeys')],
  ['state_bytes', 'About how much disk a state takes.', ['name'], byState('stateBytes')],
];

const byWatermark = (measure: (watermark: WatermarkStatus) => number | undefined) => (status: JobStatus) =>
  status.watermarks!.map((watermark): Sample => [{ name: watermark.name }, measure(watermark)]);

const WATERMARK_GAUGES: readonly Metric<JobStatus>[] = [
  [
    'watermark_timestamp_seconds',
    'How far event time has got.',
    ['name'],
    byWatermark(({ time }) => inSeconds(time)),
  ],
  [
    'watermark_lag_seconds',
    'How far a watermark is behind the clock.',
    ['name'],
    byWatermark(({ lagMs }) => inSeconds(lagMs)),
  ],
  [
    'watermark_held',
    '1 for the partition that holds a watermark back.',
    ['name', 'held_by'],
    ({ watermarks }) =>
      watermarks!.flatMap(({ name, heldBy }): Sample[] => (heldBy ? [[{ name, held_by: heldBy }, 1]] : [])),
  ],
];

export class Metrics {
  private readonly registry = new Registry();
  readonly contentType: string = this.registry.contentType;
  private readonly counters;
  private readonly histograms;
  private readonly gauges;
  private readonly lastCommit;

  constructor(outline: JobOutline) {
    const registers = [this.registry];
    const common = ([name, help, labelNames]: Metric<never>) => ({
      name: `millrace_${name}`,
      help,
      labelNames,
      registers,
    });
    // Prometheus keeps the label `job` for itself.
    this.registry.setDefaultLabels({ job_name: outline.name });
    this.counters = countersOf(outline).map((metric) => [new Counter(common(metric)), metric[3]] as const);
    this.histograms = HISTOGRAMS.map(
      (metric) => [new Histogram({ ...common(metric), buckets: BUCKETS }), metric[3]] as const,
    );
    this.gauges = [...GAUGES, ...(outline.timedStages.length > 0 ? WATERMARK_GAUGES : [])].map(
      (metric) => [new Gauge(common(metric)), metric[3]] as const,
    );
    this.lastCommit = new Gauge({
      name: 'millrace_last_batch_timestamp_seconds',
      help: 'The time of the last batch committed.',
      registers,
    });
    // A zero would read as a batch in 1970, and set off an alert on its age.
    this.lastCommit.remove();
    addProcessMetrics(this.registry);
    // A series that starts at zero shows its first increase.
    this.count(undefined);
  }

  add(batch: BatchRecord): void {
    this.count(batch);
    for (const [histogram, samplesOf] of this.histograms)
      for (const [labels, value] of samplesOf(batch)) histogram.observe(labels, value!);
    this.lastCommit.set(batch.time / 1000);
  }

  text(status: JobStatus): Promise<string> {
    for (const [gauge, samplesOf] of this.gauges) {
      gauge.reset();
      for (const [labels, value] of samplesOf(status)) if (value !== undefined) gauge.set(labels, value);
    }
    return this.registry.metrics();
  }

  private count(batch: BatchRecord | undefined): void {
    for (const [counter, samplesOf] of this.counters)
      for (const [labels, value] of samplesOf(batch)) counter.inc(labels, Math.max(0, value!));
  }
}

/** prom-client's own would describe the heap and the event loop of the server's thread. */
function addProcessMetrics(registry: Registry): void {
  const registers = [registry];
  new Gauge({
    name: 'process_resident_memory_bytes',
    help: 'Resident memory of this process.',
    registers,
    collect() {
      this.set(process.memoryUsage.rss());
    },
  });
  new Counter({
    name: 'process_cpu_seconds_total',
    help: 'Processor time of this process.',
    registers,
    collect() {
      const { user, system } = process.cpuUsage();
      this.reset();
      this.inc((user + system) / 1e6);
    },
  });
}
