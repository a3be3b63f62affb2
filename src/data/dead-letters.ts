// The dead letters of one stage, on one worker, in one batch: which failures are a record's fault, and their lines.
import { messageOf, MillraceError, OperatorError, SetupError, StorageError } from '../core/errors.js';
import { deadLetterRecordOf, type DeadLetterRecord } from './dead-letter-record.js';
import type { Site } from '../core/site.js';
import { registerClass } from './value-types.js';

export const DEAD_LETTERS_HINT = 'To set such records aside and go on, run with --dead-letters DIR.';

const MAX_ERROR_CHARS = 2000;
const MAX_KINDS = 100;
/** What differs between two errors of one kind: quoted text, and numbers. */
const VARIABLE_PARTS = /'.*'|".*"|\d+/gs;

/** The job's code uses an operator wrongly, which is no record's fault. */
export class MisuseError extends MillraceError {}

function isRecordsFault(error: unknown): boolean {
  return ![MisuseError, SetupError, StorageError, OperatorError].some((Class) => error instanceof Class);
}

/** A bad record as plain data. A receiver puts it in the write-ahead log, so the class is a stored format. */
export class DeadLetter {
  readonly error: string;
  readonly content: DeadLetterRecord;
  /** If it opens a receiver's block: the record before it, whose own block may be trimmed. */
  previous?: unknown;

  constructor(
    record: unknown,
    error: unknown,
    readonly position?: string,
  ) {
    this.error = String(messageOf(error)).slice(0, MAX_ERROR_CHARS);
    this.content = deadLetterRecordOf(record);
    this.position &&= String(position).slice(0, MAX_ERROR_CHARS);
  }
}
registerClass(DeadLetter, { name: 'millrace.Letter' });

/** What a stage hands to the coordinator. */
export interface DeadLetterReport {
  /** Past the limit on their size, dead letters are only counted. */
  readonly lines: string[];
  count: number;
  sizeBytes: number;
  /** Records beyond those that the stage's first operator emitted: undecodable ones, and what a flatMap added. */
  otherRecords: number;
  readonly kinds: Map<string, { count: number; readonly example: string }>;
}

export class DeadLetterCollector {
  /** For each line, how often this evaluation of an RDD has produced it. */
  private occurrences: Map<string, number> | undefined;

  /** Without `maxBytes`, the job keeps no dead letters. */
  constructor(
    private readonly batch: { readonly job: string; readonly time: number; readonly maxBytes?: number },
    readonly deadLetterReport: DeadLetterReport = {
      lines: [],
      count: 0,
      sizeBytes: 0,
      otherRecords: 0,
      kinds: new Map(),
    },
    /** For each line, the most often that any evaluation has produced it. */
    private readonly maxOccurrences = new Map<string, number>(),
  ) {}

  get areKept(): boolean {
    return this.batch.maxBytes !== undefined;
  }

  /** An RDD is computed anew for each action. This takes only the dead letters that no other evaluation has. */
  forEvaluation(): DeadLetterCollector {
    return Object.assign(new DeadLetterCollector(this.batch, this.deadLetterReport, this.maxOccurrences), {
      occurrences: new Map(),
    });
  }

  /** Sets aside the record on which an operator failed, or else throws that failure. */
  reject(site: Site, error: unknown, record: unknown): void {
    if (!this.areKept || !isRecordsFault(error)) throw this.failure(site, error, record);
    this.add(site, new DeadLetter(record, error));
  }

  /** The error suggests --dead-letters if that would have let the job go on. */
  failure(site: Site, error: unknown, record: unknown): Error {
    const remedy = !this.areKept && isRecordsFault(error) ? DEAD_LETTERS_HINT : undefined;
    return site.failureWith(remedy, error, this.batch.time, record);
  }

  /** Sets aside input that a source could not make a record of. */
  addUndecoded(site: Site, deadLetter: DeadLetter): void {
    this.deadLetterReport.otherRecords++;
    this.add(site, deadLetter);
  }

  private add(site: Site, { error, position, content }: DeadLetter): void {
    const { deadLetterReport } = this;
    const { job, time: batchTime, maxBytes = 0 } = this.batch;
    if (deadLetterReport.sizeBytes <= maxBytes) {
      const { operator, place } = site;
      const line = JSON.stringify({ job, batchTime, operator, place, error, position, ...content });
      if (this.isRepeat(line)) return;
      deadLetterReport.sizeBytes += Buffer.byteLength(line) + 1;
      deadLetterReport.lines.push(line);
    }
    deadLetterReport.count++;
    const kind = `${site.toString()}: ${error.replace(VARIABLE_PARTS, '')}`;
    const known = deadLetterReport.kinds.get(kind);
    if (known) known.count++;
    else if (deadLetterReport.kinds.size < MAX_KINDS)
      deadLetterReport.kinds.set(kind, { count: 1, example: `${site.toString()}: ${error}` });
  }

  private isRepeat(line: string): boolean {
    if (!this.occurrences) return false;
    const times = (this.occurrences.get(line) ?? 0) + 1;
    this.occurrences.set(line, times);
    if (times <= (this.maxOccurrences.get(line) ?? 0)) return true;
    this.maxOccurrences.set(line, times);
    return false;
  }
}

/** A `Task`'s `reject`. There is no collector where the flag would not help, as in an output. */
export function rejecter(
  deadLetters: DeadLetterCollector | undefined,
  site: Site,
  time: number,
): (record: unknown, error: unknown) => void {
  return (record, error) => {
    if (!deadLetters) throw site.failure(error, time, record);
    deadLetters.reject(site, error, record);
  };
}
