// Who may ask. Without a token the server is on loopback, and trusts whoever calls it by that name.
import { createHmac } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { hasBearerToken, isFromBrowser, isSameSecret, hasLoopbackHost } from '../io/access.js';
import { json, refusal, type Reply } from './reply.js';

/** They tell nothing of the job's data, and a prober is not easily given a secret. */
const PROBES = ['/healthz', '/readyz'];

/** The reply that turns a request away, or signs a browser in. Undefined lets it through. */
export function guard(
  { method, headers }: IncomingMessage,
  url: URL,
  token: string | undefined,
): Reply | undefined {
  const reads = method === 'GET' || method === 'HEAD';
  if (!reads && isFromBrowser(headers)) return refusal(403, 'A web page cannot change the job.');
  if (token === undefined) {
    return hasLoopbackHost(headers)
      ? undefined
      : refusal(403, 'Without a token, the Host header must name a loopback address.');
  }
  if (PROBES.includes(url.pathname) || hasBearerToken(headers, token)) return undefined;

  const { name, value } = cookieOf(token);
  if (reads && url.pathname === '/' && isSameSecret(url.searchParams.get('token') ?? '', token)) {
    return {
      ...json({}, 303),
      headers: { location: './', 'set-cookie': `${name}=${value}; HttpOnly; SameSite=Lax` },
    };
  }
  if (reads && headers.cookie?.split(/; */).some((cookie) => isSameSecret(cookie, `${name}=${value}`)))
    return undefined;
  return refusal(401, 'Send the token as Authorization: Bearer, or open /?token=TOKEN in a browser.', {
    'www-authenticate': 'Bearer',
  });
}

/** A browser sends a host's cookies to all of its ports. So this one only reads, and does not give the token away. */
function cookieOf(token: string): { name: string; value: string } {
  const derived = (purpose: string): string =>
    createHmac('sha256', token).update(purpose).digest('base64url');
  return { name: `millrace-${derived('name').slice(0, 8)}`, value: derived('value') };
}
