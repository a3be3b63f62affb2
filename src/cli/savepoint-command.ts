// millrace savepoint
import { Option, type Command } from 'commander';
import type { SavepointSource } from '../runtime/savepoint.js';
import { SetupError } from '../core/errors.js';
import type { NatsOptions } from '../io/nats-address.js';
import { sizeOf } from '../monitoring/words.js';
import { addNatsLoginFlags, valueOf } from './flags.js';
import { describeOverview } from './overview.js';
import type { Invocation } from './invocation.js';

interface SavepointFlags extends NatsOptions {
  readonly checkpoint?: string;
  readonly job?: string;
  readonly force?: boolean;
}

export function addSavepointCommand(program: Command, { shutdown }: Invocation): void {
  const command = program
    .command('savepoint')
    .description("copy a job's state to a file, from which it can start anywhere")
    .usage('FILE [flags]')
    .argument('<FILE>')
    .addOption(
      new Option('--checkpoint <DIR>', 'copy from this folder')
        .argParser(valueOf('--checkpoint', 'a folder: --checkpoint state'))
        .conflicts(['nats', 'job']),
    )
    .option('--nats <URL>', 'copy from a cluster', valueOf('--nats', 'a URL: --nats nats://localhost:4222'))
    .option(
      '--job <NAME>',
      "with --nats: the job's name (default: millrace)",
      valueOf('--job', 'a name: --job clicks'),
    )
    .option('--force', 'replace FILE if it is there');
  addNatsLoginFlags(command).action(async (path: string, flags: SavepointFlags) => {
    const source = sourceOf(flags);
    const { takeSavepoint } = await import('../runtime/savepoint.js');
    const saved = await takeSavepoint(source, path, flags.force ?? false);
    process.stdout.write(`Saved ${path} (${sizeOf(saved.sizeBytes)})\n${describeOverview(saved)}`);
    if (!saved.isRunning) return;
    shutdown.logger.warn(
      `the job is running. A job that starts from this savepoint writes the outputs after batch ` +
        `${saved.lastCommit?.batch ?? 0} again, and lacks what receivers are sent from now on. ` +
        `To move a job, stop it first.`,
    );
  });
}

function sourceOf({ checkpoint, job = 'millrace', ...login }: SavepointFlags): SavepointSource {
  if (checkpoint !== undefined) return { checkpoint };
  if (login.nats !== undefined) return { ...login, job };
  throw new SetupError('Say where the state is: add --checkpoint DIR, or --nats URL and --job NAME.');
}
