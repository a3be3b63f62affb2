// Multipart uploads and copies. S3 calls the chunks "parts", which here is the word for a batch's files.
// Until an upload is completed or aborted, its chunks are charged for, and no listing of objects shows them.
import type * as Sdk from '@aws-sdk/client-s3';
import { SetupError, StorageError } from '../../core/errors.js';
import { inGroups } from './in-groups.js';
import { unlessCode } from './s3-answers.js';
import type { S3Bucket, Send } from './s3-bucket.js';

/** A copy stays within the store, so the largest gets the time of a transfer of this size. */
export const COPIED_BYTES = 64 * 2 ** 20;

export class MultipartUpload {
  readonly #chunks: Sdk.CompletedPart[] = [];
  readonly #upload: { Bucket: string; Key: string; UploadId: string };
  #sizeBytes = 0;

  private constructor(
    private readonly bucket: S3Bucket,
    private readonly path: string,
    UploadId: string,
    private readonly checksum: Pick<Sdk.UploadPartRequest, 'ChecksumAlgorithm'>,
  ) {
    this.#upload = { ...bucket.at(path), UploadId };
  }

  /** Makes the object whole, or not at all. Returns its size in bytes. */
  static async write(
    bucket: S3Bucket,
    path: string,
    chunks: Iterable<Buffer>,
    maxChunks: number,
  ): Promise<number> {
    const upload = await MultipartUpload.#begin(bucket, path, true);
    return upload.#complete(async () => {
      for (const chunk of chunks) await upload.#sendChunk(chunk, maxChunks);
    });
  }

  static async copy(
    bucket: S3Bucket,
    from: string,
    to: string,
    sizeBytes: number,
    chunkBytes: number,
  ): Promise<void> {
    const upload = await MultipartUpload.#begin(bucket, to, false);
    const indexes = Array.from({ length: Math.ceil(sizeBytes / chunkBytes) }, (_, index) => index);
    await upload.#complete(() =>
      inGroups(indexes, (index) => {
        const start = index * chunkBytes;
        return upload.#copyChunk(index, from, start, Math.min(sizeBytes, start + chunkBytes));
      }),
    );
  }

  static #begin(bucket: S3Bucket, path: string, sendsBytes: boolean): Promise<MultipartUpload> {
    return bucket.send('write', path, async (s3, options) => {
      // If the SDK will add a checksum to each chunk, the upload must announce it.
      const hasChecksums = sendsBytes && (await s3.config.requestChecksumCalculation()) === 'WHEN_SUPPORTED';
      const checksum = hasChecksums ? ({ ChecksumAlgorithm: 'CRC32' } as const) : {};
      const { UploadId } = await s3.createMultipartUpload({ ...bucket.at(path), ...checksum }, options);
      if (!UploadId) throw new Error('the answer names no upload');
      return new MultipartUpload(bucket, path, UploadId, checksum);
    });
  }

  async #sendChunk(Body: Buffer, maxChunks: number): Promise<void> {
    const PartNumber = this.#chunks.length + 1;
    if (PartNumber > maxChunks) {
      throw new SetupError(
        `cannot write ${this.bucket.urlOf(this.path)}: it is over ${this.#sizeBytes} bytes, ` +
          `the most that one upload holds. Use more partitions.`,
      );
    }
    const request = { ...this.#upload, ...this.checksum, PartNumber, Body };
    const { ETag, ChecksumCRC32 } = await this.#send(
      (s3, options) => s3.uploadPart(request, options),
      Body.length,
    );
    this.#chunks.push({ PartNumber, ETag, ...(this.checksum.ChecksumAlgorithm && { ChecksumCRC32 }) });
    this.#sizeBytes += Body.length;
  }

  async #copyChunk(index: number, from: string, start: number, end: number): Promise<void> {
    const source = { CopySource: this.bucket.sourceAt(from), CopySourceRange: `bytes=${start}-${end - 1}` };
    const request = { ...this.#upload, ...source, PartNumber: index + 1 };
    const answer = await this.#send((s3, options) => s3.uploadPartCopy(request, options), COPIED_BYTES);
    this.#chunks[index] = { PartNumber: index + 1, ETag: answer.CopyPartResult?.ETag };
    this.#sizeBytes += end - start;
  }

  async #complete(addChunks: () => Promise<void>): Promise<number> {
    const { bucket, path } = this;
    const { closed } = bucket;
    const complete: Send<unknown> = async (s3, options) => {
      const request = { ...this.#upload, MultipartUpload: { Parts: this.#chunks } };
      if (await s3.completeMultipartUpload(request, options).catch(unlessCode('NoSuchUpload'))) return true;
      // An earlier try may have completed it, and lost its answer.
      const head = await s3.headObject(bucket.at(path), options).catch(() => undefined);
      if (head?.ContentLength !== this.#sizeBytes) throw new Error('the upload is unknown to the store');
      return true;
    };
    try {
      await addChunks();
      await bucket.send('write', path, complete, COPIED_BYTES);
      return this.#sizeBytes;
    } catch (error) {
      // What cannot be aborted here is left to `abortUploads`.
      if (!closed.aborted) await abort(bucket, path, this.#upload.UploadId).catch(() => {});
      throw error;
    }
  }

  async #send<T>(send: Send<T>, sizeBytes: number): Promise<T> {
    const { bucket, path } = this;
    const unlessAborted: Send<T | undefined> = (...call) => send(...call).catch(unlessCode('NoSuchUpload'));
    const answer = await bucket.send('write', path, unlessAborted, sizeBytes);
    if (answer) return answer;
    throw new StorageError(
      `cannot write ${bucket.urlOf(path)}: its upload was aborted. No other job may save under this prefix.`,
    );
  }
}

/** Aborts the uploads to `path` that are still open, such as those of a killed process, if the store permits it. */
export async function abortUploads(bucket: S3Bucket, path: string): Promise<void> {
  // MinIO lists uploads only by their whole key.
  const request = { Bucket: bucket.name, Prefix: path };
  try {
    const { Uploads = [] } = await bucket.send('list the uploads to', path, (s3, options) =>
      s3.listMultipartUploads(request, options),
    );
    await inGroups(
      Uploads.filter(({ Key }) => Key === path),
      ({ UploadId }) => abort(bucket, path, UploadId),
    );
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
  }
}

async function abort(bucket: S3Bucket, path: string, UploadId: string | undefined): Promise<void> {
  await bucket.send('abort the upload to', path, (s3, options) =>
    s3.abortMultipartUpload({ ...bucket.at(path), UploadId }, options).catch(unlessCode('NoSuchUpload')),
  );
}
