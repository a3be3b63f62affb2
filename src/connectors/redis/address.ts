// Where a Redis server is, and how to authenticate. No message here shows a secret.
import { SetupError } from '../../core/errors.js';
import type { RedisSinkOptions } from './types.js';

export interface RedisAddress {
  /** `Redis at HOST:PORT`, safe to show. */
  readonly place: string;
  readonly host: string;
  readonly port: number;
  readonly database: number;
  readonly username?: string;
  readonly password?: string;
  /** Files: the authority, the certificate and its key. */
  readonly tls?: readonly (string | undefined)[];
}

export function addressOf({
  url: text,
  password,
  caFile,
  certFile,
  keyFile,
}: RedisSinkOptions<never>): RedisAddress {
  const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : undefined;
  // A password with an unescaped / or # ends the host early, so its start would be shown as the port.
  const isBare = url !== undefined && /^(\/\d{0,10})?$/.test(url.pathname + url.search + url.hash);
  if (!isBare || !url.hostname || !['redis:', 'rediss:'].includes(url.protocol)) throw invalidUrl();
  if (password !== undefined && typeof password !== 'string')
    throw new SetupError('password is not text. Pass a string.');
  const isSecure = url.protocol === 'rediss:';
  if (!isSecure && (caFile ?? certFile ?? keyFile) !== undefined)
    throw new SetupError('caFile, certFile and keyFile are for TLS. Use a rediss:// URL.');
  if (!certFile !== !keyFile) throw new SetupError('A client certificate needs both certFile and keyFile.');
  const port = Number(url.port || 6379);
  return {
    place: `Redis at ${url.hostname}:${port}`,
    host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
    port,
    database: Number(url.pathname.slice(1)),
    username: decoded(url.username),
    password: password ?? decoded(url.password),
    tls: isSecure ? [caFile, certFile, keyFile] : undefined,
  };
}

function decoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text) || undefined;
  } catch {
    throw invalidUrl();
  }
}

function invalidUrl(): SetupError {
  return new SetupError(
    'url is not valid. Use redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE] or rediss://, ' +
      'and percent-encode any punctuation in a password.',
  );
}
