// node test/simulator/run.js FIRST [LAST] [--bug NAME] [--json]
// Runs the seeds until one fails, and prints what happened in that one. It needs `npm run build`.
import { register } from 'node:module';
import { parseArgs } from 'node:util';
import { CHECK_ALL_USED } from './hooks.js';
import { BUGS } from './patches.js';
import { describe, fixStacks } from './stacks.js';
import { takeOverTime, world } from './world.js';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { bug: { type: 'string' }, json: { type: 'boolean' } },
});
const [first, last = first] = positionals.map(Number);
if (!(first <= last) || (flags.bug && !BUGS[flags.bug])) {
  console.error(
    `Usage: node test/simulator/run.js FIRST [LAST] [--bug ${Object.keys(BUGS).join('|')}] [--json]`,
  );
  process.exit(2);
}

register('./hooks.js', import.meta.url, { data: BUGS[flags.bug] ?? [] });
const { simulate } = await import('./simulate.js');
await import(CHECK_ALL_USED);
takeOverTime();
fixStacks();
for (const event of ['uncaughtException', 'unhandledRejection'])
  process.on(event, (error) => world.violate(`Nothing handled this: ${describe(error)}`));

for (let seed = first; seed <= last && !process.exitCode; seed++) {
  const { lines, ...result } = await simulate(seed).catch(
    (error) => (console.error(describe(error)), process.exit(2)),
  );
  if (flags.json) console.log(JSON.stringify(result));
  else if (result.problem || first === last)
    console.log(`${lines.join('\n')}\n\nSeed ${seed}: ${result.problem ?? 'nothing went wrong.'}`);
  if (result.problem) process.exitCode = 1;
}
