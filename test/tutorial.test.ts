// Follows docs/tutorial.md in one shell: types each of its commands, and expects the output that it shows.
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { COMMAND, folderWith, ROOT, TestProcess } from './support/process.js';

const PAGE = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');
const BLOCKS = [...PAGE.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, text]) => ({
  language,
  text,
}));

/** A shell in a folder where the built command stands in for the installed one. test/package tests installing. */
function shellInProject() {
  const bin = 'node_modules/.bin/millrace';
  const cwd = folderWith({ [bin]: `#!/bin/sh\nexec '${process.execPath}' '${COMMAND}' "$@"\n` });
  chmodSync(join(cwd, bin), 0o755);
  const shell = new TestProcess('bash', [], { cwd, detached: true });
  // The whole group, since a failure may leave the job running in the background.
  onTestFinished(() => void process.kill(-shell.child.pid!, 'SIGKILL'));
  shell.child.stdin.write('npx() { "node_modules/.bin/$@"; }\n');

  let [typed, seen] = [0, 0];
  /** Runs commands that must succeed, and gives what has been printed since the last call: at least `lines` lines. */
  async function type(commands: string, lines: number) {
    const done = `<done ${++typed}:`;
    shell.child.stdin.write(`${commands}echo "${done}$?>" >&2\n`);
    await shell.waitFor(new RegExp(`${done}\\d+>`), 'stderr');
    expect(shell.stderr).toContain(`${done}0>`);
    await shell.waitFor(new RegExp(`^[^]{${seen}}(.*\\n){${lines}}`));
    const printed = shell.stdout.slice(seen);
    seen = shell.stdout.length;
    return printed;
  }
  return { cwd, shell, type };
}

test("the tutorial's commands print what it shows, across a SIGKILL", { timeout: 120_000 }, async () => {
  const [install, ...blocks] = BLOCKS;
  expect(install.text).toContain('npm install');
  const { cwd, shell, type } = shellInProject();

  for (const [i, { language, text }] of blocks.entries()) {
    if (language === 'ts') writeFileSync(join(cwd, 'job.ts'), text);
    if (language !== 'sh') continue;
    const shown = blocks[i + 1]?.language === 'text' ? blocks[i + 1].text : '';
    const run = () => type(text, shown.split('\n').length - 1);
    // A batch prints before it commits, and a test types faster than a reader.
    if (text.includes('state get')) await expect.poll(run, { timeout: 60_000 }).toBe(shown);
    else expect(await run(), text).toBe(shown);
  }

  expect(shell.stdout).toContain('exit status 137');
  expect(shell.stderr).toContain('state is temporary');
});
