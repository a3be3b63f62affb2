// Reads a recording. Its list of batches is held in memory, and their input stays in the file until it is wanted.
import { open, type FileHandle } from 'node:fs/promises';
import { messageOf, MillraceError, SetupError, StorageError } from '../../core/errors.js';
import { BATCH_END, framesIn, readFrame, type BatchEnd, type RecordingFrame } from './frames.js';

export interface RecordedBatch extends BatchEnd {
  readonly input: readonly RecordingFrame[];
}

export class Recording {
  private constructor(
    private readonly file: FileHandle,
    readonly path: string,
    /** Oldest first, and at least one. Each has all of its broadcasts. */
    readonly batches: readonly RecordedBatch[],
    /** It ends in the middle of a batch. */
    readonly isCutShort: boolean,
  ) {}

  static async open(path: string): Promise<Recording> {
    let file: FileHandle | undefined;
    try {
      file = await open(path, 'r');
      const { batches, end } = await listBatches(file, path);
      if (batches.length === 0)
        throw new SetupError(`The recording ${path} holds no whole batch. Record for longer.`);
      return new Recording(file, path, batches, end < (await file.stat()).size);
    } catch (error) {
      await file?.close();
      if (error instanceof MillraceError) throw error;
      throw new SetupError(`Cannot read the recording ${path}: ${messageOf(error)}. Check its path.`);
    }
  }

  async read(frame: RecordingFrame): Promise<unknown[]> {
    const records = await readFrame(this.file, this.path, frame);
    if (Array.isArray(records)) return records as unknown[];
    throw damaged(this.path, frame);
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

/** A batch that ran again was recorded again, and the latest epoch's counts. */
async function listBatches(
  file: FileHandle,
  path: string,
): Promise<{ batches: RecordedBatch[]; end: number }> {
  const epochs = new Map<number, { input: RecordingFrame[]; broadcasts: Map<string, unknown> }>();
  const byTime = new Map<number, RecordedBatch & { epoch: number }>();
  let end = 0;
  for await (const frame of framesIn(file, path)) {
    const { epoch } = frame;
    if (!epochs.has(epoch)) epochs.set(epoch, { input: [], broadcasts: new Map() });
    const { input, broadcasts } = epochs.get(epoch)!;
    if (frame.source !== BATCH_END) {
      input.push(frame);
      continue;
    }
    const batch = await readFrame<Partial<BatchEnd> | null | undefined>(file, path, frame);
    if (!isEndOf(batch, input)) throw damaged(path, frame);
    for (const [name, value] of batch.broadcasts) broadcasts.set(name, value);
    const whole = { ...batch, epoch, input: input.splice(0), broadcasts: [...broadcasts] };
    if (epoch >= (byTime.get(batch.time)?.epoch ?? 0)) byTime.set(batch.time, whole);
    end = frame.at + frame.length;
  }
  return { batches: [...byTime.values()].sort((a, b) => a.time - b.time), end };
}

function isEndOf(
  end: Partial<BatchEnd> | null | undefined,
  input: readonly RecordingFrame[],
): end is BatchEnd {
  const { batch, time, intervalMs, sources, broadcasts } = end ?? {};
  return (
    [batch, time, intervalMs].every(Number.isSafeInteger) &&
    Array.isArray(sources) &&
    input.every(({ source }) => typeof sources[source] === 'string') &&
    Array.isArray(broadcasts) &&
    broadcasts.every(Array.isArray)
  );
}

function damaged(path: string, { at }: RecordingFrame): StorageError {
  return new StorageError(`The recording ${path} is damaged at byte ${at}. Copy it again, or record anew.`);
}
