// Unpacks Debian's packages into .cache, which needs no root and starts no service.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { checkMayUse, note, root } from './project.js';

/** Gives the folder that stands for `/`. `remedy` is for a machine that cannot fetch them. */
export function unpackedFromDebian(name, packages, remedy) {
  checkMayUse(name);
  const folder = join(root, '.cache', name);
  if (existsSync(folder)) return folder;
  note(`installing ${name} into .cache`);
  mkdirSync(join(root, '.cache'), { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  const succeeds = (command) => spawnSync(command, { cwd: draft, shell: true }).status === 0;
  try {
    const download = `apt-get download ${packages}`;
    const unpack = 'for deb in *.deb; do dpkg -x "$deb" root || exit 1; done';
    if (!succeeds(`(${download} || (apt-get update && ${download})) && ${unpack}`))
      throw new Error(`Cannot install ${name}. ${remedy}`);
    renameSync(join(draft, 'root'), folder);
  } catch (error) {
    // Another test file may have been quicker.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

export function isOnPath(program) {
  checkMayUse(program);
  return spawnSync(program, ['--version']).status === 0;
}
