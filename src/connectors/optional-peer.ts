// Packages that only some connectors need. Users install them, and a connector loads its own on first use.
import { createRequire } from 'node:module';
import { codeOf, SetupError } from '../core/errors.js';

/** Throws a `SetupError` with the install command if the package is missing. It loads nothing. */
export function checkPeer(name: string, neededBy: string, toInstall = name): void {
  resolvePeer(name, neededBy, toInstall);
}

/** As `checkPeer`, and gives the package's file. `undefined` if it is there, but cannot be required. */
export function resolvePeer(name: string, neededBy: string, toInstall = name): string | undefined {
  try {
    return createRequire(import.meta.url).resolve(name);
  } catch (error) {
    // A package that is there but cannot be required, such as one that is only ESM, has another code.
    if (codeOf(error) !== 'MODULE_NOT_FOUND') return undefined;
    throw new SetupError(`${neededBy} needs the package ${name}. Install it with: npm install ${toInstall}`);
  }
}

/** Loads an optional peer dependency. `neededBy` opens the error message, as in `'an s3:// URL'`. */
export async function importPeer<Module>(name: string, neededBy: string): Promise<Module> {
  checkPeer(name, neededBy);
  return (await import(name)) as Module;
}
