// Where a NATS server is, and how to be let in. No message here shows a secret.
import { SetupError } from '../core/errors.js';

/** How a job reaches the NATS servers of its cluster. */
export interface NatsOptions {
  /**
   * The servers' URLs, as a list or with commas between: `nats://HOST:PORT`, or `tls://` to insist on TLS. Before
   * the host may stand `USER:PASSWORD@` or `TOKEN@`. Default for those: $NATS_USER, $NATS_PASSWORD, $NATS_TOKEN.
   */
  readonly nats?: string | readonly string[];
  /** A creds file. Default: $NATS_CREDS. */
  readonly natsCreds?: string;
  /** A file with the certificate authority to trust. Default: $NATS_CA. */
  readonly natsCa?: string;
  /** Files with a client certificate and its key. Default: $NATS_CERT and $NATS_KEY. */
  readonly natsCert?: string;
  readonly natsKey?: string;
}

export interface NatsAddress {
  /** `host:port`, safe to show. */
  readonly servers: string[];
  readonly user?: string;
  readonly password?: string;
  readonly token?: string;
  readonly credsFile?: string;
  /** If set, a connection without TLS is refused. */
  readonly tls?: { readonly caFile?: string; readonly certFile?: string; readonly keyFile?: string };
}

/** What the user calls each setting, for error messages. */
export type SettingNames = Readonly<Record<'servers' | 'creds' | 'ca' | 'cert' | 'key', string>>;

export const FLAGS: SettingNames = {
  servers: 'nats',
  creds: '--nats-creds',
  ca: '--nats-ca',
  cert: '--nats-cert',
  key: '--nats-key',
};

export function natsAddressOf(
  options: NatsOptions,
  env: Record<string, string | undefined> = process.env,
  names = FLAGS,
): NatsAddress {
  const urls = [options.nats]
    .flat()
    .flatMap((list) => String(list).split(','))
    .map(parseUrl);
  if (urls.length === 0)
    throw new SetupError(`${names.servers} is an empty list. Give a URL, such as nats://localhost:4222.`);
  const given = urls.find(({ username }) => username !== '');
  const [name, secret] = given ? [given.username, given.password].map(unescaped) : [];
  const login = !given
    ? { user: env.NATS_USER || undefined, password: env.NATS_PASSWORD, token: env.NATS_TOKEN || undefined }
    : secret
      ? { user: name, password: secret }
      : { token: name };
  const file = (option: string | undefined, variable: string): string | undefined =>
    option ?? (env[variable] || undefined);
  const tls = {
    caFile: file(options.natsCa, 'NATS_CA'),
    certFile: file(options.natsCert, 'NATS_CERT'),
    keyFile: file(options.natsKey, 'NATS_KEY'),
  };
  if (!tls.certFile !== !tls.keyFile)
    throw new SetupError(`A client certificate needs both ${names.cert} and ${names.key}.`);
  const isSecure = urls.some(({ protocol }) => protocol === 'tls:') || Boolean(tls.caFile ?? tls.certFile);
  return {
    servers: urls.map(({ hostname, port }) => `${hostname}:${port || 4222}`),
    ...login,
    credsFile: file(options.natsCreds, 'NATS_CREDS'),
    tls: isSecure ? tls : undefined,
  };
}

function parseUrl(text: string, index: number): URL {
  const whole = text.includes('://') ? text.trim() : `nats://${text.trim()}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  // A password with an unescaped / or # ends the host early, so its start would be shown as the host.
  const isBare = url !== undefined && /^\/?$/.test(url.pathname + url.search + url.hash);
  if (isBare && url.hostname && ['nats:', 'tls:'].includes(url.protocol)) return url;
  throw new SetupError(
    `NATS URL number ${index + 1} is not valid. Use nats://HOST:PORT or tls://HOST:PORT, ` +
      `and percent-encode any punctuation in a password.`,
  );
}

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
