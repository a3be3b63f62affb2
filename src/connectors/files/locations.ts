// From a path or URL to the source that reads it, and from a prefix to the folders that are saved under it.
import { resolve } from 'node:path';
import type { Source } from '../spi/source.js';
import { RemoteOutputStore } from '../remote/remote-output-store.js';
import { RemoteSource } from '../remote/remote-source.js';
import { formatRemoteUrl, isRemoteUrl, parseRemoteUrl } from '../remote/remote-url.js';
import { LocalOutputStore } from './local/local-output-store.js';
import type { FileFormat } from './file-format.js';
import { FileSource } from './local/file-source.js';
import type { FileSettings } from './options.js';
import { StagedOutput } from './outputs/staged-output.js';

export function fileSource<T>(pathOrGlob: string, format: FileFormat<T>, settings: FileSettings): Source<T> {
  return isRemoteUrl(pathOrGlob)
    ? new RemoteSource(parseRemoteUrl(pathOrGlob, 'the path'), format, settings)
    : new FileSource(pathOrGlob, format, settings);
}

export function stagedOutputAt(prefix: string, suffix?: string): StagedOutput {
  const store = isRemoteUrl(prefix)
    ? new RemoteOutputStore(parseRemoteUrl(prefix, 'the prefix'))
    : new LocalOutputStore(prefix);
  return new StagedOutput(store, suffix);
}

/** One spelling for each prefix. A last slash is kept, since it changes how batches are named. */
export function absolutePrefix(prefix: string): string {
  return isRemoteUrl(prefix)
    ? formatRemoteUrl(parseRemoteUrl(prefix, 'the prefix'))
    : resolve(`${prefix}-`).slice(0, -1);
}
