// Ranged reads of one remote file. A request is slow however small it is, so probes share windows, and a scan
// gets longer windows as it goes.
import { handled } from '../../core/deferred.js';
import { decodedView, type DecoderCache } from '../files/decoding/decoded-view.js';
import { HASHED_BYTES } from '../files/file-hashes.js';
import { WINDOW_BYTES, type FileView } from '../files/file-view.js';
import type { RemoteFile, RemoteStore } from './remote-store.js';

const MAX_REQUEST_BYTES = 4 * 1024 * 1024;
const WINDOWS_KEPT = 4;

interface Window {
  readonly start: number;
  readonly bytes: Buffer;
}

export class RemoteView implements FileView {
  readonly isSequential = false;
  readonly path: string;
  readonly size: number;
  /** The last used comes first. */
  #windows: Window[] = [];
  #prefetching: Promise<unknown> | undefined;

  constructor(
    private readonly store: RemoteStore,
    readonly file: RemoteFile,
  ) {
    this.path = store.urlOf(file.path);
    this.size = file.size;
  }

  /** The bytes that a format sees: these, unless they are compressed or UTF-16. */
  decoded(cache: DecoderCache, isBinary?: boolean): Promise<FileView> {
    return decodedView(this, cache, `${this.file.id} ${this.file.version}`, isBinary);
  }

  /** Asks for the first window now. If that fails, so does the next probe. */
  prefetch(): void {
    this.#prefetching = handled(this.bytes(0, 1));
  }

  async bytes(start: number, end: number): Promise<Buffer> {
    if (this.#prefetching) await this.#prefetching;
    end = Math.min(end, this.size);
    if (start >= end) return Buffer.alloc(0);
    const window = this.#windowOver(start, end) ?? (await this.#fetchWindow(start, end));
    this.#windows = [window, ...this.#windows.filter((other) => other !== window)].slice(0, WINDOWS_KEPT);
    return window.bytes.subarray(start - window.start, end - window.start);
  }

  /** One request runs ahead of the reader. They start small, since a reader may want only the first chunk. */
  async *chunks(start: number, end: number): AsyncGenerator<Buffer> {
    end = Math.min(end, this.size);
    let block = await this.bytes(start, Math.min(end, start + WINDOW_BYTES));
    for (let at = start + block.length; block.length > 0; at += block.length) {
      const to = Math.min(end, at + Math.min(4 * block.length, MAX_REQUEST_BYTES));
      // A reader that stops early never awaits it.
      const next = at < to ? handled(this.store.read(this.file, at, to)) : undefined;
      for (let i = 0; i < block.length; i += WINDOW_BYTES) yield block.subarray(i, i + WINDOW_BYTES);
      block = (await next) ?? Buffer.alloc(0);
    }
  }

  #windowOver(from: number, to: number): Window | undefined {
    return this.#windows.find(({ start, bytes }) => start <= from && to <= start + bytes.length);
  }

  async #fetchWindow(from: number, to: number): Promise<Window> {
    const scanned = this.#windowOver(from, from)?.bytes.length ?? 0;
    const length = Math.min(Math.max(WINDOW_BYTES, 4 * scanned), MAX_REQUEST_BYTES);
    // The next probe is often just behind this one.
    const start = this.size <= WINDOW_BYTES ? 0 : Math.max(0, from - HASHED_BYTES);
    const end = Math.min(this.size, Math.max(to, from + length));
    return { start, bytes: await this.store.read(this.file, start, end) };
  }
}
