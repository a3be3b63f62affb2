// The write-ahead log on JetStream. A block's bytes go first, in as many messages as they need. It exists once
// its index entry follows the one before, by compare-and-set, so two receivers can never number records alike.
import { randomBytes } from 'node:crypto';
import { decode, encode } from '../../data/codec.js';
import { addChecksum, verifyChecksum } from '../checksum.js';
import { idOf } from '../key-space.js';
import type { BlockLog, BlockRef } from '../storage.js';
import { gap, type JetStream, type StoredMessage } from './client.js';

/** The messages that hold a block. */
interface Chunks {
  readonly chunks: readonly number[];
  /** Set if that list was too long for an index entry. `chunks` then hold the list, `depth` times over. */
  readonly listed?: { readonly depth: number; readonly firstSeq: number };
}

interface BlockLocation extends Chunks {
  /** Of the index entry. */
  readonly seq: number;
  readonly id: string;
}

export type JetStreamBlockRef = BlockRef & { readonly at: BlockLocation };

/** A purge by subject costs the server a scan, so blocks are trimmed no more often than this. */
const TRIM_EVERY_MS = 250;
/** Unless this share of the stream's limit has been appended since, as quick batches could fill it in that time. */
const TRIM_EVERY_SHARE = 1 / 8;
/** How many processes may write a source after one that is cut off, before its last block is forgotten. */
const WRITERS_REMEMBERED = 16;

export class JetStreamBlockLog implements BlockLog {
  /** An append whose answer was lost may have succeeded. Its second try knows it by this id. */
  private readonly ids = new WeakMap<readonly unknown[], string>();
  /** An id is `writer.count`. */
  private readonly writer = randomBytes(6).toString('hex');
  private count = 0;
  /** Each index entry carries the id of every recent writer's last block, so that a trim does not erase it. */
  private readonly lastIds = new WeakMap<BlockRef, readonly string[]>();
  private readonly trimmedAt = new Map<string, number>();
  private readonly bytesSinceTrim = new Map<string, number>();

  /** A savepoint knows its sources only by their ids, and gives those in place of names. */
  constructor(
    private readonly jetStream: JetStream,
    private readonly sourceId: (source: string) => string = idOf,
    private readonly maxStreamBytes = Infinity,
  ) {}

  /** The first block of any source whose index entry comes after the message `seq`. */
  async anyAfter(seq: number): Promise<{ sourceId: string; block: JetStreamBlockRef } | undefined> {
    const { blocks, prefix } = this.jetStream.names;
    const stored = await this.jetStream.get(blocks, {
      seq: seq + 1,
      next_by_subj: `${prefix}.blocks.*.index`,
    });
    return stored && { sourceId: stored.subject.split('.').at(-2)!, block: this.blockOf(stored) };
  }

  /** Whether the source has an index entry at the message `seq` or later. A trim always leaves one. */
  async reaches(source: string, seq: number): Promise<boolean> {
    return (await this.following(source, seq - 1)) !== undefined;
  }

  /** Appends a source's first block, whose records are numbered from `first`. */
  begin(source: string, first: number, records: readonly unknown[]): Promise<BlockRef | undefined> {
    return this.append(source, { first, count: 0, sizeBytes: 0, at: { seq: 0 } }, records);
  }

  async list(source: string): Promise<BlockRef[]> {
    const blocks: JetStreamBlockRef[] = [];
    for (let next; (next = await this.following(source, blocks.at(-1)?.at.seq));) blocks.push(next);
    return blocks;
  }

  async append(
    source: string,
    after: BlockRef | undefined,
    records: readonly unknown[],
  ): Promise<BlockRef | undefined> {
    const last = after as JetStreamBlockRef | undefined;
    const id = this.ids.get(records) ?? `${this.writer}.${++this.count}`;
    this.ids.set(records, id);
    const before = (last && this.lastIds.get(last)) ?? [];
    if (before.includes(id)) return last;
    const others = before.filter((other) => !other.startsWith(this.writer));
    const lastIds = [...others, id].slice(-WRITERS_REMEMBERED);
    const bytes = encode([id, records]);
    const chunks = await this.put(`${this.subjectOf(source)}.data`, bytes);
    this.bytesSinceTrim.set(source, (this.bytesSinceTrim.get(source) ?? 0) + bytes.length);
    const block = {
      first: last ? last.first + last.count : 0,
      count: records.length,
      sizeBytes: bytes.length,
    };
    const entry = addChecksum(encode({ ...block, at: { ...chunks, id }, lastIds }));
    const expect = { lastSubjectSequence: last?.at.seq ?? 0 };
    const seq = await this.jetStream.publishIf(`${this.subjectOf(source)}.index`, entry, expect);
    if (seq !== undefined) return this.remember({ ...block, at: { seq, ...chunks, id } }, lastIds);
    const winner = await this.following(source, last?.at.seq);
    return winner?.at.id === id ? winner : undefined;
  }

  async read(source: string, block: BlockRef): Promise<unknown[]> {
    const { first, count, sizeBytes, at } = block as JetStreamBlockRef;
    const what = `records ${first} to ${first + count - 1} of ${source}`;
    const { blocks } = this.jetStream.names;
    let { chunks } = at;
    for (let depth = at.listed?.depth ?? 0; depth > 0; depth--) {
      const listBytes = chunks.length * this.jetStream.chunkBytes;
      chunks = decode<number[]>(await this.jetStream.getChunks(blocks, chunks, listBytes, what));
    }
    const [id, records] = decode<[string, unknown[]]>(
      await this.jetStream.getChunks(blocks, chunks, sizeBytes, what),
    );
    if (id !== at.id) throw gap(blocks, what);
    return records;
  }

  async trim(source: string, keep: BlockRef): Promise<void> {
    const isFilling = (this.bytesSinceTrim.get(source) ?? 0) >= this.maxStreamBytes * TRIM_EVERY_SHARE;
    if (!isFilling && performance.now() - (this.trimmedAt.get(source) ?? -Infinity) < TRIM_EVERY_MS) return;
    this.trimmedAt.set(source, performance.now());
    this.bytesSinceTrim.delete(source);
    const { listed, chunks } = (keep as JetStreamBlockRef).at;
    const firstSeq = listed?.firstSeq ?? Math.min(...chunks);
    await this.jetStream.purge(this.jetStream.names.blocks, firstSeq, `${this.subjectOf(source)}.*`);
  }

  /** It stops at `last`, so that a deposed coordinator cannot reach the blocks of the name's next owner. */
  async erase(source: string, last: BlockRef): Promise<void> {
    const request = { seq: (last as JetStreamBlockRef).at.seq + 1, filter: `${this.subjectOf(source)}.*` };
    await this.jetStream.api(`PURGE.${this.jetStream.names.blocks}`, request);
  }

  private async put(subject: string, bytes: Buffer): Promise<Chunks> {
    const { jetStream } = this;
    let chunks = await jetStream.putChunks(subject, bytes);
    const firstSeq = chunks.reduce((a, b) => Math.min(a, b));
    let depth = 0;
    for (let list; (list = encode(chunks)).length > jetStream.chunkBytes / 2; depth++)
      chunks = await jetStream.putChunks(subject, list);
    return depth === 0 ? { chunks } : { chunks, listed: { depth, firstSeq } };
  }

  private async following(source: string, seq = 0): Promise<JetStreamBlockRef | undefined> {
    const { blocks } = this.jetStream.names;
    const query = { seq: seq + 1, next_by_subj: `${this.subjectOf(source)}.index` };
    const stored = await this.jetStream.get(blocks, query);
    return stored && this.blockOf(stored);
  }

  private blockOf(stored: StoredMessage): JetStreamBlockRef {
    const { blocks } = this.jetStream.names;
    const { lastIds, ...next } = decode<JetStreamBlockRef & { lastIds: string[] }>(
      verifyChecksum(stored.data, `the JetStream stream ${blocks} (message ${stored.seq})`),
    );
    return this.remember({ ...next, at: { ...next.at, seq: stored.seq } }, lastIds);
  }

  private remember(block: JetStreamBlockRef, lastIds: readonly string[]): JetStreamBlockRef {
    this.lastIds.set(block, lastIds);
    return block;
  }

  private subjectOf(source: string): string {
    return `${this.jetStream.names.prefix}.blocks.${this.sourceId(source)}`;
  }
}
