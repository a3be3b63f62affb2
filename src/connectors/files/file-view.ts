/** One file's bytes, wherever it is kept. A compressed or UTF-16 file is seen through a view that decodes it. */
export interface FileView {
  /** For messages. It holds no secret. */
  readonly path: string;
  /** As it was when the file was opened. */
  readonly size: number;
  /** Going back more than a window is costly, so a format should choose its bytes in one pass, as one range. */
  readonly isSequential: boolean;
  /** The file is stored in UTF-16, and its bytes here are UTF-8. */
  readonly isTranscoded?: boolean;
  /** For a file that can be written in place: it changes with each such write. */
  readonly version?: string;
  /** The bytes from `start` up to `end`, or up to the file's size. They stay valid. For small probes. */
  bytes(start: number, end: number): Promise<Buffer>;
  /** A range of any size, in chunks. Each may be overwritten once the next is asked for. */
  chunks(start: number, end: number): Iterable<Buffer> | AsyncIterable<Buffer>;
}

/** Probes that lie within this many bytes of each other cost one read. */
export const WINDOW_BYTES = 64 * 1024;
