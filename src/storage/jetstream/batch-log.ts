// The batch log on JetStream. Every append names the message that it must follow, so once another coordinator
// has appended, none of this one's can succeed: that is the fence.
import { randomUUID } from 'node:crypto';
import { encode } from '../../data/codec.js';
import type { Commit, Plan } from '../../state/log-entries.js';
import { addChecksum } from '../checksum.js';
import { FencedError, UnavailableError, type BatchLog, type Epoch } from '../storage.js';
import type { Thresholds } from '../thresholds.js';
import { gap, maxBytesOf, type JetStream } from './client.js';
import { logMessageOf, readLog, type LogMessage, type Tail } from './log-reader.js';
import { MESSAGE_OVERHEAD_BYTES, type LogEntry, type LogState, type WriteReceipt } from './log-state.js';
import { Sweeper } from './sweep.js';

/** A summary replaces the log once that has grown by this many bytes more than the last summary took. */
const BYTES_PER_SUMMARY = 4 * 2 ** 20;
/** A stream with a size limit is trimmed at this share of it, which leaves room for what comes meanwhile. */
const SHARE_OF_LIMIT = 1 / 4;

export class JetStreamBatchLog implements BatchLog {
  private latest: JetStreamEpoch | undefined;
  /** Our own claim must not be taken for another's. */
  private claiming = 0;
  /** The number of the epoch that the last claim gave. After one that failed, there is nothing to supersede. */
  private held = Infinity;
  private readonly sweeper: Sweeper;

  constructor(
    private readonly jetStream: JetStream,
    private readonly thresholds: Thresholds,
  ) {
    this.sweeper = new Sweeper(jetStream);
  }

  async claim(signal: AbortSignal): Promise<Epoch> {
    this.claiming++;
    this.held = Infinity;
    try {
      const known = this.latest?.tail.number ?? 0;
      const { jetStream, thresholds } = this;
      const { names } = jetStream;
      const [{ state, tail, length, info }, changelog, objects] = await Promise.all([
        readLog(jetStream),
        jetStream.info(names.changelog),
        jetStream.info(names.objects),
      ]);
      signal.throwIfAborted();
      // A server that does not sync each write can come back from a power cut without its last ones.
      if (tail.number < known) throw gap(names.log, `entries ${tail.number + 1} to ${known}`);
      if (state.isImporting) {
        throw new UnavailableError(
          'The job waits for a savepoint to be copied in. If the process that began that has gone, start one with --from-savepoint.',
        );
      }
      const maxBytes = { log: maxBytesOf(info), changelog: maxBytesOf(changelog) };
      const epoch = new JetStreamEpoch(
        jetStream,
        thresholds,
        state,
        tail,
        length,
        maxBytes,
        info.state.bytes,
      );
      await epoch.append({ kind: 'claim', logId: randomUUID() });
      void this.sweeper.sweep(state, changelog, objects);
      this.held = epoch.number;
      return (this.latest = epoch);
    } finally {
      this.claiming--;
    }
  }

  async isSuperseded(): Promise<boolean> {
    const { log, prefix } = this.jetStream.names;
    const last = await this.jetStream.get(log, { last_by_subj: `${prefix}.log` });
    return !this.claiming && last !== undefined && logMessageOf(this.jetStream, last).epoch > this.held;
  }
}

export class JetStreamEpoch implements Epoch {
  readonly number: number;
  private sinceSummary: { messages: number; sizeBytes: number };
  private summaryBytes = 0;
  /** The round of snapshots under way. Once it is complete, the objects before `firstSeq` are obsolete. */
  private round: { batch: number; firstSeq: number } | undefined;

  constructor(
    private readonly jetStream: JetStream,
    private readonly thresholds: Thresholds,
    private readonly state: LogState,
    public tail: Tail,
    length: number,
    private readonly maxBytes = { log: Infinity, changelog: Infinity },
    /** What the log holds already, as the server counts it. */
    private storedBytes = 0,
  ) {
    this.number = tail.epoch + 1;
    this.sinceSummary = { messages: length, sizeBytes: 0 };
  }

  get ledger(): Epoch['ledger'] {
    return this.state.ledger;
  }

  get lastCommit(): Epoch['lastCommit'] {
    return this.state.lastCommit;
  }

  get openPlan(): Epoch['openPlan'] {
    return this.state.openPlan;
  }

  get snapshotRound(): number {
    return this.round?.batch ?? 0;
  }

  restorePoint(): unknown {
    return this.state.restorePoint();
  }

  appendPlan(plan: Plan): Promise<void> {
    return this.append({ kind: 'plan', plan });
  }

  async appendCommit(commit: Commit, receipts: readonly unknown[]): Promise<void> {
    await this.append({ kind: 'commit', commit, receipts: receipts as WriteReceipt[] });
    await this.advanceSnapshotRound(commit.batch);
    const { messages, sizeBytes } = this.sinceSummary;
    const isLong = messages >= this.thresholds.messagesPerSummary + this.summaryBytes / 4096;
    const isFilling = this.storedBytes >= this.maxBytes.log * SHARE_OF_LIMIT + this.summaryBytes;
    if (isLong || isFilling || sizeBytes >= BYTES_PER_SUMMARY + this.summaryBytes) await this.summarise();
  }

  async append(entry: LogEntry): Promise<void> {
    await this.write(entry);
    this.state.apply(entry);
  }

  /** Gives the sequence number of the entry's first message. */
  private async write(entry: LogEntry): Promise<number> {
    const { jetStream, number: epoch } = this;
    const chunks = jetStream.cut(encode(entry));
    const seqs: number[] = [];
    for (const [index, data] of chunks.entries()) {
      const part: LogMessage = {
        number: this.tail.number + 1,
        epoch,
        kind: entry.kind,
        index,
        of: chunks.length,
        data,
      };
      const expect = { lastSequence: this.tail.seq };
      const seq = await jetStream.publishIf(
        `${jetStream.names.prefix}.log`,
        addChecksum(encode(part)),
        expect,
      );
      if (seq === undefined) throw new FencedError('Another coordinator has written to the batch log.');
      this.tail = { seq, number: part.number, epoch };
      this.sinceSummary.messages++;
      this.sinceSummary.sizeBytes += data.length;
      this.storedBytes += data.length + MESSAGE_OVERHEAD_BYTES;
      seqs.push(seq);
    }
    return seqs[0];
  }

  private async summarise(): Promise<void> {
    const before = this.sinceSummary.sizeBytes;
    const seq = await this.write(this.state.summary());
    this.summaryBytes = this.sinceSummary.sizeBytes - before;
    this.sinceSummary = { messages: 0, sizeBytes: 0 };
    this.storedBytes = this.summaryBytes;
    void this.jetStream.purge(this.jetStream.names.log, seq);
  }

  // A round takes every group, changed or not. One purge then clears all that is older, the objects that dead
  // workers left half written included, which no list would show.
  private async advanceSnapshotRound(batch: number): Promise<void> {
    const { jetStream, state, round } = this;
    const { objects, changelog } = jetStream.names;
    const maxChangelogBytes = this.maxBytes.changelog * SHARE_OF_LIMIT;
    if (round && state.hasSnapshotsSince(round.batch)) {
      this.round = undefined;
      void jetStream.purge(objects, round.firstSeq);
      void jetStream.purge(changelog, state.firstChangelogSeq);
    } else if (!round && state.needsSnapshots(this.thresholds.minChangelogBytes, maxChangelogBytes)) {
      this.round = { batch, firstSeq: (await jetStream.state(objects)).last_seq + 1 };
    }
  }
}
