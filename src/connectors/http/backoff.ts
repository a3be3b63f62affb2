// Decides whether an HTTP error status is retried, and how long to back off first.
import type { IncomingHttpHeaders } from 'node:http';

/** The server answered with a status other than success. */
export class HttpStatusError extends Error {
  constructor(
    readonly status: number,
    readonly headers: IncomingHttpHeaders,
  ) {
    super(`status ${status}`);
  }
}

/** Each doubles with every refusal in a row. */
export interface BackoffSettings {
  readonly rateLimitedMs: number;
  readonly failingMs: number;
  readonly mostMs: number;
}

/** A server's own figure is honoured up to this. */
export const MAX_ASKED_MS = 3_600_000;

export function isTransient(status: number): boolean {
  return status >= 500 || [408, 420, 425, 429].includes(status);
}

/** The pause after refusal number `count`, counted from 1. It is never less than the server asked for. */
export function pauseMs(
  { status, headers }: HttpStatusError,
  count: number,
  pauses: BackoffSettings,
  now: number,
): number {
  const isLimited = status === 429 || status === 420;
  const asked = askedMs(headers, now);
  const firstMs = isLimited && asked === undefined ? pauses.rateLimitedMs : pauses.failingMs;
  return Math.max(Math.min(firstMs * 2 ** (count - 1), pauses.mostMs), Math.min(asked ?? 0, MAX_ASKED_MS));
}

function askedMs(headers: IncomingHttpHeaders, localNow: number): number | undefined {
  const { 'retry-after': after = '', 'x-rate-limit-remaining': left, 'x-rate-limit-reset': reset } = headers;
  if (/^\d+$/.test(after)) return Number(after) * 1000;
  // The server's times are by the server's clock.
  const now = Date.parse(headers.date ?? '') || localNow;
  const until = after.endsWith('GMT') ? Date.parse(after) : left === '0' ? Number(reset) * 1000 : NaN;
  return Number.isNaN(until) ? undefined : Math.max(0, until - now);
}
