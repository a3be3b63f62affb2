// Where this copy of Millrace came from, as a dependency that another project can install.
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve, sep } from 'node:path';

/** A git URL, a tarball's URL, or a host's shorthand such as `github:ann/millrace` and `ann/millrace`. */
const REMOTE = /^(git(\+\w+)?|https?|github|gitlab|bitbucket):|^git@|^\w[\w.-]*\/[\w.-]+(#|$)/;

/** `root` is the package's folder. A checkout, a tarball or a commit may differ from every published version. */
export function originOf(root: string, version: string): string {
  // Only a checkout has the sources.
  if (existsSync(join(root, 'src/index.ts'))) return `file:${root}`;
  const [project] = root.split(`${sep}node_modules${sep}`);
  const wanted = dependencyOf(project);
  if (wanted.startsWith('file:')) {
    const path = resolve(project, wanted.slice('file:'.length).replace(/^~(?=\/)/, homedir));
    if (existsSync(path)) return `file:${path}`;
  }
  return REMOTE.test(wanted) ? wanted : `^${version}`;
}

/** Empty if no project asks for Millrace, as after a global install. */
function dependencyOf(project: string): string {
  try {
    const { dependencies, devDependencies } = JSON.parse(
      readFileSync(join(project, 'package.json'), 'utf8'),
    ) as Record<string, { millrace?: string } | undefined>;
    return String(dependencies?.millrace ?? devDependencies?.millrace ?? '');
  } catch {
    return '';
  }
}
