import { isLoopback, type UiAddress } from '../io/access.js';
import { isHost } from '../io/address.js';
import { SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';

export const TOKEN_VARIABLE = 'MILLRACE_UI_TOKEN';

/** Reads `[HOST:]PORT`. */
export function uiAddressOf(
  ui: unknown,
  token: unknown = process.env[TOKEN_VARIABLE] || undefined,
): UiAddress {
  const text = typeof ui === 'number' || typeof ui === 'string' ? String(ui) : '';
  const [, bracketed, plain = '127.0.0.1', digits] = /^(?:\[(.+)\]:|([^:]+):)?(\d+)$/.exec(text) ?? [];
  const [host, port] = [bracketed ?? plain, Number(digits)];
  if (!isHost(host) || !(port <= 65_535)) {
    throw new SetupError(`ui is ${preview(ui)}. Give a port, or a host and a port: 4040, or 0.0.0.0:4040.`);
  }
  if (token === undefined && !isLoopback(host)) {
    throw new SetupError(
      `ui would show the job's state to whoever can reach ${host}. Set a secret in ${TOKEN_VARIABLE} ` +
        `or the option uiToken, or give only a port, which listens on loopback.`,
    );
  }
  return { host, port, token: token === undefined ? undefined : checkedToken(token) };
}

export function checkedToken(token: unknown): string {
  if (typeof token === 'string' && /^[!-~]+$/.test(token)) return token;
  throw new SetupError(`The token of ui (${TOKEN_VARIABLE}) must be printable ASCII, without spaces.`);
}
