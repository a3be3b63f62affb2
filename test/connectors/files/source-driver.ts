import { onTestFinished } from 'vitest';
import type { TextFileOptions } from '../../../src/connectors/files/options.js';
import type { FileRange, StoredPosition } from '../../../src/connectors/files/local/positions.js';
import { textFileSource } from '../../../src/connectors/files/text-file-source.js';
import type { PlanRequest, Split } from '../../../src/connectors/spi/source.js';

type Budget = Partial<Pick<PlanRequest<unknown>, 'maxRecords' | 'maxBytes' | 'partitions'>>;
type Options = TextFileOptions & { drain?: boolean; checkpoint?: string; outputs?: string[] };

/** Plays the engine's part for a text file source. Reads use an instance of their own, as a worker's do. */
export class SourceDriver {
  readonly positions = new Map<string, StoredPosition>();
  readonly warnings: string[] = [];
  caughtUp = false;
  backlogBytes = 0;
  waiting: readonly string[] = [];
  time = 0;
  #planner!: ReturnType<typeof textFileSource>;
  #reader!: ReturnType<typeof textFileSource>;
  readonly #logger = { info() {}, error() {}, warn: (message: string) => void this.warnings.push(message) };

  static start(path: string, options?: Options): Promise<SourceDriver> {
    return new SourceDriver().restart(path, options);
  }

  /** Keeps only the positions. */
  async restart(
    path: string,
    { drain = false, checkpoint = '/no/checkpoint', outputs = [], ...options }: Options = {},
  ): Promise<this> {
    await this.#planner?.close?.();
    onTestFinished(() => this.#planner.close?.());
    this.#planner = textFileSource(path, { quietPeriod: '1h', ...options });
    this.#reader = textFileSource(path, options);
    await this.#planner.open?.({ logger: this.#logger, drain, checkpoint, outputs });
    return this;
  }

  async plan(budget: Budget = {}): Promise<readonly Split<FileRange>[]> {
    const request = { maxRecords: Infinity, maxBytes: Infinity, partitions: 1, ...budget };
    const plan = await this.#planner.plan({
      ...request,
      time: (this.time += 1000),
      positions: this.positions,
    });
    for (const [name, position] of structuredClone(plan.advance ?? [])) {
      if (position) this.positions.set(name, position);
      else this.positions.delete(name);
    }
    this.caughtUp = plan.caughtUp;
    this.backlogBytes = plan.backlogBytes!;
    this.waiting = plan.waiting ?? [];
    return structuredClone(plan.splits);
  }

  async read(splits: readonly Split<FileRange>[], afterChunk = () => {}): Promise<string[]> {
    const lines: string[] = [];
    const context = { logger: this.#logger, signal: new AbortController().signal };
    for (const { range } of splits) {
      for await (const chunk of this.#reader.read(range, context)) {
        for (const line of chunk) lines.push(line);
        afterChunk();
      }
    }
    return lines;
  }

  async batch(budget?: Budget): Promise<string[]> {
    return this.read(await this.plan(budget));
  }

  /** The batches up to the one that catches up. */
  async batches(budget?: Budget): Promise<string[][]> {
    const batches = [await this.batch(budget)];
    while (!this.caughtUp) batches.push(await this.batch(budget));
    return batches;
  }
}

/** The lines of one drain, sorted. */
export async function drained(path: string, options?: Options): Promise<string[]> {
  return (await (await SourceDriver.start(path, { ...options, drain: true })).batches()).flat().sort();
}
