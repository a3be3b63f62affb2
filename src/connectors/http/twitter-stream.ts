// The filtered stream of X's API, version 2: a JSON object on each line, and a blank line every 20 s.
import { parseDuration, type Duration } from '../../core/duration.js';
import { SetupError } from '../../core/errors.js';
import { checkKnown, oneOf, wholeNumber } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import type { StreamOf as DStream } from '../spi/dataset-kinds.js';
import type { Receiver } from '../spi/receiver.js';
import { Decoding } from '../messages/decoding.js';
import { tokenOf, urlOf } from './exchange.js';
import { FeedReceiver } from './feed-receiver.js';
import { addRules, describe, type Problem } from './twitter-rules.js';

/** A record of `twitterStream`. */
export interface Tweet {
  /** The post, with the fields that `query` asks for, under X's names. */
  readonly value: {
    readonly id: string;
    readonly text: string;
    readonly entities?: { readonly hashtags?: readonly { readonly tag: string }[] };
    readonly [field: string]: unknown;
  };
  /** The post's id. */
  readonly key: string;
  /** When it was received, in milliseconds since 1970. */
  readonly timestamp: number;
  readonly matchingRules: readonly { readonly id: string; readonly tag?: string }[];
  /** What `expansions` asks for, such as `users`. */
  readonly includes: Readonly<Record<string, readonly unknown[]>>;
}

/** What `twitterStream` takes. */
export interface TwitterOptions {
  /** The app's bearer token. */
  readonly bearerToken: string;
  /** Rules to add to the app's own, such as `'#rust lang:en'`. They stay when the job stops. */
  readonly rules?: readonly string[];
  /** Query parameters, such as `{ 'tweet.fields': 'entities,lang' }`. */
  readonly query?: Readonly<Record<string, string>>;
  /** Ask for up to five minutes of what a disconnection missed. Not every plan of X's allows it. */
  readonly backfill?: boolean;
  /** Default: 30 s. */
  readonly stallTimeout?: Duration;
  /** A longer post is skipped with a warning. Default: 4 MiB. */
  readonly maxMessageBytes?: number;
  /** Default: `https://api.x.com`. */
  readonly baseUrl?: string;
  /** The name under which the source's data is stored. */
  readonly name?: string;
  /** The most posts to take in a second. X disconnects a reader that falls behind. */
  readonly maxRate?: number;
}

interface Context {
  receiverStream(
    receiver: Receiver<Tweet>,
    options: Pick<TwitterOptions, 'name' | 'maxRate'>,
  ): DStream<Tweet>;
}

interface Line {
  readonly data?: Tweet['value'];
  readonly includes?: Tweet['includes'];
  readonly matching_rules?: Tweet['matchingRules'];
  readonly errors?: readonly Problem[];
}

const OPTIONS = [
  'bearerToken',
  'rules',
  'query',
  'backfill',
  'stallTimeout',
  'maxMessageBytes',
  'baseUrl',
  'name',
  'maxRate',
];
const PATH = '/2/tweets/search/stream';
const MAX_BACKFILL_MINUTES = 5;
/** X may deliver a post twice, and a backfill overlaps what came before. Between one and two times this are known. */
const IDS_REMEMBERED = 100_000;

/**
 * The posts that match an app's rules, from X's filtered stream. It is a live feed.
 * @example
 * ```ts
 * const tweets = twitterStream(ssc, { bearerToken: process.env.X_TOKEN!, rules: ['#rust lang:en'] });
 * tweets.map(({ value }) => value.text).print();
 * ```
 * @throws `SetupError` if `ssc` is not a streaming context, an option is invalid, or the job has started.
 */
export function twitterStream(ssc: Context, options: TwitterOptions): DStream<Tweet> {
  if (typeof ssc?.receiverStream !== 'function')
    throw new SetupError('twitterStream takes the streaming context first, and then its options.');
  checkKnown(options, OPTIONS);
  const { name, maxRate } = options;
  return ssc.receiverStream(twitterReceiver(options), { name, maxRate });
}

function twitterReceiver(options: TwitterOptions): Receiver<Tweet> {
  const { rules = [], query = {}, baseUrl = 'https://api.x.com' } = options;
  const headers = { authorization: `Bearer ${tokenOf(options.bearerToken, 'bearerToken')}` };
  const backfills = oneOf('backfill', options.backfill ?? false, [true, false]);
  const base = urlOf(baseUrl, 'baseUrl').href.replace(/\/$/, '');
  if (!Array.isArray(rules) || !rules.every((rule) => typeof rule === 'string' && rule !== ''))
    throw new SetupError(`rules is ${preview(rules)}. Pass an array of rules, such as ['#rust lang:en'].`);
  if (typeof query !== 'object' || !query || !Object.values(query).every((v) => typeof v === 'string'))
    throw new SetupError(`query is ${preview(query)}. Pass an object of strings.`);
  let hasRules = false;
  let ids = { newer: new Set<string>(), older: new Set<string>() };

  const isNew = ({ key }: Tweet): boolean => {
    if (ids.newer.has(key) || ids.older.has(key)) return false;
    if (ids.newer.add(key).size === IDS_REMEMBERED) ids = { newer: new Set(), older: ids.newer };
    return true;
  };

  return new FeedReceiver<Tweet>({
    url: new URL(base),
    format: 'ndjson',
    stallMs: parseDuration(options.stallTimeout ?? '30s', 'stallTimeout'),
    maxMessageBytes: wholeNumber(options.maxMessageBytes ?? 2 ** 22, 'maxMessageBytes', 1, 2 ** 28),
    // As X's guide to disconnections asks.
    pauses: { rateLimitedMs: 60_000, failingMs: 5000, mostMs: 320_000 },
    decoding: new Decoding({ decode: 'json' }, 'skip'),
    secretOption: `bearerToken, and that the app may use the filtered stream${backfills ? ' and backfill' : ''}`,
    async call(last, exchange) {
      if (!hasRules) await addRules(rules, { url: new URL(`${base}${PATH}/rules`), headers }, exchange);
      hasRules = true;
      const url = new URL(`${base}${PATH}?${new URLSearchParams(query).toString()}`);
      if (backfills && last) url.searchParams.set('backfill_minutes', String(minutesSince(last.timestamp)));
      return { url, headers };
    },
    recordOf: (line, _frame, warn) => tweetOf(line as Line | null, warn),
    withoutRepeats: (tweets) => tweets.filter(isNew),
  });
}

function minutesSince(time: number): number {
  return Math.min(MAX_BACKFILL_MINUTES, Math.max(1, Math.ceil((Date.now() - time) / 60_000)));
}

/** Errors beside a post concern only its expansions. On their own, they tell of a disconnection. */
function tweetOf(line: Line | null, warn: (message: string) => void): Tweet | undefined {
  const { data, includes = {}, matching_rules: matchingRules = [], errors } = line ?? {};
  if (typeof data?.id === 'string' && typeof data.text === 'string')
    return { value: data, key: data.id, timestamp: Date.now(), matchingRules, includes };
  const problem = errors?.[0] ?? (line as Problem | null);
  if (!problem?.title) throw new Error(`it is not a post: ${preview(line)}`);
  warn(`X says ${describe(problem)}`);
  return undefined;
}
