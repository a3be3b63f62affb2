// Writes the project of `millrace init`: templates/starter/, and a package.json that leads to this Millrace.
import { lstatSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf, SetupError } from '../core/errors.js';
import { originOf } from './own-origin.js';

const ROOT = resolve(fileURLToPath(new URL('../..', import.meta.url)));
const TEMPLATES = [
  'tsconfig.json',
  'job.ts',
  'test/job.test.ts',
  'input/views.log',
  'README.md',
  '.gitignore',
];
/** A new repository often has these, and the project works without ours. */
const OPTIONAL = ['README.md', '.gitignore'];

interface OwnPackage {
  readonly version: string;
  readonly engines: object;
  readonly dependencies: Record<string, string>;
  readonly devDependencies: Record<string, string>;
}

/** Writes every file or none, and never over another. */
export function writeStarter(folder: string): { written: string[]; kept: string[] } {
  const files = new Map([
    ['package.json', packageJson(folder)],
    ...TEMPLATES.map((file) => [file, template(file)] as const),
  ]);
  const written: string[] = [];
  try {
    const kept = [...files.keys()].filter((file) => lstatSync(join(folder, file), { throwIfNoEntry: false }));
    const clashes = kept.filter((file) => !OPTIONAL.includes(file));
    if (clashes.length > 0) throw new Error(`it has ${clashes.join(', ')} already`);
    for (const [file, text] of files) {
      if (kept.includes(file)) continue;
      mkdirSync(dirname(join(folder, file)), { recursive: true });
      writeFileSync(join(folder, file), text, { flag: 'wx' });
      written.push(file);
    }
    return { written, kept };
  } catch (error) {
    for (const file of written) rmSync(join(folder, file), { force: true });
    throw new SetupError(
      `cannot make a project in ${folder}: ${messageOf(error)}. Give it a new folder: millrace init my-job`,
    );
  }
}

/** npm packs no .gitignore, so that template lacks its dot. */
function template(file: string): string {
  return readFileSync(join(ROOT, 'templates/starter', file.replace(/^\./, '')), 'utf8');
}

function packageJson(folder: string): string {
  const own = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')) as OwnPackage;
  const words = basename(folder)
    .toLowerCase()
    .match(/[a-z\d]+/g);
  const project = {
    name: words?.join('-').slice(0, 100) ?? 'millrace-job',
    private: true,
    type: 'module',
    engines: own.engines,
    scripts: {
      start: 'millrace run job.ts --drain',
      follow: 'millrace run job.ts --checkpoint state',
      test: 'node --import tsx --test test/*.test.ts',
      check: 'tsc',
    },
    dependencies: { millrace: originOf(ROOT, own.version) },
    devDependencies: {
      '@types/node': own.devDependencies['@types/node'],
      tsx: own.dependencies.tsx,
      typescript: own.devDependencies.typescript,
    },
  };
  return `${JSON.stringify(project, null, 2)}\n`;
}
