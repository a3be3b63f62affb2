// Where this copy of Millrace came from, as a dependency that another project can install.
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve, sep } from 'node:path';

/** A path, or a tarball that has no URL. */
const LOCAL = /^(file:|link:|\.{0,2}\/|~\/)|^[^:]+\.(tgz|tar(\.gz)?)$/;
/** A git URL, a tarball's URL, another package's name, or a host's shorthand such as `github:ann/millrace` and `ann/millrace`. */
const REMOTE = /^(git(\+\w+)?|https?|github|gitlab|bitbucket|npm):|^git@|^\w[\w.-]*\/[\w.-]+(#|$)/;
/** A secret must not spread to another project. Over HTTP, the user's name may be a token too. */
const LOGIN = /(?<=https?:\/\/)[^/]*@|(?<=:\/\/[^/:@]*):[^/]*(?=@)/;

/** `root` is the package's folder. A checkout, a tarball or a commit may differ from every published version. */
export function originOf(root: string, version: string): string {
  // Only a checkout has the sources.
  if (existsSync(join(root, 'src/index.ts'))) return `file:${root}`;
  const [project] = root.split(`${sep}node_modules${sep}`);
  const wanted = dependencyOf(project);
  if (LOCAL.test(wanted)) {
    const path = resolve(project, wanted.replace(/^(file|link):/, '').replace(/^~(?=\/)/, homedir));
    return existsSync(path) ? `file:${path}` : `^${version}`;
  }
  return REMOTE.test(wanted) ? wanted.replace(LOGIN, '') : `^${version}`;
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
