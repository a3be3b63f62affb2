// A key group's entries in the local database, as one object in the object store.
import { createHash, randomBytes } from 'node:crypto';
import { addChecksum, verifyChecksum } from '../checksum.js';
import type { Database, Write } from '../database.js';
import { SLICE_ENTRIES, unpackEntries } from '../packed-entries.js';
import { gap, type JetStream } from './client.js';
import type { Snapshot } from './log-state.js';

export class Snapshots {
  /** The subject of an upload that was cut short, until its chunks are known to be removed. */
  private abandoned: string | undefined;

  constructor(private readonly jetStream: JetStream) {}

  /** It writes the object itself: the client's `put` sends every chunk at once, and each under the same timeout. */
  async save(
    group: number,
    batch: number,
    bytes: Buffer,
    epoch: number,
    signal?: AbortSignal,
  ): Promise<Snapshot> {
    if (bytes.length === 0) return { group, batch, sizeBytes: 0 };
    const { jetStream } = this;
    const { objects, bucket } = jetStream.names;
    await this.removeAbandoned();
    const nuid = randomBytes(11).toString('hex');
    const subject = `${jetStream.names.chunks}.${nuid}`;
    const [checksummed, hash] = [addChecksum(bytes), createHash('sha256')];
    let chunks = 0;
    try {
      for (let at = 0, seq = 0; at < checksummed.length; chunks++) {
        signal?.throwIfAborted();
        const chunk = checksummed.subarray(at, (at += jetStream.nextChunkBytes));
        hash.update(chunk);
        seq = await jetStream.appendChunk(objects, subject, chunk, seq);
      }
      // Only the object store's own tools read this.
      const name = `${group}-${batch}-${epoch}`;
      const digest = `SHA-256=${paddedBase64url(hash.digest())}`;
      const mtime = new Date().toISOString();
      const metadata = JSON.stringify({
        name,
        bucket,
        nuid,
        size: checksummed.length,
        chunks,
        digest,
        mtime,
      });
      await jetStream.publishIf(
        `$O.${bucket}.M.${paddedBase64url(Buffer.from(name))}`,
        Buffer.from(metadata),
        {},
      );
    } catch (error) {
      this.abandoned = subject;
      await this.removeAbandoned().catch(() => {});
      throw error;
    }
    return { group, batch, sizeBytes: bytes.length, object: { nuid, chunks } };
  }

  private async removeAbandoned(): Promise<void> {
    const { abandoned: filter, jetStream } = this;
    if (filter === undefined) return;
    await jetStream.api(`PURGE.${jetStream.names.objects}`, { filter });
    if (this.abandoned === filter) this.abandoned = undefined;
  }

  /** It asks for each chunk itself: the client's `get` would wait for ever for one that is lost. */
  async load(
    { group, batch, sizeBytes, object }: Snapshot,
    database: Database,
    signal: AbortSignal,
  ): Promise<void> {
    if (!object) return;
    const { objects } = this.jetStream.names;
    const subject = `${this.jetStream.names.chunks}.${object.nuid}`;
    const what = `the snapshot of key group ${group} after batch ${batch}`;
    const chunks: Buffer[] = [];
    for (let seq = 0; chunks.length < object.chunks;) {
      signal.throwIfAborted();
      const query = { seq: seq + 1, next_by_subj: subject };
      const expectedBytes = Math.max(sizeBytes / object.chunks, chunks.at(-1)?.length ?? 0);
      const chunk = await this.jetStream.getChunk(objects, query, expectedBytes);
      if (!chunk) throw gap(objects, what);
      chunks.push(chunk.data);
      seq = chunk.seq;
    }
    const bytes = verifyChecksum(Buffer.concat(chunks), `the JetStream stream ${objects} (${what})`);
    let slice: Write[] = [];
    for (const write of unpackEntries(bytes)) {
      if (slice.push(write) < SLICE_ENTRIES) continue;
      await database.write(slice);
      slice = [];
    }
    await database.write(slice);
  }
}

function paddedBase64url(bytes: Buffer): string {
  return bytes.toString('base64').replaceAll('+', '-').replaceAll('/', '_');
}
