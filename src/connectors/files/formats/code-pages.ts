// Encodings other than Unicode's: checks their names, guesses one from a sample, and decodes it.
// Their libraries are loaded on first use, which a job that meets only UTF-8 never reaches.
import { isAscii, isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import { SetupError } from '../../../core/errors.js';
import { preview } from '../../../core/preview.js';

const load = createRequire(import.meta.url);
const iconv = () => load('iconv-lite') as typeof import('iconv-lite');
const chardet = () => load('chardet') as typeof import('chardet');

export const UTF8 = 'utf-8';
const WESTERN = 'windows-1252';
const LATIN = ['windows-1250', 'iso-8859-2', 'windows-1254'];
const DOUBLE_BYTE = ['gb18030', 'shift_jis', 'euc-kr', 'big5', 'euc-jp'];
/** Of two that fit equally, the earlier is the more common. */
const OTHER_SCRIPTS = [
  ...DOUBLE_BYTE,
  'windows-1251',
  'koi8-r',
  'windows-1253',
  'windows-1255',
  'windows-1256',
];
/** The detector names the ISO encoding whenever a sample uses nothing that Windows added to it. */
const SUPERSETS: Record<string, string> = {
  'iso-8859-1': WESTERN,
  'iso-8859-7': 'windows-1253',
  'iso-8859-8': 'windows-1255',
  'iso-8859-9': 'windows-1254',
};
const SAMPLE_BYTES = 16 * 1024;
/** With fewer accented letters, the detector is only judging the ASCII around them. */
const MIN_LATIN_EVIDENCE = 8;

/** A character of UTF-8 other than ASCII, in text that has a character for each byte. */
const UTF8_SEQUENCE =
  /([\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]{2})/g;

export interface EncodingGuess {
  readonly encoding: string;
  /** Lines that are valid UTF-8 are still read as that. */
  readonly isMixed: boolean;
}

/** The `encoding` option, checked. */
export function checkedEncoding(name: string): string {
  if (/^utf-?8$/i.test(name)) return UTF8;
  if (/^(utf-?16|ucs-?2)/i.test(name))
    throw new SetupError(`encoding is ${preview(name)}. Leave it out: UTF-16 is recognised without it.`);
  // Files are split before they are decoded, so ASCII must mean the same in them.
  const ascii = 'a,;"+\t\r\n';
  const isUsable = typeof name === 'string' && iconv().encodingExists(name);
  if (isUsable && decodeAs(name, Buffer.from(ascii)) === ascii) return name;
  throw new SetupError(
    `encoding is ${preview(name)}. Use one that extends ASCII, such as 'utf-8', 'windows-1252', 'gbk' or 'shift_jis'.`,
  );
}

export function decodeAs(encoding: string, bytes: Buffer): string {
  return encoding === UTF8 ? bytes.toString() : iconv().decode(bytes, encoding);
}

/** True for a line of UTF-8 with a few stray bytes, as where a logger cut a value within a character. */
export function isMostlyUtf8(raw: string): boolean {
  const characters = raw.match(UTF8_SEQUENCE)?.length ?? 0;
  return characters > 0 && characters >= 2 * countHighBytes(raw.replace(UTF8_SEQUENCE, '')) - 1;
}

/** Reads as UTF-8 whatever can be, and the bytes in between with `decodeRest`. */
export function decodeMostlyUtf8(raw: string, decodeRest: (bytes: Buffer) => string): string {
  const parts = raw.split(UTF8_SEQUENCE).map((part) => Buffer.from(part, 'latin1'));
  return parts.map((bytes) => (isUtf8(bytes) ? bytes.toString() : decodeRest(bytes))).join('');
}

function countHighBytes(raw: string): number {
  return raw.replace(/[^\x80-\xff]/g, '').length;
}

/** Gathers the lines that are not UTF-8 from windows of a file. */
export class Sample {
  #text = '';
  #linesInUtf8 = 0;
  #otherLines = 0;
  #hasStrayBytes = false;

  get isFull(): boolean {
    return this.#text.length >= SAMPLE_BYTES;
  }

  /** `bytes` must start and end with whole characters. */
  add(bytes: Buffer): void {
    if (this.isFull || isUtf8(bytes)) return;
    for (const line of bytes.toString('latin1').split(/[\r\n]+/)) {
      const lineBytes = Buffer.from(line, 'latin1');
      if (isAscii(lineBytes) || this.isFull) continue;
      if (isUtf8(lineBytes)) this.#linesInUtf8++;
      else if (isMostlyUtf8(line)) this.#hasStrayBytes = true;
      else {
        this.#otherLines++;
        this.#text += `${line}\n`;
      }
    }
  }

  /** `undefined` if all that it saw was UTF-8. */
  guess(): EncodingGuess | undefined {
    if (this.#otherLines === 0) return this.#hasStrayBytes ? { encoding: WESTERN, isMixed: true } : undefined;
    const encoding = likeliestEncoding(this.#text);
    // A short line of double-byte text is often valid UTF-8 by chance. Other text hardly ever is.
    return { encoding, isMixed: !DOUBLE_BYTE.includes(encoding) || this.#linesInUtf8 >= this.#otherLines };
  }
}

/** `text` has a character for each byte. */
function likeliestEncoding(text: string): string {
  const words = text.match(/[A-Za-z]*[\x80-\xff][@-~\x80-\xff]*/g) ?? [];
  const joined = words.join(' ');
  const highBytes = countHighBytes(joined);
  // Accents stand alone among ASCII letters. Other scripts come in runs.
  const inRuns = (joined.match(/[\x80-\xff]{3,}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])/g) ?? []).join(
    '',
  ).length;
  // No Western word has so many in a row, though a rule of dashes may.
  const mayBeWestern = !/(?:([\x80-\xff])(?!\1)){6}/.test(joined);
  if (inRuns * 2 > highBytes)
    return bestOf(mayBeWestern ? [...OTHER_SCRIPTS, WESTERN] : OTHER_SCRIPTS, joined);
  return highBytes < MIN_LATIN_EVIDENCE ? WESTERN : bestOf([WESTERN, ...LATIN, ...DOUBLE_BYTE], text);
}

function bestOf(candidates: readonly string[], text: string): string {
  const bytes = Buffer.from(text, 'latin1');
  const confidences = new Map<string, number>();
  for (const { name, confidence } of chardet().analyse(bytes).reverse())
    confidences.set(SUPERSETS[name.toLowerCase()] ?? name.toLowerCase(), confidence);
  // A sample may end within a character, so one may be lost.
  const fitting = candidates.filter((name) => decodeAs(name, bytes).split('\uFFFD').length <= 2);
  return fitting.sort((a, b) => (confidences.get(b) ?? 0) - (confidences.get(a) ?? 0))[0] ?? WESTERN;
}
