// Tells a compressed file by its first bytes.
import type { FileView } from '../file-view.js';
import { hasCompressedName } from '../local/file-names.js';
import { bzip2 } from './codecs/bzip2.js';
import type { Codec } from './codecs/codec.js';
import { gzip } from './codecs/gzip.js';
import { xz } from './codecs/xz.js';
import { zstd } from './codecs/zstd.js';
import { UnreadableFileError } from './unreadable-file.js';

const SNIFFED_BYTES = 16;

/** Patterns over the bytes in hex. A file that ends within its signature has been cut off, and is not text. */
const CODECS: readonly (readonly [start: RegExp, codec: Codec])[] = [
  [/^1f8b(08|$)/, gzip],
  // pzstd starts with a skippable frame.
  [/^(28b5(2ffd|2f$|$)|5.2a4d18)/, zstd],
  [/^fd37(7a585a00|(7a(58(5a)?)?)?$)/, xz],
  [/^425a683[1-9](314159265359|177245385090|(31(41(59(26(53)?)?)?)?)?$)/, bzip2],
];

const OTHER_FORMATS: readonly (readonly [start: RegExp, what: string])[] = [
  [/^504b(0304|0506)/, 'a zip archive or an office document'],
  [/^377abcaf271c/, 'a 7z archive'],
  [/^526172211a07/, 'a RAR archive'],
  [/^(04224d18|02214c18)/, 'compressed with lz4'],
  [/^1f9d(8[9a-f]|90)/, 'compressed with compress (.Z)'],
  [/^4c5a495001/, 'compressed with lzip'],
  [/^5d0000.{4}(f{16}|.{10}0{6})/, 'compressed with lzma'],
  [/^894c5a4f00/, 'compressed with lzop'],
  [/^ff060000734e61507059/, 'compressed with Snappy'],
];

export function codecOf(head: Buffer): Codec | undefined {
  return lookUp(CODECS, head);
}

/** What a binary file is compressed with, if both its name and its first bytes say so. Either alone may be chance. */
export async function compressionOf(file: FileView): Promise<string | undefined> {
  if (!hasCompressedName(file.path)) return undefined;
  const head = await file.bytes(0, SNIFFED_BYTES);
  const codec = codecOf(head);
  return codec ? `compressed with ${codec.name}` : lookUp(OTHER_FORMATS, head);
}

/** Throws if what should be text is compressed in a way that is not read. `head` came out of `outer`, if given. */
export function refuseCompressed(path: string, head: Buffer, outer?: Codec): void {
  const inner = codecOf(head);
  const twice = inner && `compressed with ${inner.name} ${inner === outer ? 'twice' : `and ${outer?.name}`}`;
  const what = twice ?? lookUp(OTHER_FORMATS, head);
  if (what === undefined) return;
  throw new UnreadableFileError(
    `${path} is ${what}, which cannot be read as text. Unpack or export it, or use a glob that leaves it out.`,
  );
}

function lookUp<T>(table: readonly (readonly [RegExp, T])[], head: Buffer): T | undefined {
  const hex = head.toString('hex', 0, SNIFFED_BYTES);
  return table.find(([start]) => start.test(hex))?.[1];
}
