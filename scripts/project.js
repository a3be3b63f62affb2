// Where the project is, and how its scripts run other programs. These scripts use only what Node ships,
// because they run before anything is installed.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

// A person reads these scripts' output, even through a pipe. The jobs that they start inherit this.
process.env.MILLRACE_LOG_FORMAT ||= 'text';

/** For `run`: stdout is kept for a job's results, and for the file name that `npm pack` prints. */
export const ALL_TO_STDERR = ['ignore', 2, 2];

/** Runs a program in the project's folder, and returns its exit status. */
export function run(program, args, options) {
  const { status, error } = spawnSync(program, args, { cwd: root, ...options });
  if (error) fail(`cannot run ${program}: ${error.message}`);
  return status ?? 1;
}

export function note(message) {
  process.stderr.write(`millrace: ${message}\n`);
}

export function fail(message, status = 1) {
  note(`error: ${message}`);
  process.exit(status);
}

/** `npm test` must pass with only Node and npm, so it is refused other programs even where they are installed. */
export function checkMayUse(program) {
  if (process.env.MILLRACE_TEST_SUITE === 'quick')
    throw new Error(`This test needs ${program}. List its file under "servers" in test/suites.js.`);
}
