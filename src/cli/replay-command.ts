// millrace replay
import type { Command } from 'commander';
import type { Invocation } from './invocation.js';
import { refuseStrayArguments } from './flags.js';

export function addReplayCommand(program: Command, { args, shutdown }: Invocation): void {
  program
    .command('replay')
    .description('run a job, outputs and all, on what --record saved')
    .usage('JOB FILE [--no-outputs] [-- ARGS]')
    .argument('<JOB>')
    .argument('<FILE>')
    .option('--no-outputs', "call none of the job's outputs, so that nothing is written or printed")
    .allowExcessArguments()
    .action(async (path: string, file: string, flags: { outputs: boolean }, command: Command) => {
      refuseStrayArguments(command.args.slice(2), 'replay JOB FILE');
      const [{ replaySystem }, { loadJob }] = await Promise.all([
        import('../runtime/replay.js'),
        import('./load-job.js'),
      ]);
      await shutdown.supervise(
        await replaySystem(await loadJob(path), file, {
          args,
          logger: shutdown.logger,
          runOutputs: flags.outputs,
        }),
      );
    });
}
