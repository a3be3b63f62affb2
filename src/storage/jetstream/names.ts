// What one job's streams, buckets and subjects are called. See docs/storage-format.md.
import { jobId } from '../job-id.js';

export interface Names {
  readonly log: string;
  readonly blocks: string;
  readonly changelog: string;
  /** The object store and the KV bucket share a name. */
  readonly bucket: string;
  /** The stream behind the object store. */
  readonly objects: string;
  /** An object's chunks have this subject, with its id as one more token. */
  readonly chunks: string;
  /** Every subject of the job starts with this. */
  readonly prefix: string;
}

export function namesOf(job: string): Names {
  const id = jobId(job);
  const bucket = `millrace_${id}`;
  return {
    log: `${bucket}_log`,
    blocks: `${bucket}_blocks`,
    changelog: `${bucket}_changelog`,
    bucket,
    objects: `OBJ_${bucket}`,
    chunks: `$O.${bucket}.C`,
    prefix: `millrace.${id}`,
  };
}

/** The stream that stores one of the job's subjects. */
export function streamOf({ objects, bucket }: Names, subject: string): string {
  return subject.startsWith('$O.') ? objects : `${bucket}_${subject.split('.')[2]}`;
}
