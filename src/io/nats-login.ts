// What a NATS client needs to be let in, and why it was not. The cluster and the connector share it.
import { readFile } from 'node:fs/promises';
import { codeOf, messageOf, SetupError } from '../core/errors.js';
import { FLAGS, type NatsAddress } from './nats-address.js';

/** Named as the client's connection options are. */
interface Credentials<Authenticator> {
  readonly user?: string;
  readonly pass?: string;
  readonly token?: string;
  readonly authenticator?: Authenticator;
  readonly tls?: { readonly ca?: string; readonly cert?: string; readonly key?: string };
}

/** What the client's own messages mean. */
const PLAIN_WORDS: readonly [RegExp, string][] = [
  [/undefined error|before secure TLS/, 'it closed the connection without a greeting'],
  [/unexpected response from server|JSON/, 'what answers on that port is not a NATS server'],
  [/^(CONNECTION_REFUSED|DISCONNECT)$/, 'it closed the connection, and gave no reason'],
  [/^TIMEOUT$/, 'it does not answer in time, or that is not its port for clients'],
];

export async function credentialsOf<Authenticator>(
  { user, password, token, credsFile, tls }: NatsAddress,
  authenticatorOf: (creds: Uint8Array) => Authenticator,
): Promise<Credentials<Authenticator>> {
  const [creds, ca, cert, key] = await Promise.all(
    [credsFile, tls?.caFile, tls?.certFile, tls?.keyFile].map(read),
  );
  return {
    ...(user === undefined ? { token } : { user, pass: password }),
    authenticator: creds === undefined ? undefined : authenticatorOf(Buffer.from(creds)),
    ...(tls && { tls: { ca, cert, key } }),
  };
}

/** Why a connection failed, or was closed for good. */
export function explain(error: unknown, address: NatsAddress, names = FLAGS): string {
  const refusal = refusalOf(error, address, names);
  if (refusal) return refusal;
  const [where, reason] = [placeOf(address), reasonOf(error)];
  if (/maximum .*connections/i.test(reason))
    return `${where} refused the connection: ${messageOf(error)}. Raise that limit, or close other connections.`;
  if (codeOf(error) === 'NATS_PROTOCOL_ERR') return `${where} closed the connection: ${messageOf(error)}.`;
  // A server that wants a client certificate may only hang up, and the client reports that as a timeout.
  if (address.tls && /TIMEOUT/.test(reason))
    return `TLS with ${where} failed: no answer. Check the URL, and whether it wants ${names.cert} and ${names.key}.`;
  const cause = messageOf(causeOf(error));
  const plain = PLAIN_WORDS.find(([words]) => words.test(cause))?.[1] ?? cause;
  return `Cannot reach ${where}: ${plain}. Check the URL, and that the server runs: nats-server -js`;
}

/** The explanation of a failure that trying again will not cure, or undefined for any other. */
export function refusalOf(error: unknown, address: NatsAddress, names = FLAGS): string | undefined {
  const [where, reason] = [placeOf(address), reasonOf(error)];
  // A host's name may hold any of the words below.
  if (/getaddrinfo|ENOTFOUND|EAI_AGAIN|ECONNRESET|AUTHENTICATION_TIMEOUT/.test(reason)) return undefined;
  if (/(AUTHENTICATION|ACCOUNT)_EXPIRED/.test(reason))
    return `${where} refused the credentials: ${messageOf(error)}. Renew them.`;
  if (/maximum subscriptions/i.test(reason))
    return `${where} refused a subscription: ${messageOf(error)}. Raise that limit.`;
  if (/AUTHORIZATION|AUTHENTICATION/i.test(reason)) {
    return `${where} refused the credentials. Check the user and password, the token or the creds file.`;
  }
  if (/BAD_CREDS|nkeys|seed/i.test(reason))
    return `The NATS creds file holds no valid JWT and seed. Check ${names.creds}.`;
  if (/SERVER_OPT_NA/.test(reason))
    return `${where} does not offer TLS. Turn it on there, or use a nats:// URL.`;
  if (/CERT|TLS|SSL|SIGNATURE/i.test(reason)) {
    return `TLS with ${where} failed: ${sslReasonOf(causeOf(error))}. Check ${names.ca}, ${names.cert} and ${names.key}.`;
  }
  return undefined;
}

export function placeOf({ servers }: NatsAddress): string {
  return `NATS at ${servers.join(', ')}`;
}

function causeOf(error: unknown): unknown {
  return (error as { chainedError?: unknown } | undefined)?.chainedError ?? error;
}

/** OpenSSL's whole message is a line of codes and source files. */
function sslReasonOf(error: unknown): string {
  return /:SSL routines:[^:]*:([^:]+)/.exec(messageOf(error))?.[1] ?? messageOf(error);
}

function reasonOf(error: unknown): string {
  const cause = causeOf(error);
  return `${String(codeOf(error))} ${messageOf(error)} ${String(codeOf(cause))} ${messageOf(cause)}`;
}

async function read(path: string | undefined): Promise<string | undefined> {
  try {
    return path === undefined ? undefined : await readFile(path, 'utf8');
  } catch (error) {
    throw new SetupError(`Cannot read a file for the NATS connection: ${messageOf(error)}. Check its path.`);
  }
}
