// Tells a fault of the network, which may pass, from a fault of the data, which will not.
import { codeOf } from './errors.js';

/** Node's system errors, and those of its `fetch`. */
const NETWORK_CODES = new Set<unknown>([
  'EAI_AGAIN',
  'ECONNABORTED',
  'ECONNREFUSED',
  'ECONNRESET',
  'EHOSTDOWN',
  'EHOSTUNREACH',
  'ENETDOWN',
  'ENETUNREACH',
  'ENOTFOUND',
  'EPIPE',
  'ETIMEDOUT',
  'UND_ERR_BODY_TIMEOUT',
  'UND_ERR_CONNECT_TIMEOUT',
  'UND_ERR_HEADERS_TIMEOUT',
  'UND_ERR_SOCKET',
]);
const MAX_CAUSES = 8;

/** True if the `code` of the error, or of one of its causes, says that a connection failed. */
export function isNetworkError(error: unknown): boolean {
  for (let depth = 0; error instanceof Object && depth < MAX_CAUSES; depth++) {
    if (NETWORK_CODES.has(codeOf(error))) return true;
    error = (error as Error).cause;
  }
  return false;
}
