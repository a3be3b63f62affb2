// HDFS through its REST interface. A file is known by its fileId, and is read by it too, under
// /.reserved/.inodes, so that no rename can put other bytes in its place.
import { userInfo } from 'node:os';
import { SetupError } from '../../core/errors.js';
import { HttpClient } from './http-client.js';
import { inGroups } from './in-groups.js';
import { FileChangedError, nameOf, pathIn } from './remote-store.js';
import type { FileContent } from '../files/outputs/output-store.js';
import type { RemoteEntry, RemoteFile, RemoteStore } from './remote-store.js';
import type { RemoteUrl } from './remote-url.js';
import { Requests } from './requests.js';
import { CHUNK_BYTES, UploadChunks } from './upload-chunks.js';
import { absentOrThrow, notWebHdfs, parsed } from './webhdfs-answers.js';

interface FileStatus {
  readonly pathSuffix: string;
  readonly type: string;
  readonly fileId?: number;
  readonly length: number;
  readonly modificationTime: number;
}

function isStatus(status: unknown): status is FileStatus {
  const { pathSuffix, length, modificationTime } = (status ?? {}) as Partial<FileStatus>;
  return typeof pathSuffix === 'string' && [length, modificationTime].every(Number.isSafeInteger);
}

interface Page {
  readonly DirectoryListing?: {
    readonly partialListing?: { readonly FileStatuses?: { readonly FileStatus?: unknown } };
    readonly remainingEntries: number;
  };
}

interface Call {
  /** Completes "cannot …". */
  readonly what: string;
  readonly method?: 'PUT' | 'DELETE';
  readonly path: string;
  readonly query: Record<string, string>;
  /** It goes only to where the name node redirects. Chunks can be sent only once. */
  readonly body?: Buffer | Iterable<Buffer>;
  readonly sizeBytes?: number;
}

/** Beside a file's bytes. A page of a listing has 1000 entries, unless the name node is set up otherwise. */
const MAX_ANSWER_BYTES = 64 * 2 ** 20;

export class WebHdfsStore implements RemoteStore {
  readonly filesGrow = true;
  readonly #requests = new Requests();
  readonly #http = new HttpClient();

  constructor(
    private readonly url: RemoteUrl,
    private readonly chunkBytes = CHUNK_BYTES,
  ) {}

  urlOf(path: string): string {
    return `${this.url.scheme}://${this.url.authority}/${path}`;
  }

  stat(path: string): Promise<RemoteEntry | undefined> {
    return this.#status(path, path);
  }

  async find(file: RemoteFile): Promise<RemoteEntry | undefined> {
    const entry = await this.#status(inodePathOf(file), file.path);
    // A gateway that does not know /.reserved says of every file that it is not there.
    if (entry || (await this.stat(file.path))?.id !== file.id) return entry;
    throw new SetupError(
      `${this.urlOf(file.path)} is there, but cannot be opened by its fileId. Use the address of an HDFS name node.`,
    );
  }

  async *list(folder: string): AsyncGenerator<RemoteEntry[]> {
    const what = `list ${this.urlOf(folder)}`;
    for (let after = {}; ;) {
      const page = await this.#json<Page>({
        what,
        path: folder,
        query: { op: 'LISTSTATUS_BATCH', ...after },
      });
      if (!page) return;
      const { partialListing, remainingEntries } = page.DirectoryListing ?? {};
      const listed = partialListing?.FileStatuses?.FileStatus;
      if (!Array.isArray(listed) || !listed.every(isStatus))
        throw notWebHdfs(what, 'the answer is no listing');
      // A file lists as itself, with no name.
      const statuses = listed.filter(({ pathSuffix }) => pathSuffix !== '');
      yield statuses.map((status) => this.#entry(pathIn(folder, status.pathSuffix), status));
      if (remainingEntries === 0 || statuses.length === 0) return;
      after = { startAfter: statuses[statuses.length - 1].pathSuffix };
    }
  }

  async read(file: RemoteFile, start: number, end: number): Promise<Buffer> {
    const bytes = await this.#open(file, start, end - start);
    if (bytes?.length !== end - start) throw new FileChangedError(this.urlOf(file.path));
    return bytes;
  }

  /** The name node's length leaves out what was flushed to an open block, but a data node gives those bytes. */
  async goesOn(file: RemoteFile): Promise<boolean> {
    // A read may not start at the name node's length.
    return file.size > 0 && (await this.#open(file, file.size - 1, 2))?.length === 2;
  }

  /** A file of more than one chunk is streamed. If that breaks off, the output's retry makes the content again. */
  async write(path: string, content: FileContent): Promise<number> {
    const what = `write ${this.urlOf(path)}`;
    const query = { op: 'CREATE', overwrite: 'true' };
    const chunks = new UploadChunks(content, this.chunkBytes);
    const body = chunks.whole ?? chunks;
    const sizeBytes = chunks.whole?.length ?? this.chunkBytes;
    const answer = await this.#call({ what, method: 'PUT', path, query, body, sizeBytes }).catch((error) => {
      throw chunks.fault ?? error;
    });
    if (!answer) throw new Error(`cannot ${what}: it was removed while it was being written`);
    return chunks.sizeBytes;
  }

  /** Naming the parent, not the target, makes the rename fail if the target is there, and not go inside it. */
  async publish(folder: string, parent: string): Promise<void> {
    const target = pathIn(parent, nameOf(folder));
    const what = `rename ${this.urlOf(folder)} to ${this.urlOf(target)}`;
    const query = { op: 'RENAME', destination: `/${parent}` };
    const answer = await this.#json<{ boolean: boolean }>({ what, method: 'PUT', path: folder, query });
    if (!answer?.boolean && !(await this.stat(target))?.isFolder) {
      throw new Error(`cannot ${what}. Check that nothing else writes there.`);
    }
  }

  async sweep(folder: string, isSwept: (path: string) => boolean): Promise<void> {
    const query = { op: 'DELETE', recursive: 'true' };
    const paths: string[] = [];
    for await (const page of this.list(folder)) paths.push(...page.map(({ path }) => path).filter(isSwept));
    await inGroups(paths, (path) =>
      this.#call({ what: `delete ${this.urlOf(path)}`, method: 'DELETE', path, query }),
    );
  }

  close(): void {
    this.#requests.abort();
    this.#http.close();
  }

  #open(file: RemoteFile, start: number, sizeBytes: number): Promise<Buffer | undefined> {
    const query = { op: 'OPEN', offset: String(start), length: String(sizeBytes) };
    return this.#call({ what: `read ${this.urlOf(file.path)}`, path: inodePathOf(file), query, sizeBytes });
  }

  async #status(path: string, knownAs: string): Promise<RemoteEntry | undefined> {
    const call = { what: `read ${this.urlOf(knownAs)}`, path, query: { op: 'GETFILESTATUS' } };
    const answer = await this.#json<{ FileStatus?: unknown }>(call);
    if (!answer) return undefined;
    if (!isStatus(answer.FileStatus)) throw notWebHdfs(call.what, 'the answer is no status');
    return this.#entry(knownAs, answer.FileStatus);
  }

  #entry(
    path: string,
    { fileId, type, length: size, modificationTime: modifiedMs }: FileStatus,
  ): RemoteEntry {
    if (!fileId) {
      throw new SetupError(
        `${this.urlOf(path)} has no fileId, so it cannot be followed. Use the address of an HDFS name node.`,
      );
    }
    const version = `${size}-${modifiedMs}`;
    return { path, id: String(fileId), version, size, modifiedMs, isFolder: type === 'DIRECTORY' };
  }

  #json<T>(call: Call): Promise<T | undefined> {
    return this.#call(call, (body) => {
      const answer = parsed<T>(body);
      if (!answer) throw notWebHdfs(call.what, 'the answer is not JSON');
      return answer;
    });
  }

  /** What `decode` makes of the body of the answer, or `undefined` if nothing is at the path. */
  #call<T = Buffer>(
    { what, method, path, query, body, sizeBytes }: Call,
    decode = (answer: Buffer): T => answer as T,
  ): Promise<T | undefined> {
    const protocol = this.url.scheme === 'swebhdfs' ? 'https:' : 'http:';
    const encodedPath = path.split('/').map(encodeURIComponent).join('/');
    const parameters = Object.entries({ ...query, ...identity() })
      .map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
      .join('&');
    const url = `${protocol}//${this.url.authority}/webhdfs/v1/${encodedPath}?${parameters}`;

    const maxBytes = MAX_ANSWER_BYTES + (sizeBytes ?? 0);
    const tooLarge = (): Error => notWebHdfs(what, `the answer is over ${maxBytes} bytes`);

    let isSpent = false;
    function* sentOnce(chunks: Iterable<Buffer>, noteProgress: () => void): Generator<Buffer> {
      isSpent = true;
      for (const chunk of chunks) {
        noteProgress();
        yield chunk;
      }
    }

    const attempt = async (signal: AbortSignal, noteProgress: () => void): Promise<T | undefined> => {
      const headers = { 'X-XSRF-HEADER': 'millrace', 'Content-Type': 'application/octet-stream' };
      const request = { method, headers, signal, maxBytes, tooLarge };
      let answer = await this.#http.send(new URL(url), request);
      const location = answer.status === 307 ? answer.location : undefined;
      if (location !== undefined) {
        const next = URL.canParse(location) ? new URL(location) : undefined;
        if (!next || next.username || next.password || ![protocol, 'https:'].includes(next.protocol)) {
          throw notWebHdfs(what, `it redirects to an address that is not ${protocol}//host`);
        }
        const sent = !body || Buffer.isBuffer(body) ? body : sentOnce(body, noteProgress);
        answer = await this.#http.send(next, { ...request, body: sent });
      }
      if (answer.status >= 300) return absentOrThrow(what, answer.status, answer.body);
      if (body && location === undefined) throw notWebHdfs(what, 'it named no data node');
      return decode(answer.body);
    };
    return this.#requests.run(what, attempt, sizeBytes, () => !isSpent);
  }
}

function inodePathOf({ id }: RemoteFile): string {
  return `.reserved/.inodes/${id}`;
}

function identity(): Record<string, string> {
  const { WEBHDFS_DELEGATION_TOKEN: delegation, HADOOP_USER_NAME: user } = process.env;
  if (delegation) return { delegation };
  try {
    return { 'user.name': user || userInfo().username };
  } catch {
    throw new SetupError('this process has no user name to give HDFS. Set HADOOP_USER_NAME.');
  }
}
