// Amazon S3 and its look-alikes. An object is known by its key, and its ETag is its version.
import type { Readable } from 'node:stream';
import type * as Sdk from '@aws-sdk/client-s3';
import { SetupError } from '../../core/errors.js';
import { wholeBody } from '../whole-body.js';
import { inGroups } from './in-groups.js';
import { FileChangedError, nameOf, pathIn } from './remote-store.js';
import type { FileContent, StagedFile } from '../files/outputs/output-store.js';
import type { RemoteEntry, RemoteFile, RemoteStore } from './remote-store.js';
import { notS3, statusOf, unlessCode } from './s3-answers.js';
import { S3Bucket, type Send } from './s3-bucket.js';
import { abortUploads, COPIED_BYTES, MultipartUpload } from './s3-multipart.js';
import { S3Sweeper, UPLOAD_MARKER } from './s3-sweeper.js';
import { CHUNK_BYTES, UploadChunks } from './upload-chunks.js';

const LIMITS = {
  chunkBytes: CHUNK_BYTES,
  /** S3 allows an upload no more. */
  maxChunks: 10_000,
  /** S3 copies no more in one request. */
  maxCopyBytes: 5e9,
  copiedChunkBytes: 2 ** 30,
};

export class S3Store implements RemoteStore {
  readonly filesGrow = false;
  readonly #bucket: S3Bucket;
  readonly #sweeper: S3Sweeper;
  readonly #limits: typeof LIMITS;

  constructor(bucket: string, limits?: Partial<typeof LIMITS>) {
    this.#bucket = new S3Bucket(bucket);
    this.#sweeper = new S3Sweeper(this.#bucket, this);
    this.#limits = { ...LIMITS, ...limits };
  }

  endpoint(): string {
    return this.#bucket.endpoint();
  }

  urlOf(path: string): string {
    return this.#bucket.urlOf(path);
  }

  stat(path: string): Promise<RemoteEntry | undefined> {
    const at = this.#bucket.at(path);
    return this.#bucket.send('read', path, async (s3, options, what) => {
      const head = async (): Promise<RemoteEntry> => {
        const answer = await s3.headObject(at, options);
        if (!answer.ETag) throw notS3(what, 'it has no ETag');
        return this.#entry({ ...answer, Key: path, Size: answer.ContentLength });
      };
      try {
        return await head();
      } catch (error) {
        const status = statusOf(error) ?? 0;
        if (status < 300 || status >= 500) throw error;
      }
      // The answer to a HEAD has no body to tell a missing key from a missing bucket, or from a proxy's 404.
      const object = await s3.getObject({ ...at, Range: 'bytes=0-0' }, options).catch((error: unknown) => {
        // An empty object has no first byte.
        if (statusOf(error) === 416) return { Body: undefined };
        return unlessCode('NoSuchKey')(error);
      });
      (object?.Body as Readable | undefined)?.destroy();
      return object && head();
    });
  }

  find(file: RemoteFile): Promise<RemoteEntry | undefined> {
    return this.stat(file.path);
  }

  async *list(folder: string, nameStart = ''): AsyncGenerator<RemoteEntry[]> {
    const request = { Bucket: this.#bucket.name, Prefix: pathIn(folder, nameStart) };
    let token: string | undefined;
    const nextPage: Send<RemoteEntry[]> = async (s3, options, what) => {
      const page = await s3.listObjectsV2({ ...request, ContinuationToken: token }, options);
      // The SDK reads any page at all as a listing with nothing in it.
      if (page.IsTruncated === undefined && page.Name === undefined) throw notS3(what, 'it is no listing');
      if (page.IsTruncated && !page.NextContinuationToken) throw notS3(what, 'the listing breaks off');
      const entries = (page.Contents ?? []).map((object) => this.#entry(object));
      token = page.IsTruncated ? page.NextContinuationToken : undefined;
      return entries;
    };
    do yield await this.#bucket.send('list', folder, nextPage);
    while (token !== undefined);
  }

  read({ path, version }: RemoteFile, start: number, end: number): Promise<Buffer> {
    const request = { ...this.#bucket.at(path), Range: `bytes=${start}-${end - 1}`, IfMatch: `"${version}"` };
    const tooLarge = (): Error =>
      new SetupError(
        `cannot read ${this.urlOf(path)}: the store sends more than the ${end - start} bytes that were asked for. ` +
          'Check that it, and any proxy before it, honours the Range header.',
      );
    const get: Send<Buffer> = async (s3, options, what) => {
      const object = await s3.getObject(request, options).catch((error: unknown) => {
        if (statusOf(error) !== 412 && statusOf(error) !== 416) unlessCode('NoSuchKey')(error);
        throw new FileChangedError(this.urlOf(path));
      });
      const body = object.Body as Readable;
      // Not every look-alike honours If-Match.
      if (versionOf(object.ETag) !== version) {
        body.destroy();
        throw object.ETag ? new FileChangedError(this.urlOf(path)) : notS3(what, 'it has no ETag');
      }
      const bytes = await wholeBody(body, end - start, tooLarge);
      if (bytes.length !== end - start) throw new Error(`${bytes.length} of ${end - start} bytes came`);
      return bytes;
    };
    return this.#bucket.send('read', path, get, end - start);
  }

  goesOn(): Promise<boolean> {
    return Promise.resolve(false);
  }

  async write(path: string, content: FileContent): Promise<number> {
    const { chunkBytes, maxChunks } = this.#limits;
    const chunks = new UploadChunks(content, chunkBytes);
    if (chunks.whole) return this.#put(path, chunks.whole);
    await this.#put(path + UPLOAD_MARKER, Buffer.alloc(0));
    return MultipartUpload.write(this.#bucket, path, chunks, maxChunks);
  }

  /** There is no rename, so the files appear one by one, each of them whole. */
  async publish(folder: string, parent: string, files: readonly StagedFile[]): Promise<void> {
    const target = pathIn(parent, nameOf(folder));
    const copy = ({ name, size }: StagedFile): Promise<void> =>
      this.#copy(pathIn(folder, name), pathIn(target, name), size);
    await inGroups(files.slice(0, -1), copy);
    await copy(files[files.length - 1]);
  }

  sweep(folder: string, isSwept: (path: string) => boolean): Promise<void> {
    return this.#sweeper.sweep(folder, isSwept);
  }

  close(): void {
    this.#bucket.close();
  }

  async #put(path: string, Body: Buffer): Promise<number> {
    const request = { ...this.#bucket.at(path), Body };
    await this.#bucket.send('write', path, (s3, options) => s3.putObject(request, options), Body.length);
    return Body.length;
  }

  async #copy(from: string, to: string, sizeBytes: number): Promise<void> {
    const bucket = this.#bucket;
    if (sizeBytes > this.#limits.maxCopyBytes) {
      await MultipartUpload.copy(bucket, from, to, sizeBytes, this.#limits.copiedChunkBytes);
      // A process that was killed here left an upload to the same key.
      return abortUploads(bucket, to);
    }
    const request = { ...bucket.at(to), CopySource: bucket.sourceAt(from) };
    await bucket.send('write', to, (s3, options) => s3.copyObject(request, options), COPIED_BYTES);
  }

  #entry({ Key: path = '', ETag, Size: size = 0, LastModified }: Sdk._Object): RemoteEntry {
    const modifiedMs = LastModified?.getTime() ?? 0;
    return { path, id: this.urlOf(path), version: versionOf(ETag), size, modifiedMs, isFolder: false };
  }
}

function versionOf(etag = ''): string {
  return etag.replaceAll('"', '');
}
