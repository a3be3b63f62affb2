// What the names of two files suggest about them. Only their bytes can confirm it.
import { posix } from 'node:path';

/** Not all can be read. A log that is rotated into one that cannot must still keep its position. */
const COMPRESSED_ENDINGS = '.gz .zst .zstd .bz2 .xz .lz4 .Z .zip .7z .lz .lzma .lzo .sz'.split(' ');

export function hasCompressedName(path: string): boolean {
  return unpackedName(path) !== path;
}

export function unpackedName(path: string): string {
  const dot = path.lastIndexOf('.');
  return COMPRESSED_ENDINGS.includes(path.slice(dot)) ? path.slice(0, dot) : path;
}

/** True if rotation could have given a copy of `path` the name `other`: `app.log.1` or `app-1.log` for `app.log`. */
export function isNamedAfter(path: string, other: string): boolean {
  const { dir, name } = posix.parse(path);
  const copy = posix.parse(other);
  // `part-10` is not named after `part-1`.
  const splitsNumber = /^\d\d/.test(copy.base.slice(name.length - 1));
  return other !== path && copy.dir === dir && copy.base.startsWith(name) && !splitsNumber;
}

/** `app.log.1` or `app.log-20240102` for `app.log`. */
export function extendsName(path: string, other: string): boolean {
  return other.startsWith(path) && /^[.\-_]\d[^/]*$/.test(other.slice(path.length));
}

/** `log` to `log.1`, or `log.1` to `log.2`, but not `log.new` to `log`. */
export function isRotation(from: string, to: string): boolean {
  return isNamedAfter(from, to) && to.length >= from.length;
}

/** The other names that the same content may have: `a.log` and `a.log.xz` for `a.log.gz`. */
export function twinsOf(path: string): string[] {
  const unpacked = unpackedName(path);
  return [unpacked, ...COMPRESSED_ENDINGS.map((ending) => unpacked + ending)].filter((twin) => twin !== path);
}

/** `app` for `logs/app.log.1`. The name of every copy starts with it. */
export function stemOf(path: string): string {
  return posix.basename(path).split('.', 1)[0];
}

/** True for a name that each rotation gives to another file, such as `app.log.1` or `app.log.2.gz`. */
export function isNumbered(path: string): boolean {
  return /\.\d{1,3}$/.test(unpackedName(path));
}

/** True if `other` could be `path` compressed, perhaps after rotation to another folder, or `path` repacked. */
export function mayBeRepacked(path: string, other: string): boolean {
  if (hasCompressedName(path)) return other !== path && unpackedName(other) === unpackedName(path);
  return hasCompressedName(other) && posix.basename(other).startsWith(stemOf(path));
}
