// The command line's grammar. Each command adds itself from a file of its own.
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { printable } from '../core/printable.js';
import { addExplainCommand } from './explain-command.js';
import { JOB_HELP } from './help.js';
import { addInitCommand } from './init-command.js';
import type { Invocation } from './invocation.js';
import { addReplayCommand } from './replay-command.js';
import { addRunCommand } from './run-command.js';
import { addSavepointCommand } from './savepoint-command.js';
import { addStateCommand } from './state-command.js';
import { addStatusCommands } from './status-command.js';

/** The others do one thing and end. */
const JOB_COMMANDS = ['run', 'replay'];

export function createProgram(invocation: Invocation): Command {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const program = new Command('millrace')
    .description('Runs stream-processing jobs: windows, keyed state and exactly-once recovery.')
    .version(version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print this help')
    .helpCommand('help [COMMAND]', 'print the help of a command')
    .configureHelp({ subcommandTerm: (command) => `${command.name()} ${usageOf(command)}` })
    .configureOutput({
      outputError: (message, write) => write(`millrace: ${message.split('\n').map(printable).join('\n')}`),
    })
    .showHelpAfterError('See "millrace --help" for the commands and their flags.')
    .exitOverride();

  const run = addRunCommand(program, invocation).addHelpText('after', JOB_HELP);
  addStatusCommands(program);
  addReplayCommand(program, invocation);
  addSavepointCommand(program, invocation);
  addStateCommand(program);
  addExplainCommand(program, invocation);
  addInitCommand(program);

  program.hook('preAction', (_, command) => {
    // The action has yet to refuse stray arguments, and a usage error is plain text.
    const isWellFormed = command.args.length === command.registeredArguments.length;
    if (isWellFormed && JOB_COMMANDS.includes(command.name())) invocation.shutdown.expectJob();
  });

  // The first help that a newcomer asks for should be enough to run a job.
  return program.addHelpText('after', () => `\n${flagsOf(run)}\n${JOB_HELP}`);
}

function usageOf(command: Command): string {
  return command.usage().replace('[options] ', '');
}

function flagsOf(command: Command): string {
  const help = command.createHelp();
  const width = help.longestOptionTermLength(command, help);
  const flags = command.options.map((flag) => help.formatItem(flag.flags, width, flag.description, help));
  return [`Flags of ${command.name()}:`, ...flags].join('\n');
}
