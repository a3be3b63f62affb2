// A replayable source over files of any format in a remote store. It gives a format the bytes that were planned, or none.
import { InputGoneError, MillraceError } from '../../core/errors.js';
import type { PlanRequest, ReadContext, Source, SourceContext } from '../spi/source.js';
import { DecoderCache } from '../files/decoding/decoded-view.js';
import type { FileFormat } from '../files/file-format.js';
import type { FileView } from '../files/file-view.js';
import type { FileSettings } from '../files/options.js';
import { openStore } from './open-store.js';
import { RemoteSplitter } from './remote-splitter.js';
import type { RemotePlan } from './remote-planner.js';
import { holds, isSameVersion, type RemoteRange, type StoredRemotePosition } from './remote-positions.js';
import { FileChangedError, type RemoteFile, type RemoteStore } from './remote-store.js';
import type { RemoteUrl } from './remote-url.js';
import { RemoteView } from './remote-view.js';
import { RemoteWatch } from './remote-watch.js';

/** The bytes were planned in a store that this process may not be looking at. They must not be skipped. */
class OtherEndpointError extends InputGoneError {
  override readonly mayReturn = true;
}

export class RemoteSource<T> implements Source<T, StoredRemotePosition, RemoteRange> {
  readonly shardsFinish = true;
  readonly onGone: 'fail' | 'skip';
  readonly #store: RemoteStore;
  readonly #cache = new DecoderCache();
  #watch: RemoteWatch | undefined;

  constructor(
    private readonly url: RemoteUrl,
    private readonly format: FileFormat<T>,
    private readonly settings: FileSettings,
  ) {
    this.#store = openStore(url);
    this.onGone = settings.onGone;
  }

  open(context: SourceContext): Promise<void> {
    this.format.open?.(context);
    const splitter = new RemoteSplitter(this.#store, this.format, this.#cache);
    this.#watch ??= new RemoteWatch(this.#store, this.url, splitter, this.settings, context);
    return this.#watch.open();
  }

  async plan(request: PlanRequest<StoredRemotePosition>): Promise<RemotePlan> {
    if (!this.#watch) throw new MillraceError('A file source must be opened before it plans.');
    const plan = await this.#watch.plan(request);
    const endpoint = this.#store.endpoint?.();
    if (endpoint === undefined) return plan;
    return {
      ...plan,
      splits: plan.splits.map((split) => ({ ...split, range: { ...split.range, endpoint } })),
    };
  }

  /** A file that changes under the reader fails with a plain error, so the batch runs again and looks afresh. */
  async *read(range: RemoteRange, { logger, signal, deadLetter }: ReadContext): AsyncGenerator<readonly T[]> {
    const bytes = { start: range.start, end: range.offset, formatState: range.carry };
    for await (const records of this.format.read(await this.#viewHolding(range), bytes, logger, deadLetter)) {
      signal.throwIfAborted();
      yield records;
    }
  }

  close(): void {
    this.#store.close();
    this.#cache.close();
  }

  async #viewHolding(range: RemoteRange): Promise<FileView> {
    const { file, start, offset } = range;
    // An object is read by its version, so there is no need to ask first whether it has changed.
    if (!this.#store.filesGrow) {
      try {
        return await this.#view(file);
      } catch (error) {
        if (!(error instanceof FileChangedError)) throw error;
      }
    }
    // A file that has taken its name will do, if it holds the same bytes.
    const now = (await this.#store.find(file)) ?? (await this.#store.stat(file.path));
    if (now && !now.isFolder) {
      const view = await this.#view(now);
      if (isSameVersion(now, file) || (await holds(view, range))) return view;
    }
    await this.#checkEndpoint(range);
    throw new InputGoneError(
      `bytes ${start} to ${offset} of ${this.#store.urlOf(file.path)} are gone: the file was deleted, ` +
        `truncated or replaced before they were read. Keep files until the job has caught up.`,
    );
  }

  /** One store may have several addresses, so another endpoint is doubted only if it lacks the whole folder. */
  async #checkEndpoint({ file, endpoint: planned }: RemoteRange): Promise<void> {
    const endpoint = this.#store.endpoint?.();
    if (planned === undefined || planned === endpoint) return;
    const folder = file.path.split('/').slice(0, -1).join('/');
    for await (const page of this.#store.list(folder)) if (page.length > 0) return;
    throw new OtherEndpointError(
      `${this.#store.urlOf(file.path)} was found at ${planned}, but this process looks at ${endpoint}, where its ` +
        `folder is empty. Check AWS_ENDPOINT_URL. If the files are gone for good, put an object such as _keep in the folder.`,
    );
  }

  #view(file: RemoteFile): Promise<FileView> {
    return new RemoteView(this.#store, file).decoded(this.#cache, this.format.isBinary);
  }
}
