// The sink behind every `saveAs…Files`. It knows when parts are written, and a `PartFormat` knows what they hold.
import { messageOf, ValueError } from '../../../core/errors.js';
import { preview } from '../../../core/preview.js';
import type { Sink } from '../../spi/sink.js';
import { stagedOutputAt } from '../locations.js';
import type { FileContent } from './output-store.js';

const CHUNK_LENGTH = 256 * 1024;

/** A `Shape` is what a format infers from one part's records, such as their columns. It is plain data. */
export interface PartFormat<Shape = undefined> {
  /** There is at least one record. */
  encode(records: readonly unknown[]): EncodedPart<Shape> | Promise<EncodedPart<Shape>>;
  /** Throws if a batch's parts do not belong together. */
  checkShapes?(shapes: readonly Shape[]): void;
  /** What a part with no records holds, given the shape of another. Default: no bytes. */
  emptyPart?(shape: Shape): FileContent | Promise<FileContent>;
}

export interface EncodedPart<Shape> {
  readonly content: FileContent;
  readonly shape?: Shape;
}

export interface PartReceipt<Shape> {
  readonly sizeBytes: number;
  readonly shape?: Shape;
}

export type FileSink<Shape = undefined> = Sink<unknown, PartReceipt<Shape>>;

/**
 * Saves in `prefix-TIME[.suffix]/part-00000`. A batch's folder appears whole or not at all, and is never written
 * twice. An empty batch writes nothing. A prefix that cannot be written to is refused at once.
 */
export function fileSink<Shape>(format: PartFormat<Shape>, prefix: string, suffix?: string): FileSink<Shape> {
  const folders = stagedOutputAt(prefix, suffix);
  folders.checkUsable();
  return {
    async write(records, partition) {
      if (records.length === 0) return { sizeBytes: 0 };
      const { content, shape } = await format.encode(records);
      return { sizeBytes: await folders.writePart(partition, content), shape };
    },
    async commit(receipts, batch) {
      const sizes = receipts.map(({ sizeBytes }) => sizeBytes);
      const shapes = receipts.map(({ shape }) => shape).filter((shape) => shape !== undefined);
      if (shapes.length > 0) {
        format.checkShapes?.(shapes);
        for (const [partition, size] of sizes.entries()) {
          if (size > 0 || !format.emptyPart) continue;
          const content = await format.emptyPart(shapes[0]);
          sizes[partition] = await folders.writePart({ ...batch, partition }, content);
        }
      }
      await folders.publish(batch, sizes);
    },
    close: () => folders.close(),
  };
}

/** One line for each record, after `heading`, in chunks. */
export function* linesOf(
  records: readonly unknown[],
  lineOf: (record: unknown) => string,
  heading = '',
): Generator<string> {
  let text = heading;
  for (const record of records) {
    try {
      text += `${lineOf(record)}\n`;
    } catch (error) {
      throw unsaveable(record, error);
    }
    if (text.length >= CHUNK_LENGTH) {
      yield text;
      text = '';
    }
  }
  yield text;
}

/** Adds the record to the reason why it cannot be saved. */
export function unsaveable(record: unknown, why: unknown): ValueError {
  const message = `cannot save the record ${preview(record)}: ${messageOf(why)}`;
  return new ValueError(message, why instanceof Error && !(why instanceof ValueError) ? { cause: why } : {});
}

/** The Hadoop formats save only pairs. */
export function pairOf(record: unknown): readonly [unknown, unknown] {
  if (Array.isArray(record) && record.length === 2) return record as [unknown, unknown];
  throw new ValueError('it is not a pair. Map it to [key, value] first.');
}
