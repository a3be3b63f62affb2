// The file that `--record` writes: a line that names the format, then frames. See docs/storage-format.md.
import type { FileHandle } from 'node:fs/promises';
import { decode, encode } from '../../data/codec.js';
import { SetupError } from '../../core/errors.js';
import type { EventTimePlan } from '../../state/event-time.js';
import type { SharedEntries } from '../../state/shared-values.js';
import { addChecksum, verifyChecksum } from '../checksum.js';

const FORMAT = 1;
export const FIRST_LINE = Buffer.from(`millrace recording ${FORMAT}\n`);
/** A checksum, then the body's length, the epoch and the source. */
const HEAD_BYTES = 4 + 4 + 4 + 2;
/** In place of a source: the frame ends a batch, whose input is the frames of its epoch since the last such. */
export const BATCH_END = 0xffff;

export interface BatchEnd {
  readonly batch: number;
  readonly time: number;
  readonly intervalMs: number;
  readonly catchUp: boolean;
  /** It ended a drain, and so fired windows early. */
  readonly flushes: boolean;
  /** The names that the frames' source numbers stand for. */
  readonly sources: readonly string[];
  /** Those that differ from the batch before, and all of them in an epoch's first. */
  readonly broadcasts: SharedEntries;
  readonly eventTime?: EventTimePlan;
  /** In a job with event time: the shard of each of the batch's frames. */
  readonly shards?: readonly (string | undefined)[];
}

export interface RecordingFrame {
  readonly epoch: number;
  readonly source: number;
  /** Of its body. */
  readonly at: number;
  readonly length: number;
}

export function packFrame(epoch: number, source: number, value: unknown): Buffer {
  const body = addChecksum(encode(value));
  const head = Buffer.alloc(HEAD_BYTES - 4);
  head.writeUInt16BE(source, head.writeUInt32BE(epoch, head.writeUInt32BE(body.length)));
  return Buffer.concat([addChecksum(head), body]);
}

/** The whole frames, in order. One that a kill cut short can only be the last, and is left out. */
export async function* framesIn(file: FileHandle, path: string): AsyncGenerator<RecordingFrame> {
  const { size } = await file.stat();
  const firstLine = (await bytesAt(file, 0, FIRST_LINE.length + 8)).toString('latin1');
  const format = Number(/^millrace recording (\d+)\n/.exec(firstLine)?.[1]);
  if (format > FORMAT)
    throw new SetupError(
      `${path} has format ${format}, and this Millrace reads up to ${FORMAT}. Upgrade Millrace.`,
    );
  if (format !== FORMAT)
    throw new SetupError(`${path} is not a recording. Give a file that --record has made, or is to make.`);
  for (let at = FIRST_LINE.length + HEAD_BYTES; at <= size;) {
    const head = verifyChecksum(await bytesAt(file, at - HEAD_BYTES, HEAD_BYTES), path);
    const length = head.readUInt32BE();
    if (at + length > size) return;
    yield { epoch: head.readUInt32BE(4), source: head.readUInt16BE(8), at, length };
    at += length + HEAD_BYTES;
  }
}

export async function readFrame<T>(
  file: FileHandle,
  path: string,
  { at, length }: Pick<RecordingFrame, 'at' | 'length'>,
): Promise<T> {
  return decode<T>(verifyChecksum(await bytesAt(file, at, length), path));
}

export async function bytesAt(file: FileHandle, at: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, at);
  return buffer.subarray(0, bytesRead);
}
