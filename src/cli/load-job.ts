// From the JOB on the command line to a job, or to a SetupError that says what is wrong with the file.
import { access, constants, stat } from 'node:fs/promises';
import { extname, resolve } from 'node:path';
import { isJob, type Job } from '../runtime/job.js';
import { codeOf, messageOf, SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { importModule } from '../loader/import-module.js';
import { SourceSyntaxError } from '../loader/syntax-error.js';
import { withShortPaths } from './describe-error.js';

const EXTENSIONS = ['.ts', '.mts', '.js', '.mjs'];
const GIVE_A_FILE = `Give the path of a job file (${EXTENSIONS.join(', ')}); "millrace --help" shows one.`;
const EXPORT_A_JOB = `Write: export default defineJob({ name: 'my-job', batchInterval: '1s' }, (ssc) => { … });`;
const UNRESOLVED_IMPORT =
  /^(ERR_)?MODULE_NOT_FOUND$|^ERR_(PACKAGE_PATH_NOT_EXPORTED|UNSUPPORTED_DIR_IMPORT)$/;

export async function loadJob(path: string): Promise<Job> {
  await checkFile(path);
  const exports = await importModule(resolve(path)).catch((error: unknown) => {
    throw explainFailedImport(path, error);
  });
  if (isJob(exports.default)) return exports.default;

  const named = Object.keys(exports).find((name) => isJob(exports[name]));
  const remedy = named ? `Its export ${named} is a job. Add: export default ${named};` : EXPORT_A_JOB;
  const fault =
    'default' in exports
      ? `the default export of ${path} is ${preview(exports.default)}, which is not a job`
      : `${path} has no default export`;
  throw new SetupError(`${fault}. ${remedy}`);
}

async function checkFile(path: string): Promise<void> {
  try {
    await access(path, constants.R_OK);
  } catch (error) {
    throw new SetupError(
      codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'
        ? `there is no job file at ${resolve(path)}. ${GIVE_A_FILE}`
        : `cannot read the job file: ${messageOf(error)}. Check its path and permissions.`,
    );
  }
  if ((await stat(path)).isDirectory()) throw new SetupError(`${path} is a folder. ${GIVE_A_FILE}`);
  if (!EXTENSIONS.includes(extname(path))) {
    throw new SetupError(`${path} is not TypeScript or JavaScript that Millrace loads. ${GIVE_A_FILE}`);
  }
}

function explainFailedImport(path: string, error: unknown): SetupError {
  if (error instanceof SourceSyntaxError) {
    return new SetupError(
      `${withShortPaths(error.place)}: ${error.reason}. Correct that line, and run again.`,
    );
  }
  if (UNRESOLVED_IMPORT.test(String(codeOf(error)))) {
    const reason = withShortPaths(messageOf(error).split('\n')[0]);
    const remedy = reason.startsWith('Cannot find package')
      ? 'Install it with npm, or correct the import.'
      : 'Correct the import.';
    return new SetupError(`cannot load ${path}: ${reason}. ${remedy}`);
  }
  return new SetupError(`${path} threw an error as it loaded: ${messageOf(error)}`, { cause: error });
}
