// Removes what earlier epochs stored and no commit names: the deltas of batches that failed, and snapshots that were
// cut short or replaced. A job that keeps failing would otherwise fill its streams without ever reaching a purge.
import { mapConcurrently, type JetStream, type JobStreamInfo } from './client.js';
import type { LogState } from './log-state.js';

/** The most that one subject adds to a stream's list of them. */
const LISTED_SUBJECT_BYTES = 128;

export class Sweeper {
  /** The changelog has no orphans up to here. */
  private swept = { logId: '', seq: 0 };

  constructor(private readonly jetStream: JetStream) {}

  /**
   * `state` is what a claim followed, and the streams were looked at before that claim was appended. So whatever
   * they held then is named by `state` or never will be, even if this coordinator has been deposed since.
   * What a sweep misses goes with the next round of snapshots, so this never rejects.
   */
  async sweep(state: LogState, changelog: JobStreamInfo, objects: JobStreamInfo): Promise<void> {
    await Promise.allSettled([this.sweepDeltas(state, changelog), this.sweepSnapshots(state, objects)]);
  }

  private async sweepDeltas({ logId, lastChangelogSeq }: LogState, { state }: JobStreamInfo): Promise<void> {
    const { jetStream, swept } = this;
    const from = Math.max(state.first_seq, lastChangelogSeq + 1, swept.logId === logId ? swept.seq + 1 : 1);
    const seqs = Array.from({ length: Math.max(0, state.last_seq - from + 1) }, (_, i) => from + i);
    await mapConcurrently(seqs, (seq) => jetStream.delete(jetStream.names.changelog, seq));
    this.swept = { logId, seq: state.last_seq };
  }

  private async sweepSnapshots(log: LogState, { state }: JobStreamInfo): Promise<void> {
    const { jetStream } = this;
    const { objects, chunks } = jetStream.names;
    const named = new Set(log.restorePoint().snapshots.flatMap(({ object }) => object?.nuid ?? []));
    const subjects = state.num_subjects ?? 0;
    // An object has a subject for its chunks, and one for its metadata.
    if (subjects <= 2 * named.size) return;
    // A leaf node drops its link to the hub if an answer is over its limit.
    if (subjects * LISTED_SUBJECT_BYTES > (jetStream.connection.info?.max_payload ?? 0)) return;
    const listed = await jetStream.api<JobStreamInfo>(`INFO.${objects}`, { subjects_filter: `${chunks}.*` });
    for (const subject of Object.keys(listed.state.subjects ?? {})) {
      if (!named.has(subject.slice(chunks.length + 1)))
        await jetStream.purge(objects, state.last_seq + 1, subject);
    }
  }
}
