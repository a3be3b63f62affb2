// Appends to a recording. Each frame is one append, so a coordinator that takes over on the same machine, or a
// restart, goes on in the same file.
import { open, type FileHandle } from 'node:fs/promises';
import { messageOf, MillraceError, SetupError, StorageError } from '../../core/errors.js';
import {
  BATCH_END,
  FIRST_LINE,
  framesIn,
  packFrame,
  readFrame,
  type BatchEnd,
  type RecordingFrame,
} from './frames.js';

/** It holds the job's input, so only its owner may read it. */
const MODE = 0o600;

export async function checkRecordable(path: string): Promise<void> {
  await withFile(path, SetupError, async (file) => {
    if ((await file.stat()).size > 0) await framesIn(file, path).next();
  });
}

/** For one epoch. It holds the file open only while it writes. */
export class Recorder {
  private isPrepared = false;

  constructor(
    private readonly path: string,
    private readonly epoch: number,
  ) {}

  async write(end: BatchEnd, input: AsyncIterable<Buffer>): Promise<void> {
    await withFile(this.path, StorageError, async (file) => {
      if (!this.isPrepared || (await file.stat()).size === 0) await this.prepare(file, end);
      for await (const frame of input) await file.appendFile(frame);
      await file.appendFile(this.frame(BATCH_END, end));
    });
  }

  frame(source: number, value: unknown): Buffer {
    return packFrame(this.epoch, source, value);
  }

  /** Removes what follows the last whole batch. */
  private async prepare(file: FileHandle, { batch, time }: BatchEnd): Promise<void> {
    const { path } = this;
    if ((await file.stat()).size === 0) await file.appendFile(FIRST_LINE);
    let last: RecordingFrame | undefined;
    for await (const frame of framesIn(file, path)) if (frame.source === BATCH_END) last = frame;
    const before = last && (await readFrame<BatchEnd>(file, path, last));
    if (before && (before.batch > batch || (before.batch === batch && before.time !== time))) {
      throw new SetupError(
        `${path} holds a recording of another run, which this one does not follow. Record to a new file.`,
      );
    }
    await file.truncate(last ? last.at + last.length : FIRST_LINE.length);
    this.isPrepared = true;
  }
}

async function withFile(
  path: string,
  Failure: typeof MillraceError,
  use: (file: FileHandle) => Promise<void>,
): Promise<void> {
  let file: FileHandle | undefined;
  try {
    await use((file = await open(path, 'a+', MODE)));
  } catch (error) {
    if (error instanceof MillraceError) throw error;
    throw new Failure(
      `Cannot record to ${path}: ${messageOf(error)}. Check the path, and that its disk has room.`,
    );
  } finally {
    await file?.close();
  }
}
