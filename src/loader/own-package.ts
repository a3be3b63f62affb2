// In a user's code, `millrace` is the running copy. A second copy would have other classes and other registries.
import { codeOf } from '../core/errors.js';

/** A package may import itself by name, so from here the name leads to the running copy, through its "exports". */
export const OWN_PARENT = { parentURL: import.meta.url };

export function isOwnPackage(specifier: string): boolean {
  return /^millrace(\/|$)/.test(specifier);
}

/** What to throw when resolving it has failed. */
export function ownPackageError(specifier: string, error: unknown): unknown {
  if (codeOf(error) !== 'ERR_PACKAGE_PATH_NOT_EXPORTED') return error;
  return Object.assign(new Error(`Millrace has no entry '${specifier}'`), { code: codeOf(error) });
}
