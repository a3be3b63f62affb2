// Sends requests about one bucket through the AWS SDK, which is loaded by the first.
import type * as Sdk from '@aws-sdk/client-s3';
import { SetupError } from '../../core/errors.js';
import { checkPeer, importPeer } from '../optional-peer.js';
import { RefusedError } from '../refusals.js';
import { Requests } from './requests.js';
import { explain, explainMissingCredentials } from './s3-answers.js';

const SDK = '@aws-sdk/client-s3';
const NEEDED_BY = 'an s3:// URL';

/** `what` completes "cannot …". */
export type Send<T> = (s3: Sdk.S3, options: { abortSignal: AbortSignal }, what: string) => Promise<T>;

export class S3Bucket {
  readonly #requests = new Requests();
  #client: Sdk.S3 | undefined;

  constructor(readonly name: string) {
    checkPeer(SDK, NEEDED_BY);
  }

  /** Fires on the next `close`. */
  get closed(): AbortSignal {
    return this.#requests.aborted;
  }

  endpoint(): string {
    const { endpoint } = clientSettings();
    return typeof endpoint === 'string' ? new URL(endpoint).origin : 'AWS';
  }

  urlOf(path: string): string {
    return `s3://${this.name}/${path}`;
  }

  at(path: string): { Bucket: string; Key: string } {
    return { Bucket: this.name, Key: path };
  }

  /** How a copy names its source. */
  sourceAt(path: string): string {
    return [this.name, ...path.split('/')].map(encodeURIComponent).join('/');
  }

  send<T>(verb: string, path: string, send: Send<T>, sizeBytes?: number): Promise<T> {
    const what = `${verb} ${this.urlOf(path)}`;
    const attempt = async (abortSignal: AbortSignal): Promise<T> => {
      const { S3 } = await importPeer<typeof Sdk>(SDK, NEEDED_BY);
      abortSignal.throwIfAborted();
      const s3 = (this.#client ??= new S3(clientSettings()));
      try {
        await s3.config.credentials().catch((error: Error) => {
          throw explainMissingCredentials(error, what);
        });
        return await send(s3, { abortSignal }, what).catch((error: Error) => {
          throw explain(error, what);
        });
      } catch (error) {
        // A client keeps its credentials, and a new one looks for them afresh.
        if (error instanceof RefusedError && this.#client === s3) this.#dropClient();
        throw error;
      }
    };
    return this.#requests.run(what, attempt, sizeBytes);
  }

  close(): void {
    this.#requests.abort();
    this.#dropClient();
  }

  #dropClient(): void {
    this.#client?.destroy();
    this.#client = undefined;
  }
}

function clientSettings(): Sdk.S3ClientConfig {
  // The SDK would otherwise read a credentials file once in the life of the process.
  const common = { maxAttempts: 1, ignoreCache: true };
  const { AWS_ENDPOINT_URL, AWS_ENDPOINT_URL_S3 } = process.env;
  const endpoint = AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL;
  if (!endpoint) return { ...common, followRegionRedirects: true };
  if (!/^https?:\/\/[^@]+$/i.test(endpoint) || !URL.canParse(endpoint)) {
    throw new SetupError('AWS_ENDPOINT_URL must be like http://localhost:9000, with no credentials in it.');
  }
  // Look-alikes seldom have a host name for each bucket, or know the newer checksums.
  return {
    ...common,
    endpoint,
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  };
}
