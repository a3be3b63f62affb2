// Tells from a file's first bytes whether it is UTF-16, and whether it can be text at all.
import { SourceError } from '../../../core/errors.js';
import { CR, LF } from '../../lines.js';
import { WINDOW_BYTES, type FileView } from '../file-view.js';

const SNIFFED_BYTES = 16;
const UTF8_MARK = 'efbbbf';
export const UTF8_MARK_BYTES = 3;

/** Patterns over the bytes in hex. */
const FOREIGN: readonly (readonly [start: RegExp, what: string, remedy: string])[] = [
  [/^(fffe0000|0000feff)/, 'UTF-32', 'Save it as UTF-8, for example with iconv -f UTF-32 -t UTF-8.'],
];

/** Throws if the file is known not to be text. Returns where its text starts, past any byte-order mark or hole. */
export async function textStartOf(file: FileView): Promise<number> {
  const hex = (await file.bytes(0, SNIFFED_BYTES)).toString('hex');
  for (const [start, what, remedy] of FOREIGN) {
    if (start.test(hex))
      throw new SourceError(`${file.path} is ${what}, which cannot be read as text. ${remedy}`);
  }
  if (hex === '00'.repeat(SNIFFED_BYTES)) return holeEnd(file);
  return hex.startsWith(UTF8_MARK) ? UTF8_MARK_BYTES : 0;
}

/** After `copytruncate`, a writer that does not append goes on at its old offset, and leaves NULs before it. */
async function holeEnd(file: FileView): Promise<number> {
  const zeros = Buffer.alloc(WINDOW_BYTES);
  for (let at = 0; at < file.size; at += WINDOW_BYTES) {
    const bytes = await file.bytes(at, at + WINDOW_BYTES);
    if (!bytes.equals(zeros.subarray(0, bytes.length))) return at + bytes.findIndex((byte) => byte !== 0);
  }
  return file.size;
}

export type Utf16 = 'UTF-16LE' | 'UTF-16BE';

/** The kind of UTF-16 that a file which starts with `head` is in, if any. */
export function utf16Of(head: Buffer): Utf16 | undefined {
  const hex = head.toString('hex', 0, SNIFFED_BYTES);
  // Without a mark, Latin text shows as a zero in every other byte.
  if (/^(fffe(?!0000(?!0000))|((?!00)..00){4})/.test(hex)) return 'UTF-16LE';
  if (/^(feff|(00(?!00)..){4})/.test(hex)) return 'UTF-16BE';
  if (!head.includes(0) || isPlainText(head)) return undefined;
  // With no mark and no Latin start, only the line ends show it. A few letters have such a byte too.
  let [little, big, other] = [0, 0, 0];
  for (let at = 0; at + 1 < head.length; at += 2) {
    const unit = head.readUInt16LE(at);
    if (unit === 0) return undefined;
    if (unit === LF || unit === CR) little++;
    else if (unit === LF << 8 || unit === CR << 8) big++;
    else if (head[at] === LF || head[at + 1] === LF) other++;
  }
  if (little > 0 && big === 0 && little >= other) return 'UTF-16LE';
  return big > 0 && little === 0 && big >= other ? 'UTF-16BE' : undefined;
}

/**
 * UTF-8 in which a NUL, as padding or as a separator, happens to stand beside a line end. A few letters of UTF-16 may
 * be valid UTF-8 too, but hardly ever with a space, a quote or a digit. Every kana has the byte of a 0.
 */
function isPlainText(head: Buffer): boolean {
  // The last character may be cut short.
  const text = head.toString().replace(/\uFFFD$/, '');
  return /[ "1-9]/.test(text) && !/[\uFFFD\p{Cc}]/u.test(text.replace(/[\0\t\r\n]/g, ''));
}
