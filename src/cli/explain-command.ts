// millrace explain
import type { Command } from 'commander';
import { explanationLines } from './explanation-lines.js';
import { refuseStrayArguments } from './flags.js';
import { printJson, printLines } from './print-lines.js';
import type { Invocation } from './invocation.js';

export function addExplainCommand(program: Command, { args }: Invocation): void {
  program
    .command('explain')
    .description("print a job's stages, shuffles and state, and run nothing")
    .usage('JOB [--json] [-- ARGS]')
    .argument('<JOB>')
    .option('--json', 'print them as JSON')
    .allowExcessArguments()
    .action(async (path: string, { json }: { json?: boolean }, command: Command) => {
      refuseStrayArguments(command.args.slice(1), 'explain JOB');
      const [{ explainJob }, { loadJob }] = await Promise.all([
        import('../runtime/explain.js'),
        import('./load-job.js'),
      ]);
      const explanation = await explainJob(await loadJob(path), args);
      if (json) printJson(explanation);
      else printLines(explanationLines(explanation));
    });
}
