// The package exports these types, so none may need the client's or Node's.
import type { Duration } from '../../core/duration.js';

/** A command's name and its arguments, such as `['HINCRBY', 'clicks', user, 1]`. */
export type RedisCommand = readonly (string | number | bigint | Uint8Array)[];

/** What `redisSink` takes. */
export interface RedisSinkOptions<T> {
  /** `redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]`, or `rediss://` for TLS. */
  readonly url: string;
  /** A record's commands, which run in order. There may be none. */
  readonly commands: (record: T) => readonly RedisCommand[];
  /** Instead of one in the URL. */
  readonly password?: string;
  /** The certificate authority to trust. */
  readonly caFile?: string;
  /** A client certificate. */
  readonly certFile?: string;
  /** Its key. */
  readonly keyFile?: string;
  /** The prefix of the key that holds the commit markers. Default: `'millrace:'`. */
  readonly markPrefix?: string;
  /** How long connecting, or one partition's transaction, may take. Default: `'30s'`. */
  readonly timeout?: Duration;
}
