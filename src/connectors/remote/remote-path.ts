// Lists the files that a remote file name, folder or glob stands for. It opens none of them.
import picomatch from 'picomatch';
import { isDynamicPattern } from 'tinyglobby';
import { isBatchName } from '../files/batch-names.js';
import { alternativesOf, partsOf } from '../files/glob-parts.js';
import { isPassedOver } from '../files/passed-over.js';
import { nameOf, pathIn, AccessDeniedError, type RemoteEntry, type RemoteStore } from './remote-store.js';
import {
  formatRemoteUrl,
  isRemoteUrl,
  parseRemoteUrl,
  remoteBatchNames,
  type RemoteUrl,
} from './remote-url.js';

/** The empty objects that stand for folders in S3: `name/`, and Hadoop's `name_$folder$`. */
const FOLDER_MARKER = /^$|_\$folder\$$/;

export interface RemoteListing {
  readonly files: RemoteEntry[];
  /** The path is not there, or the glob matches nothing. */
  readonly missing: boolean;
  /** Whether a file at this path would have been listed. */
  readonly covers: (path: string) => boolean;
  /** What it cost: the requests, and the entries that they gave, wanted or not. */
  readonly pages: number;
  readonly entries: number;
}

/** Its paths are those below the root. */
interface Pattern {
  /** Every match starts with this. */
  readonly nameStart?: string;
  matches(path: string): boolean;
  mayHoldMatches(folder: string): boolean;
}

const EVERYTHING: Pattern = { matches: () => true, mayHoldMatches: () => true };

export class RemotePath {
  readonly #outputs: { prefix: string; parent: string; stem: string }[];

  /** The batches saved under `outputPrefixes` are left out, since each that was read would make another. */
  constructor(
    private readonly store: RemoteStore,
    private readonly url: RemoteUrl,
    outputPrefixes: readonly string[],
    private readonly warn: (message: string) => void,
  ) {
    this.#outputs = outputPrefixes
      .filter(isRemoteUrl)
      .map((prefix) => parseRemoteUrl(prefix, 'the prefix'))
      .filter(({ scheme, authority }) => scheme === url.scheme && authority === url.authority)
      .map((output) => ({ prefix: formatRemoteUrl(output), ...remoteBatchNames(output) }));
  }

  /** What the path is gets decided afresh each time, since it may appear later. */
  async list(): Promise<RemoteListing> {
    const { path, isFolder } = this.url;
    const parts = partsOf(path);
    for (const [at, part] of parts.entries()) {
      if (part === '' || !isDynamicPattern(part)) continue;
      if (!part.includes('*') && (await this.#exists(parts.slice(0, at + 1).join('/')))) continue;
      const listing = await this.#walk(parts.slice(0, at).join('/'), anyOf(parts.slice(at).join('/')));
      return { ...listing, missing: listing.files.length === 0 };
    }
    const listing = await this.#walk(path, EVERYTHING);
    if (!listing.missing || path === '') return { ...listing, missing: false };
    const entry = isFolder && !this.store.filesGrow ? undefined : await this.store.stat(path);
    const covers = (other: string): boolean => other === path || listing.covers(other);
    return { ...listing, files: entry && !entry.isFolder ? [entry] : [], missing: !entry, covers };
  }

  /** A name such as `data[1]` is no glob if it exists. */
  async #exists(path: string): Promise<boolean> {
    try {
      for await (const page of this.store.list(path)) if (page.length > 0) return true;
      return (await this.store.stat(path)) !== undefined;
    } catch (error) {
      // S3 may deny a key that is not there. If the denial is real, the listing meets it too.
      if (error instanceof AccessDeniedError) return false;
      throw error;
    }
  }

  async #walk(root: string, pattern: Pattern): Promise<RemoteListing> {
    const lead = pathIn(root, '');
    // A file that is renamed during the walk may be met twice.
    const files = new Map<string, RemoteEntry>();
    let pages = 0;
    let entries = 0;
    const folders = [root];
    for (const folder of folders) {
      try {
        for await (const page of this.store.list(folder, folder === root ? pattern.nameStart : '')) {
          pages++;
          entries += page.length;
          for (const entry of page) {
            const below = entry.path.slice(lead.length);
            if (FOLDER_MARKER.test(nameOf(below)) || below.split('/').some(isPassedOver)) continue;
            if (!(entry.isFolder ? pattern.mayHoldMatches(below) : pattern.matches(below))) continue;
            if (this.#isSaved(entry, lead)) continue;
            if (entry.isFolder) folders.push(entry.path);
            else files.set(entry.id, entry);
          }
        }
      } catch (error) {
        if (folder === root || !(error instanceof AccessDeniedError)) throw error;
        this.warn(`${error.message} It is left out until it can be read.`);
      }
    }
    const covers = (path: string): boolean =>
      path.startsWith(lead) && pattern.matches(path.slice(lead.length));
    return { files: [...files.values()], missing: entries === 0, covers, pages, entries };
  }

  /** A batch that holds the root, whose path is `lead`, was asked for by name. */
  #isSaved({ path, isFolder }: RemoteEntry, lead: string): boolean {
    for (const { prefix, parent, stem } of this.#outputs) {
      const above = pathIn(parent, '');
      if (!above.startsWith(lead) || !path.startsWith(above)) continue;
      const [name, ...inside] = path.slice(above.length).split('/');
      if (!isBatchName(stem, name) || (!isFolder && inside.length === 0)) continue;
      this.warn(
        `the folders that this job saves under the prefix ${prefix} are not read. ` +
          `If they are input, save somewhere else.`,
      );
      return true;
    }
    return false;
  }
}

function anyOf(glob: string): Pattern {
  const patterns = alternativesOf(glob).map((one) => globOf(one.replace(/^\/|\/$/g, '') || '**'));
  return {
    nameStart: patterns.length === 1 ? patterns[0].nameStart : '',
    matches: (path) => patterns.some((pattern) => pattern.matches(path)),
    mayHoldMatches: (folder) => patterns.some((pattern) => pattern.mayHoldMatches(folder)),
  };
}

function globOf(glob: string): Pattern {
  const options = { dot: true, nonegate: true, windows: false };
  // As in Spark, a folder that matches stands for the files in it.
  const matches = picomatch([glob, `${glob}/*`], options);
  const nameStart = glob.includes('|') ? '' : /^[\w.=-]*/.exec(glob)![0];
  // These make a part stand for any number of folders.
  if (/\*\*|\([^)]*\//.test(glob)) return { nameStart, matches, mayHoldMatches: () => true };
  const levels = glob.split('/').map((part) => picomatch(part, options));
  return {
    nameStart,
    matches,
    mayHoldMatches: (folder) => folder.split('/').every((name, level) => levels[level]?.(name) ?? false),
  };
}
