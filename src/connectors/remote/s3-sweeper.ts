// Removes staged objects for good. In a versioned bucket a plain delete only adds a delete marker, and an upload
// that was never completed is no object at all.
import { SetupError } from '../../core/errors.js';
import { inGroups } from './in-groups.js';
import { pathIn, type RemoteStore } from './remote-store.js';
import type { S3Bucket } from './s3-bucket.js';
import { abortUploads } from './s3-multipart.js';

/** An empty object with this ending says that an upload was begun to the key before it. */
export const UPLOAD_MARKER = '.upload';
/** A long backlog of versions is spread over batches, so that it holds none of them up for long. */
const MAX_VERSIONS_A_SWEEP = 5000;
/** A permission may be granted while the job runs. */
const ASK_AGAIN_MS = 60 * 60_000;

export class S3Sweeper {
  #versionsRefusedAt = -Infinity;

  constructor(
    private readonly bucket: S3Bucket,
    private readonly store: Pick<RemoteStore, 'list'>,
  ) {}

  async sweep(folder: string, isSwept: (path: string) => boolean): Promise<void> {
    if (performance.now() - this.#versionsRefusedAt >= ASK_AGAIN_MS) {
      try {
        // A look-alike with no versions may list none, where it should list each object once.
        if ((await this.#removeVersions(folder, isSwept)) > 0) return;
      } catch (error) {
        if (!(error instanceof SetupError)) throw error;
        this.#versionsRefusedAt = performance.now();
      }
    }
    for await (const page of this.store.list(folder)) {
      await inGroups(page.map(({ path }) => path).filter(isSwept), (path) => this.#remove(path));
    }
  }

  /** Returns how many it removed. */
  async #removeVersions(folder: string, isSwept: (path: string) => boolean): Promise<number> {
    const request = { Bucket: this.bucket.name, Prefix: pathIn(folder, '') };
    let removed = 0;
    // Each listing starts at the beginning, since a version that has been removed is no place to go on from.
    while (removed < MAX_VERSIONS_A_SWEEP) {
      const page = await this.bucket.send('list the versions in', folder, (s3, options) =>
        s3.listObjectVersions(request, options),
      );
      const swept = [...(page.Versions ?? []), ...(page.DeleteMarkers ?? [])].filter(({ Key }) =>
        isSwept(Key!),
      );
      await inGroups(swept, ({ Key, VersionId }) => this.#remove(Key!, VersionId));
      removed += swept.length;
      if (!page.IsTruncated || swept.length === 0) break;
    }
    return removed;
  }

  async #remove(path: string, VersionId?: string): Promise<void> {
    const { bucket } = this;
    if (path.endsWith(UPLOAD_MARKER)) await abortUploads(bucket, path.slice(0, -UPLOAD_MARKER.length));
    await bucket.send('delete', path, (s3, options) =>
      s3.deleteObject({ ...bucket.at(path), VersionId }, options),
    );
  }
}
