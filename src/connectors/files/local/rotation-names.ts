// What the names and times of a log's rotations say about which log they are of, and in what order they came.
import { posix } from 'node:path';
import type { FileEntry } from './file-entry.js';
import { hasCompressedName, unpackedName } from './file-names.js';

/** True if `other` is `path` with a number or a date added, in any folder, and perhaps compressed. */
export function isRotationName(path: string, other: string): boolean {
  const { base, name, ext } = posix.parse(path);
  const unpacked = posix.basename(unpackedName(other));
  const isAdded = (start: string, end: string): boolean =>
    unpacked.startsWith(start) &&
    unpacked.endsWith(end) &&
    /^[.\-_]\d[\d.\-_:TZ]*$/.test(unpacked.slice(start.length, unpacked.length - end.length));
  return isAdded(base, '') || isAdded(name, ext);
}

/** True if two names differ only in their numbers, and in being compressed. */
export function haveSameShape(a: string, b: string): boolean {
  return withNumbers(a, () => '0') === withNumbers(b, () => '0');
}

/** Orders names by their numbers: `log-9` is before `log-10`. */
export function compareNames(a: string, b: string): number {
  const [first, second] = [a, b].map((path) => withNumbers(path, (digits) => digits.padStart(20, '0')));
  return Number(first > second) - Number(first < second);
}

/** Of two rotations of one log, true if `a` was written after `b`. */
export function isLater(a: FileEntry, b: FileEntry): boolean {
  const order = compareNames(a.path, b.path);
  if (differInDate(posix.basename(a.path), posix.basename(b.path))) return order > 0;
  // Some loggers count up and others down. Compressing may make a file's time later, so that alone says little.
  const [isPacked, isOtherPacked] = [hasCompressedName(a.path), hasCompressedName(b.path)];
  if (isPacked && !isOtherPacked) return order < 0 && a.modifiedMs >= b.modifiedMs;
  if (isOtherPacked && !isPacked) return !isLater(b, a);
  if (a.modifiedMs !== b.modifiedMs) return a.modifiedMs > b.modifiedMs;
  return /\.\d+$/.test(unpackedName(a.path)) ? order < 0 : order > 0;
}

/** True if the run of numbers in which two names first differ starts with a year, or with seconds since 1970. */
function differInDate(a: string, b: string): boolean {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return /^\D*\d{4}/.test(/[\d.\-_:T]*$/.exec(a.slice(0, at))![0] + a.slice(at));
}

function withNumbers(path: string, replace: (digits: string) => string): string {
  return unpackedName(posix.basename(path)).replace(/\d+/g, replace);
}
