// millrace run
import type { Command } from 'commander';
import type { SystemOptions } from '../runtime/actor-system.js';
import { parseDuration } from '../core/duration.js';
import { SetupError } from '../core/errors.js';
import { addNatsLoginFlags, parseCount, refuseStrayArguments, valueOf } from './flags.js';
import type { Invocation } from './invocation.js';
import { progressListener } from './progress.js';

/** Each flag is the option of `createActorSystem` with the same name. */
type RunFlags = SystemOptions;

export function addRunCommand(program: Command, invocation: Invocation): Command {
  const command = program
    .command('run')
    .description('run a job')
    .usage('JOB [flags] [-- ARGS]')
    .argument('<JOB>')
    .option(
      '--checkpoint <DIR>',
      'keep state in DIR, and resume from it (default: state is temporary)',
      valueOf('--checkpoint', 'a folder: --checkpoint state'),
    )
    .option('--batch-interval <D>', "replace the job's batch interval: 250ms, 10s, 5m", (text) =>
      parseDuration(text, '--batch-interval'),
    )
    .option('--drain', 'stop once every source has caught up')
    .option('--close-windows', 'with --drain: emit the event-time windows that are still open at the end')
    .option(
      '--record <FILE>',
      "append each batch's input to FILE, for replay",
      valueOf('--record', 'a file: --record incident.rec'),
    )
    .option(
      '--ui <[HOST:]PORT>',
      "serve the job's page and /metrics; any HOST but loopback needs MILLRACE_UI_TOKEN",
      valueOf('--ui', 'a port: --ui 4040'),
    )
    .option(
      '--dead-letters <DIR>',
      'write each bad record to DIR, and go on (default: it fails the job)',
      valueOf('--dead-letters', 'a folder: --dead-letters rejected'),
    )
    .option(
      '--drop-state <NAME>',
      'delete stored state that this code cannot take over; may be repeated',
      (text, earlier: string[] = []) => [
        ...earlier,
        valueOf('--drop-state', 'a name: --drop-state totals')(text),
      ],
    )
    .option(
      '--from-savepoint <FILE>',
      'start from a savepoint, unless the job has state already',
      valueOf('--from-savepoint', 'a file: --from-savepoint clicks.savepoint'),
    )
    .option('--threads <N>', 'run N workers, each on its own thread', (text) => parseCount(text, '--threads'))
    .option(
      '--nats <URL>',
      "form a cluster with the job's other processes; URLs may have commas between, and USER:PASSWORD@ or TOKEN@",
      valueOf('--nats', 'a URL: --nats nats://localhost:4222'),
    )
    .option('--role <ROLE>', 'in a cluster: all (the default), coordinator or worker')
    .option(
      '--replicas <N>',
      'how many NATS servers keep the data (default: 3 of a cluster, else 1)',
      (text) => parseCount(text, '--replicas'),
    )
    .option(
      '--max-stream-bytes <N>',
      "the most that each of the job's five NATS streams may hold (default: no limit)",
      (text) => parseCount(text, '--max-stream-bytes'),
    );
  return addNatsLoginFlags(command)
    .allowExcessArguments()
    .action((path: string, flags: RunFlags, command: Command) => {
      refuseStrayArguments(command.args.slice(1), 'run JOB');
      return run(path, flags, invocation);
    });
}

async function run(path: string, flags: RunFlags, { args, shutdown }: Invocation): Promise<void> {
  // The engine loads only now, so that --help and a usage error need not wait for it.
  const [{ createActorSystem }, { loadJob }] = await Promise.all([
    import('../runtime/actor-system.js'),
    import('./load-job.js'),
  ]);
  const job = await loadJob(path);
  if (flags.closeWindows && !(flags.drain ?? job.options.drain))
    throw new SetupError('--close-windows acts at the end of a drain. Add --drain.');
  const system = createActorSystem(job, { ...flags, args, module: path, logger: shutdown.logger });
  if (process.stderr.isTTY && process.env.TERM !== 'dumb')
    system.context.addStreamingListener(progressListener());
  await shutdown.supervise(system);
}
