// A savepoint file: a line that names the format, then frames. See docs/savepoints.md.
import { randomUUID } from 'node:crypto';
import { constants, open, type FileHandle } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { decode, encode } from '../../data/codec.js';
import { codeOf, messageOf, SetupError } from '../../core/errors.js';
import type { DatabaseEntry, KeyRange } from '../database.js';
import { CONTENTS, isContentKey } from '../key-space.js';
import { packEntries, unpackEntries } from '../packed-entries.js';
import { bytesAt } from '../recording/frames.js';
import type { CheckpointView, LogHead } from './checkpoint-view.js';

const FORMAT = 1;
const FIRST_LINE = Buffer.from(`millrace savepoint ${FORMAT}\n`);
/** The body's length, a checksum of that, and one of all the bodies so far. */
const HEAD_BYTES = 12;

/** The first frame. */
interface Header {
  readonly id: string;
  readonly job: string;
  /** The name of this field is part of the format. */
  readonly standing: LogHead;
}

/** The bytes of a new savepoint. */
export async function* savepointOf(view: CheckpointView): AsyncGenerator<Buffer> {
  let checksum = 0;
  const frame = (body: Buffer): Buffer => {
    const head = Buffer.alloc(HEAD_BYTES);
    head.writeUInt32BE(body.length);
    head.writeUInt32BE(crc32(head.subarray(0, 4)), 4);
    head.writeUInt32BE((checksum = chained(checksum, body)), 8);
    return Buffer.concat([head, body]);
  };
  yield FIRST_LINE;
  yield frame(encode({ id: randomUUID(), job: view.job, standing: view.logHead } satisfies Header));
  for await (const slice of view.slices([CONTENTS])) yield frame(await packEntries(slice));
  yield frame(Buffer.alloc(0));
}

/** For a buffer with no memory behind it, zlib gives 0 and not the checksum so far. */
function chained(checksum: number, body: Buffer): number {
  return body.length === 0 ? checksum : crc32(body, checksum);
}

/** It stays the same file while it is open, even if another takes its name. */
export class Savepoint implements CheckpointView {
  readonly id: string;
  readonly job: string;
  readonly logHead: LogHead;

  private constructor(
    private readonly file: FileHandle,
    readonly path: string,
    header: Header,
  ) {
    ({ id: this.id, job: this.job, standing: this.logHead } = header);
  }

  /** Reads no further than the first frame. */
  static async open(path: string): Promise<Savepoint> {
    // Without O_NONBLOCK, a FIFO would hang the open.
    const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch((error: unknown) => {
      const reason = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
      throw new SetupError(`Cannot read the savepoint ${path}: ${reason}.`);
    });
    try {
      await checkFirstLine(file, path);
      const first = await bodiesIn(file, path).next();
      if (first.done) throw damaged(path, 'it holds nothing');
      const header = decode<Partial<Header> | null | undefined>(first.value);
      if (!isHeader(header)) throw damaged(path, 'its first frame does not describe a job');
      return new Savepoint(file, path, header);
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  /** Reads to the end, and throws if any byte is wrong or missing. */
  async verify(): Promise<void> {
    for (const bodies = bodiesIn(this.file, this.path); !(await bodies.next()).done;);
  }

  async *slices(ranges: readonly KeyRange[]): AsyncGenerator<DatabaseEntry[]> {
    const bodies = bodiesIn(this.file, this.path);
    await bodies.next();
    let at = 0;
    for await (const body of bodies) {
      const slice: DatabaseEntry[] = [];
      for (const entry of unpackEntries(body)) {
        if (!isContentKey(entry[0])) throw damaged(this.path, 'an entry has a key of no known kind');
        while (at < ranges.length && entry[0].compare(ranges[at].end) >= 0) at++;
        if (at < ranges.length && entry[0].compare(ranges[at].start) >= 0) slice.push(entry);
      }
      if (slice.length > 0) yield slice;
      if (at === ranges.length) return;
    }
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

function isHeader(header: Partial<Header> | null | undefined): header is Header {
  const { history, epoch, lastCommit, openPlan }: Partial<LogHead> = header?.standing ?? {};
  return (
    [header?.id, header?.job, history?.id].every((text) => typeof text === 'string') &&
    Number.isSafeInteger(epoch) &&
    (lastCommit === undefined || Array.isArray(lastCommit?.layout)) &&
    (openPlan === undefined || Array.isArray(openPlan?.splits))
  );
}

async function checkFirstLine(file: FileHandle, path: string): Promise<void> {
  const start = (await file.stat()).isFile()
    ? await bytesAt(file, 0, FIRST_LINE.length + 8)
    : Buffer.alloc(0);
  const format = Number(/^millrace savepoint ([1-9]\d*)\n/.exec(start.toString('latin1'))?.[1]);
  if (format === FORMAT) return;
  throw new SetupError(
    format > FORMAT
      ? `The savepoint ${path} has format ${format}, and this Millrace reads up to ${FORMAT}. Upgrade Millrace.`
      : `${path} is not a savepoint. Give a file just as "millrace savepoint" wrote it, and not packed or converted.`,
  );
}

async function* bodiesIn(file: FileHandle, path: string): AsyncGenerator<Buffer, void> {
  const { size } = await file.stat();
  for (let at = FIRST_LINE.length, checksum = 0; ;) {
    const head = await bytesAt(file, at, HEAD_BYTES);
    if (head.length < HEAD_BYTES) throw damaged(path, 'it is cut short');
    const wrong = `the checksum of the frame at byte ${at} is wrong`;
    // Memory is allocated for a length only if its checksum is right and the file has that much left.
    if (crc32(head.subarray(0, 4)) !== head.readUInt32BE(4)) throw damaged(path, wrong);
    const length = head.readUInt32BE();
    at += HEAD_BYTES + length;
    if (at > size) throw damaged(path, 'it is cut short');
    const body = await bytesAt(file, at - length, length);
    if ((checksum = chained(checksum, body)) !== head.readUInt32BE(8)) throw damaged(path, wrong);
    if (length > 0) yield body;
    else if (at < size) throw damaged(path, 'other bytes follow its end');
    else return;
  }
}

function damaged(path: string, how: string): SetupError {
  return new SetupError(`The savepoint ${path} is damaged: ${how}. Copy it again, or take a new one.`);
}
