import { readFileSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { globSync } from 'tinyglobby';
import { defineConfig } from 'vitest/config';
import { ALSO_ON_NEWEST, SUITES } from './test/suites.js';

const root = fileURLToPath(new URL('.', import.meta.url));

function testsIn(patterns: string[]): string[] {
  return patterns.flatMap((pattern) => {
    const files = globSync(pattern, { cwd: root }).filter((file) => file.endsWith('.test.ts'));
    if (files.length === 0) throw new Error(`No test matches ${pattern}. Correct it in test/suites.js.`);
    return files;
  });
}

const suiteOf = new Map(testsIn(['test/**']).map((file) => [file, 'quick']));
for (const [suite, patterns] of Object.entries(SUITES).reverse())
  for (const file of testsIn(patterns)) suiteOf.set(file, suite);
const filesOf = (suite: string): string[] =>
  [...suiteOf.keys()].filter((file) => suiteOf.get(file) === suite);

/** These change what a module holds or gives, or measure the heap, so they cannot share a process with other files. */
const CHANGES_MODULES =
  /vi\.(mock|doMock|resetModules)|file-spies|registerClass|StandIns|stored-job|savepoint|fuzz\.js/;

export default defineConfig(({ mode }) => {
  const suite = mode in SUITES ? mode : 'quick';
  // Tests match plain messages. The processes that they start inherit all this.
  const env: Record<string, string> = { MILLRACE_LOG_FORMAT: 'text', MILLRACE_TEST_SUITE: suite };
  const include = filesOf(suite);
  const setupFiles: string[] = [];
  if (suite === 'newest') {
    const preload = `${root}test/support/duckdb-2.cjs`;
    include.push(...filesOf('quick'), ...testsIn(ALSO_ON_NEWEST));
    setupFiles.push(preload);
    env.NODE_OPTIONS = `--import ${pathToFileURL(preload).href}`;
  }
  const timeouts =
    suite === 'quick'
      ? { testTimeout: 60_000, hookTimeout: 120_000 }
      : { testTimeout: 300_000, hookTimeout: 600_000 };
  const common = { env, setupFiles, maxWorkers: 2, allowOnly: false, ...timeouts };
  // Loading the library again for each file would double the time of the quick tests.
  const shared = include.filter(
    (file) => suiteOf.get(file) === 'quick' && !CHANGES_MODULES.test(readFileSync(root + file, 'utf8')),
  );
  const projects = [
    { name: 'shared', include: shared, isolate: false },
    { name: 'isolated', include: include.filter((file) => !shared.includes(file)) },
  ];
  return {
    test: { maxWorkers: 2, projects: projects.map((project) => ({ test: { ...common, ...project } })) },
  };
});
