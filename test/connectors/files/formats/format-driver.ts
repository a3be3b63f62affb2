import {
  SKIPPED,
  type RangeRequest,
  type FileFormat,
  type ByteRange,
} from '../../../../src/connectors/files/file-format.js';
import { WINDOW_BYTES, type FileView } from '../../../../src/connectors/files/file-view.js';

export type Budget = Partial<Pick<RangeRequest, 'maxRecords' | 'maxBytes' | 'partitions' | 'finished'>>;

/** Plays the file source's part for one format, over a file in memory that is called `a` at first. */
export class FormatDriver<T> {
  readonly warnings: string[] = [];
  readonly ranges: ByteRange[] = [];
  chunkBytes = WINDOW_BYTES;
  isSequential = false;
  path = 'a';
  #bytes = Buffer.alloc(0);
  #offset = 0;
  #formatState: unknown;

  constructor(
    private readonly format: FileFormat<T>,
    content: string | Buffer = '',
  ) {
    this.append(content);
  }

  append(content: string | Buffer): void {
    this.#bytes = Buffer.concat([this.#bytes, Buffer.from(content)]);
  }

  /** As `newFilesOnly` does. */
  skipToEnd(): void {
    this.#offset = this.#bytes.length;
    if (!this.format.isBinary) this.#formatState = SKIPPED;
  }

  /** The records of as many batches as it takes to catch up. */
  async all(budget: Budget = {}): Promise<T[]> {
    const records: T[] = [];
    for (let more = true; more && this.#offset < this.#bytes.length;) {
      const chosen = await this.format.chooseRanges(this.#view(), {
        ...{ finished: true, maxRecords: Infinity, maxBytes: Infinity, partitions: 1, ...budget },
        formatState: this.#formatState,
        offset: this.#offset,
        until: this.#bytes.length,
        mustProgress: true,
        warn: (message) => void (this.warnings.includes(message) || this.warnings.push(message)),
      });
      ({ offset: this.#offset, more } = chosen);
      this.#formatState = structuredClone(chosen.formatState);
      for (const { start, end } of chosen.ranges) {
        this.ranges.push({ start, end, formatState: this.#formatState });
        for (const record of await this.read(this.ranges.at(-1)!)) records.push(record);
      }
    }
    return records;
  }

  async read(range: ByteRange, format = this.format): Promise<T[]> {
    const records: T[] = [];
    const logger = { info() {}, error() {}, warn: (message: string) => void this.warnings.push(message) };
    for await (const chunk of format.read(this.#view(), range, logger))
      for (const record of chunk) records.push(record);
    return records;
  }

  #view(): FileView {
    const { chunkBytes, isSequential } = this;
    const bytes = this.#bytes;
    let reached = 0;
    return {
      path: this.path,
      size: bytes.length,
      isSequential,
      async bytes(start, end) {
        if (isSequential && start < reached - WINDOW_BYTES)
          throw new Error(`went back to ${start} from ${reached}`);
        reached = Math.max(reached, start);
        return bytes.subarray(start, end);
      },
      *chunks(start, end) {
        for (let at = start; at < end; at += chunkBytes) {
          const chunk = Buffer.from(bytes.subarray(at, Math.min(end, at + chunkBytes)));
          yield chunk;
          chunk.fill(0);
        }
      },
    };
  }
}
