// What users pass to `kinesisSource`, and what they get.
import { types } from 'node:util';
import { parseDuration, type Duration } from '../../core/duration.js';
import { SetupError } from '../../core/errors.js';
import { checkKnown, oneOf } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import { DECODE_OPTIONS } from '../messages/decoding.js';
import type { DecodeOptions, Decoder } from '../messages/formats.js';

interface Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
  readonly expiration?: Date;
}

/** What `kinesisSource` takes. */
export interface KinesisOptions<D extends Decoder = Decoder> extends DecodeOptions<D> {
  /** The stream's name. */
  readonly stream: string;
  /** Default: as the AWS SDK finds it, such as in `AWS_REGION`. */
  readonly region?: string;
  /** The URL of an emulator, or of a private endpoint. */
  readonly endpoint?: string;
  /** Keys, or a provider of them. Default: as the AWS SDK finds them. */
  readonly credentials?: Credentials | (() => Promise<Credentials>);
  /** Where a new job starts. A checkpoint overrides it. Default: `'earliest'`. */
  readonly startAt?: 'earliest' | 'latest' | Date;
  /** The least time between two polls of a shard, which allows five a second in all. Default: 500 ms. */
  readonly pollInterval?: Duration;
  /** What happens when unread records have expired, or the stream was deleted. Default: `'fail'`. */
  readonly onGone?: 'fail' | 'skip';
}

/** A record of `kinesisSource`. */
export interface KinesisRecord<T> {
  readonly value: T;
  /** The partition key. */
  readonly key: string;
  /** When Kinesis took it, in milliseconds since 1970. */
  readonly timestamp: number;
  /** `subsequence` is its place in a KPL aggregate, and otherwise 0. */
  readonly position: { readonly shard: string; readonly sequence: string; readonly subsequence: number };
}

export interface KinesisSettings extends Pick<
  KinesisOptions,
  'stream' | 'region' | 'endpoint' | 'credentials'
> {
  readonly startAt: 'earliest' | 'latest' | number;
  readonly pollMs: number;
  readonly onGone: 'fail' | 'skip';
}

const OPTIONS = ['stream', 'region', 'endpoint', 'credentials', 'startAt', 'pollInterval', 'onGone'];

export function settingsOf(options: KinesisOptions): KinesisSettings {
  checkKnown(options, [...OPTIONS, ...DECODE_OPTIONS]);
  const { stream, region, endpoint, credentials, startAt = 'earliest' } = options;
  if (typeof stream !== 'string' || !/^[\w.-]{1,128}$/.test(stream))
    throw new SetupError(`stream is ${preview(stream)}. Use the stream's name, such as 'clicks'.`);
  if (region !== undefined && (typeof region !== 'string' || !/^[a-z\d-]+$/.test(region)))
    throw new SetupError(`region is ${preview(region)}. Use a name such as 'eu-west-1'.`);
  if (endpoint !== undefined && !(/^https?:\/\/[^@?]+$/i.test(endpoint) && URL.canParse(endpoint)))
    throw new SetupError('endpoint must be like http://localhost:4567, with no credentials in it.');
  if (credentials !== undefined && typeof credentials !== 'function' && !areKeys(credentials))
    throw new SetupError('credentials must be { accessKeyId, secretAccessKey }, or a function giving them.');
  if (types.isDate(startAt) ? !(startAt.getTime() >= 0) : startAt !== 'earliest' && startAt !== 'latest')
    throw new SetupError(`startAt is ${preview(startAt)}. Use 'earliest', 'latest' or a Date.`);
  return {
    stream,
    region,
    endpoint,
    credentials,
    startAt: typeof startAt === 'string' ? startAt : startAt.getTime(),
    pollMs: parseDuration(options.pollInterval ?? 500, 'pollInterval'),
    onGone: oneOf('onGone', options.onGone ?? 'fail', ['fail', 'skip']),
  };
}

function areKeys(keys: Credentials | null): boolean {
  return [keys?.accessKeyId, keys?.secretAccessKey].every((key) => typeof key === 'string' && key !== '');
}
