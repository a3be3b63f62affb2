// millrace state list, get and export
import { Option, type Command } from 'commander';
import type { StoredAt } from '../runtime/stored-job.js';
import { MillraceError, SetupError } from '../core/errors.js';
import { preview } from '../core/preview.js';
import { valueOf } from './flags.js';
import { describeOverview } from './overview.js';

interface StateFlags {
  readonly checkpoint?: string;
  readonly savepoint?: string;
  readonly nats?: string;
}

type Api = typeof import('../runtime/stored-job.js');
type Image = Parameters<Api['overviewOf']>[0];

export function addStateCommand(program: Command): void {
  const state = program
    .command('state')
    .description('read the state in a checkpoint folder or a savepoint')
    .usage('list|get|export [flags]');
  const add = (name: string, operands: string[], description: string): Command => {
    const command = state
      .command(name)
      .description(description)
      .usage([...operands, '[flags]'].join(' '));
    for (const operand of operands) command.argument(`<${operand}>`);
    return command
      .addOption(
        new Option('--checkpoint <DIR>', 'read this folder; its job may be running')
          .argParser(valueOf('--checkpoint', 'a folder: --checkpoint state'))
          .conflicts('savepoint'),
      )
      .option(
        '--savepoint <FILE>',
        'read this savepoint',
        valueOf('--savepoint', 'a file: --savepoint clicks.savepoint'),
      )
      .addOption(new Option('--nats <URL>').hideHelp());
  };

  add('list', [], 'list the states and the sources').action((flags: StateFlags) =>
    read(flags, async (api, image) => print(describeOverview(await api.overviewOf(image)))),
  );
  add('get', ['NAME', 'KEY'], "print one key's value; KEY is JSON, or else a plain string").action(
    (name: string, key: string, flags: StateFlags) =>
      read(flags, async (api, image) => {
        const line = await api.lineFor(image, name, key);
        if (line === undefined)
          throw new MillraceError(`${preview(name)} has no value for the key ${preview(key)}.`);
        await print(line);
      }),
  );
  add('export', ['NAME'], 'print every key and its value, as JSON Lines').action(
    (name: string, flags: StateFlags) =>
      read(flags, async (api, image) => {
        for await (const lines of api.linesOf(image, name)) await print(lines);
      }),
  );
}

async function read(flags: StateFlags, use: (api: Api, image: Image) => Promise<void>): Promise<void> {
  const at = placeOf(flags);
  const api = await import('../runtime/stored-job.js');
  await api.withStoredJob(at, (image) => use(api, image));
}

function placeOf({ checkpoint, savepoint, nats }: StateFlags): StoredAt {
  if (nats !== undefined) {
    throw new SetupError(
      `A cluster's state is read from a savepoint. Take one with: millrace savepoint FILE --nats URL --job NAME`,
    );
  }
  if (checkpoint !== undefined) return { checkpoint };
  if (savepoint !== undefined) return { savepoint };
  throw new SetupError('Say where the state is: add --checkpoint DIR, or --savepoint FILE.');
}

/** Resolves when stdout has taken the text. If that fails, `Shutdown` ends the process. */
function print(text: string): Promise<void> {
  return new Promise((resolve) => process.stdout.write(text, (error) => error || resolve()));
}
