// Which of a user's files are ES modules. package.json is no guide: `npm init` writes "commonjs" there.
import { readFileSync } from 'node:fs';
import { compileFunction } from 'node:vm';

const OWN_CODE = new URL('..', import.meta.url).href;
const COMMONJS_SCOPE = ['exports', 'require', 'module', '__filename', '__dirname'];

export function isTypeScript(url: string): boolean {
  return /\.([cm]?ts|tsx)$/.test(pathnameOf(url));
}

/** A JavaScript file that is neither Millrace's nor a dependency's. */
export function isUserScript(url: string): boolean {
  return /\.m?js$/.test(pathnameOf(url)) && !url.startsWith(OWN_CODE) && !url.includes('/node_modules/');
}

/** What Node resolved, with its format corrected. */
export function withModuleFormat<Resolved extends { url: string; format?: string | null }>(
  resolved: Resolved,
): Resolved {
  return resolved.format !== 'module' && needsModuleFormat(resolved.url)
    ? { ...resolved, format: 'module' }
    : resolved;
}

/** True of TypeScript other than `.cts`, and of a user's script that cannot be CommonJS. */
function needsModuleFormat(url: string): boolean {
  if (isTypeScript(url)) return !pathnameOf(url).endsWith('.cts');
  return isUserScript(url) && !parsesAsCommonJs(readFileSync(new URL(url), 'utf8'));
}

function parsesAsCommonJs(source: string): boolean {
  try {
    compileFunction(source, COMMONJS_SCOPE);
    return true;
  } catch {
    return false;
  }
}

function pathnameOf(url: string): string {
  return url.startsWith('file:') ? new URL(url).pathname : '';
}
