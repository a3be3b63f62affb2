// Tells a compressed file by its first bytes.
import { SourceError } from '../../../core/errors.js';

const unpack = 'Unpack it, or use a glob that leaves it out.';

/** Patterns over the bytes in hex. */
const COMPRESSED: readonly (readonly [start: RegExp, what: string, remedy: string])[] = [
  [/^1f8b/, 'compressed with gzip twice', unpack],
  [/^28b52ffd/, 'compressed with zstd', unpack],
  [/^fd377a585a00/, 'compressed with xz', unpack],
  [/^425a683.314159265359/, 'compressed with bzip2', unpack],
  [
    /^504b0304/,
    'a zip archive or an office document',
    'Unpack or export it, or use a glob that leaves it out.',
  ],
];

/** Throws if what should be text is compressed. */
export function refuseCompressed(path: string, head: Buffer): void {
  for (const [start, what, remedy] of COMPRESSED) {
    if (start.test(head.toString('hex', 0, 16)))
      throw new SourceError(`${path} is ${what}, which cannot be read as text. ${remedy}`);
  }
}
