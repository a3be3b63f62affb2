// Backpressure: how many records each source may put in the next batch.
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';

/** Tunes the PID controller that sizes batches. The option `backpressure` takes any of these. */
export interface Backpressure {
  /** The weight of the gap between the last rate and the speed measured. Default: 1. */
  readonly proportional?: number;
  /** The weight of the delay that has built up. Default: 0.2. */
  readonly integral?: number;
  /** The weight of the change in that gap. Default: 0. */
  readonly derivative?: number;
  /** The rate never falls below this many records a second. Default: 100. */
  readonly minRate?: number;
  /** The most records that a source gives before any speed has been measured. Default: 100,000. */
  readonly firstBatchRecords?: number;
}

interface RateSettings extends Omit<Required<Backpressure>, 'firstBatchRecords'> {
  readonly batchIntervalMs: number;
}

/** One finished batch. Times are in milliseconds. */
interface RateSample {
  readonly time: number;
  readonly records: number;
  readonly processingMs: number;
  readonly schedulingDelayMs: number;
}

export const DEFAULT_GAINS = { proportional: 1, integral: 0.2, derivative: 0, minRate: 100 };

export function checkGains(settings: Partial<RateSettings>): void {
  for (const [name, value] of Object.entries(settings)) {
    const isGain = name === 'proportional' || name === 'integral' || name === 'derivative';
    if (Number.isFinite(value) && (isGain ? value >= 0 : value > 0)) continue;
    throw new SetupError(
      `backpressure.${name} is ${preview(value)}. Use a finite number ${isGain ? 'from' : 'above'} 0.`,
    );
  }
}

/** Spark's PID controller: the rate at which the job works, less enough to work off its delay. */
export class RateEstimator {
  private last: { time: number; rate: number; error: number } | undefined;

  constructor(private readonly settings: RateSettings) {
    checkGains(settings);
  }

  /** Records a second, or undefined for the first sample and for one that says nothing. */
  estimate({ time, records, processingMs, schedulingDelayMs }: RateSample): number | undefined {
    const { last, settings } = this;
    if (time <= (last?.time ?? -1) || records <= 0 || processingMs <= 0) return undefined;
    const speed = (records / processingMs) * 1000;
    if (!last) {
      this.last = { time, rate: speed, error: 0 };
      return undefined;
    }
    const error = last.rate - speed;
    const backlog = (schedulingDelayMs * speed) / settings.batchIntervalMs;
    const trend = (error - last.error) / ((time - last.time) / 1000);
    const wanted =
      last.rate - settings.proportional * error - settings.integral * backlog - settings.derivative * trend;
    this.last = { time, rate: Math.max(settings.minRate, wanted), error };
    return this.last.rate;
  }
}

/** A batch at most this many times the last: a speed measured on a few records is no promise for millions. */
const MAX_GROWTH = 16;

/** Batches are sized to take at least this long. Shorter ones are mostly fixed costs, which no cut would lower. */
const MIN_PACE_MS = 100;

/** Cutting a batch below this share of the interval, at the best recent speed, could save next to nothing. */
const LEAST_SHARE = 0.1;
/** What each batch leaves of that speed, since the job may really have slowed. */
const BEST_SPEED_DECAY = 0.98;

/** After this many batches, what a batch costs at the least is measured again. */
const FIXED_COST_LIFE = 100;

/**
 * Notices a job whose batches overrun however small they are, as with an output that always takes two intervals.
 * Cutting its input further would only starve it.
 */
class FixedCost {
  /** What an empty batch would take, if that is known to be over the interval. */
  ms: number | undefined;
  /** The first batch of the present run of late ones. */
  private first: RateSample | undefined;
  private age = 0;

  constructor(private readonly intervalMs: number) {}

  observe(sample: RateSample): void {
    const { first, intervalMs } = this;
    if (sample.processingMs <= intervalMs || ++this.age > FIXED_COST_LIFE) {
      [this.ms, this.first, this.age] = [undefined, undefined, 0];
    } else if (this.ms !== undefined) this.ms = Math.min(this.ms, sample.processingMs);
    else if (!first || sample.records > first.records) this.first = sample;
    else if (sample.records <= first.records / 2) {
      const savedMs = Math.max(0, first.processingMs - sample.processingMs);
      const ms = sample.processingMs - (savedMs * sample.records) / (first.records - sample.records);
      if (ms > intervalMs) this.ms = ms;
    }
  }
}

/** One source's budget. */
export class Budget {
  private readonly estimator: RateEstimator | undefined;
  private readonly fixedCost: FixedCost;
  private readonly paceMs: number;
  private records: number;
  /** In records a millisecond. */
  private bestSpeed = 0;
  /** The fraction of a record that `maxRate` has allowed and no batch has taken. */
  private carry = 0;

  constructor(
    private readonly intervalMs: number,
    private readonly maxRate: number,
    backpressure: Required<Backpressure> | false,
  ) {
    const { firstBatchRecords = Infinity, ...gains } = backpressure || {};
    this.records = firstBatchRecords;
    this.paceMs = Math.max(intervalMs, MIN_PACE_MS);
    this.fixedCost = new FixedCost(this.paceMs);
    if (backpressure)
      this.estimator = new RateEstimator({ ...DEFAULT_GAINS, ...gains, batchIntervalMs: this.paceMs });
  }

  /** The next batch's budget. It is 0 only under a `maxRate` of less than a record a batch. */
  take(): number {
    if (this.maxRate === Infinity) return Math.ceil(this.records);
    const allowed = this.carry + (this.maxRate * this.intervalMs) / 1000;
    const whole = Math.floor(allowed + 1e-9);
    this.carry = allowed - whole;
    return Math.min(whole, Math.ceil(this.records));
  }

  observe(sample: RateSample): void {
    if (!this.estimator || sample.records <= 0 || sample.processingMs <= 0) return;
    const rate = this.estimator.estimate(sample) ?? (sample.records / sample.processingMs) * 1000;
    this.fixedCost.observe(sample);
    const { ms: fixedMs } = this.fixedCost;
    // Where no size keeps up, aim at batches that spend half their time on records.
    const wanted =
      fixedMs === undefined
        ? (rate * this.paceMs) / 1000
        : (sample.records * 2 * fixedMs) / sample.processingMs;
    const speed = sample.records / sample.processingMs;
    this.bestSpeed = Math.max(speed, this.bestSpeed * BEST_SPEED_DECAY);
    // Fixed costs near the interval leave a delay that no cut works off, and the estimate then sinks to `minRate`.
    const least = this.paceMs * Math.min(LEAST_SHARE * this.bestSpeed, 2 * speed);
    const records = Math.min(Math.max(wanted, least), Math.max(sample.records * MAX_GROWTH, this.records));
    // A small batch is mostly fixed costs, so while the job keeps up its low speed is no reason to cut.
    const keepsUp = sample.processingMs + sample.schedulingDelayMs <= this.paceMs;
    this.records = Math.max(1, keepsUp ? Math.max(records, this.records) : records);
  }
}
