// npm test [-- VITEST ARGUMENTS], and each other suite by its --mode. Many tests run the built command, so the build
// comes first.
import { delimiter, dirname, join } from 'node:path';
import { compileIfNeeded } from './compile.js';
import { installedFromConda } from './conda.js';
import { installIfNeeded } from './dependencies.js';
import { natsBinary } from './nats-binary.js';
import { root, run } from './project.js';

const args = process.argv.slice(2);
const mode = args.includes('--mode') ? args[args.indexOf('--mode') + 1] : undefined;

installIfNeeded();
compileIfNeeded();
// Once, here, and not in several test files at a time.
if (mode !== undefined && mode !== 'package') natsBinary();

function newestNode() {
  const remedy = 'Set $NEWEST_NODE to the program of Node 26 or later.';
  return process.env.NEWEST_NODE ?? join(installedFromConda('newest-node', 'nodejs>=26', remedy), 'bin/node');
}

const node = mode === 'newest' ? newestNode() : process.execPath;
const env = { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH };
const vitest = join(root, 'node_modules/vitest/vitest.mjs');
process.exitCode = run(node, [vitest, 'run', ...args], { stdio: 'inherit', env });
