// What every HTTP listener of ours checks before it answers.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isIPv4 } from 'node:net';

/** Where `--ui` listens. */
export interface UiAddress {
  readonly host: string;
  readonly port: number;
  readonly token: string | undefined;
}

export function isLoopback(host: string): boolean {
  return ['localhost', '::1'].includes(host.toLowerCase()) || (isIPv4(host) && host.startsWith('127.'));
}

/** A web page can reach loopback under a name of its own site, which the Host header then shows. */
export function hasLoopbackHost({ host = '' }: IncomingHttpHeaders): boolean {
  return isLoopback(host.replace(/:\d+$/, '').replace(/^\[|\]$/g, ''));
}

export function isFromBrowser(headers: IncomingHttpHeaders): boolean {
  return headers.origin !== undefined || headers['sec-fetch-site'] !== undefined;
}

export function hasBearerToken({ authorization = '' }: IncomingHttpHeaders, token: string): boolean {
  return isSameSecret(/^Bearer +(.*)/i.exec(authorization)?.[1] ?? '', token);
}

/** Compares in constant time. */
export function isSameSecret(given: string, secret: string): boolean {
  const [a, b] = [given, secret].map((text) => createHash('sha256').update(text).digest());
  return timingSafeEqual(a, b);
}
