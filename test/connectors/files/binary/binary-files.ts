import type { RangeRequest, FileFormat } from '../../../../src/connectors/files/file-format.js';
import type { FileView } from '../../../../src/connectors/files/file-view.js';
import { FramedFormat } from '../../../../src/connectors/files/binary/framed-format.js';
import { objectFileLayout, objectFileOf } from '../../../../src/connectors/files/binary/object-file.js';
import { sequenceFileLayout } from '../../../../src/connectors/files/binary/sequence-file-layout.js';
import { sequenceFileOf } from '../../../../src/connectors/files/binary/sequence-file-sink.js';
import type { Sink } from '../../../../src/connectors/spi/sink.js';

export const COMPRESSIONS = ['none', 'record', 'block'] as const;

export const objectFormat = (maxBytes?: number) => new FramedFormat(objectFileLayout(maxBytes));
export const sequenceFormat = (maxBytes?: number) => new FramedFormat(sequenceFileLayout(maxBytes));
export const objectBytes = (records: unknown[]) => Buffer.concat([...objectFileOf(records)]);
export const sequenceBytes = (...args: Parameters<typeof sequenceFileOf>) =>
  Buffer.concat([...sequenceFileOf(...args)]);

/** A file in memory. As a real one does, it overwrites each chunk with the next. */
export class MemoryFile implements FileView {
  readonly path = 'in/part-00000';
  probedBytes = 0;

  constructor(
    private readonly content: Buffer,
    readonly isSequential = false,
    private readonly chunkBytes = 50_000,
  ) {}

  get size(): number {
    return this.content.length;
  }

  async bytes(start: number, end: number): Promise<Buffer> {
    const bytes = this.content.subarray(start, end);
    this.probedBytes += bytes.length;
    return bytes;
  }

  *chunks(start: number, end: number): Generator<Buffer> {
    const chunk = Buffer.alloc(this.chunkBytes);
    for (let at = start; at < end; at += chunk.length) {
      yield chunk.subarray(0, this.content.copy(chunk, 0, at, Math.min(end, at + chunk.length)));
    }
  }
}

/** Plays the file source's part for one file. */
export class FormatDriver<T> {
  readonly warnings: string[] = [];
  readonly records: T[] = [];
  /** For each batch, how many records each piece had. */
  readonly batches: number[][] = [];
  offset = 0;
  #formatState: unknown;

  constructor(private readonly format: FileFormat<T>) {}

  /** Runs batches until the format has no more. */
  async drain(content: Buffer | FileView, request: Partial<RangeRequest> = {}): Promise<this> {
    const file = Buffer.isBuffer(content) ? new MemoryFile(content) : content;
    const warn = (message: string) => void this.warnings.push(message);
    for (let more = true; more && this.offset < file.size;) {
      const chosen = await this.format.chooseRanges(file, {
        ...{ until: file.size, finished: true, maxRecords: Infinity, maxBytes: Infinity, partitions: 1 },
        ...{ mustProgress: true, ...request, warn, offset: this.offset, formatState: this.#formatState },
      });
      if (chosen.more && chosen.offset === this.offset) throw new Error('The format makes no progress.');
      this.#formatState = structuredClone(chosen.formatState);
      const counts: number[] = [];
      for (const { start, end } of chosen.ranges) {
        const before = this.records.length;
        const logger = { info() {}, error() {}, warn };
        for await (const chunk of this.format.read(
          file,
          { start, end, formatState: this.#formatState },
          logger,
        )) {
          this.records.push(...chunk);
        }
        counts.push(this.records.length - before);
      }
      this.batches.push(counts);
      ({ offset: this.offset, more } = chosen);
    }
    return this;
  }
}

export function drained<T>(format: FileFormat<T>, ...args: Parameters<FormatDriver<T>['drain']>) {
  return new FormatDriver(format).drain(...args);
}

/** Writes and commits the batch at 1000 ms. */
export async function saveBatch<R>(sink: Sink<unknown, R>, parts: unknown[][], epoch = 1): Promise<void> {
  const batch = { job: 'job', output: 'save', time: 1000, epoch, partitions: parts.length };
  const receipts: R[] = [];
  for (const [partition, part] of parts.entries())
    receipts.push(await sink.write(part, { ...batch, partition }));
  await sink.commit?.(structuredClone(receipts), batch);
}
