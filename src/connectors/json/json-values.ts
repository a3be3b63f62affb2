// Parses JSON so that big integers keep their digits.
import { messageOf } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import { Malformed } from '../bad-input.js';

/** The fewest digits that a number may not hold. */
const LONG_DIGITS = 16;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Returns a `Malformed` for text that is not JSON. */
export function parseJson(text: string): unknown {
  try {
    const value: unknown = JSON.parse(text);
    if (!hasLongNumber(text)) return value;
    const quoted = text.replace(STRING_OR_NUMBER, (token) =>
      /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token,
    );
    return quoted.length === text.length ? value : withBigints(value, JSON.parse(quoted));
  } catch (error) {
    // The parser's message quotes the text, control characters and all.
    const reason = messageOf(error).replace(
      /, \S*".*" is not valid JSON$|, .*is not valid JSON$|\p{Cc}/gsu,
      '',
    );
    return new Malformed(`is not JSON (${reason}): ${preview(text.slice(0, 80))}`);
  }
}

/** Any long run of digits covers every sixteenth character, so the usual line costs a few looks. */
function hasLongNumber(text: string): boolean {
  for (let at = LONG_DIGITS - 1; at < text.length; at += LONG_DIGITS) {
    if (!isDigit(text.charCodeAt(at))) continue;
    let start = at;
    while (start > 0 && isDigit(text.charCodeAt(start - 1))) start--;
    while (at + 1 < text.length && isDigit(text.charCodeAt(at + 1))) at++;
    // A fraction, or the start of a string, is not an integer.
    if (at - start + 1 >= LONG_DIGITS && text[start - 1] !== '.' && text[start - 1] !== '"') return true;
  }
  return false;
}

function isDigit(code: number): boolean {
  return code >= 0x30 && code <= 0x39;
}

/** `quoted` is the same value, but with strings for its big integers. No string can be mistaken for one. */
function withBigints(value: unknown, quoted: unknown): unknown {
  if (typeof value === 'number') return typeof quoted === 'string' ? BigInt(quoted) : value;
  if (typeof value !== 'object' || value === null) return value;
  const parent = value as Record<string, unknown>;
  for (const key of Object.keys(parent))
    parent[key] = withBigints(parent[key], (quoted as Record<string, unknown>)[key]);
  return value;
}
