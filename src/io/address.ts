// Hosts and ports, as users write them and as messages show them.
import { isIPv6 } from 'node:net';
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export function addressOf(host = 'unknown', port = 0): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isHost(host: unknown): host is string {
  return typeof host === 'string' && (isIPv6(host) || /^[\w.-]+$/.test(host));
}

/** Reads `host:port`. `example` shows the form that the option takes. */
export function parseAddress(text: unknown, option: string, example: string, scheme = ''): Address {
  const rest = typeof text === 'string' && text.startsWith(scheme) ? text.slice(scheme.length) : '';
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]|([^:]+)):(\d+)$/.exec(rest) ?? [];
  const [host, port] = [bracketed ?? plain, Number(digits)];
  if (isHost(host) && port >= 1 && port <= 65_535) return { host, port };
  const shown = typeof text === 'string' ? text.replace(/^.*@/s, '…@') : text;
  throw new SetupError(`${option} has ${preview(shown)}. Use a host and a port, such as ${example}.`);
}
