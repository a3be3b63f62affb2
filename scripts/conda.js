// Installs conda-forge's packages into .cache with micromamba, which needs no root and starts no service.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { note, root } from './project.js';

/**
 * Gives the folder `.cache/NAME`, whose `bin` has the programs. `spec` is a package as conda names it, such as
 * `nodejs=26`. `remedy` is for a machine that cannot fetch it.
 */
export function installedFromConda(name, spec, remedy) {
  const folder = join(root, '.cache', name);
  if (existsSync(folder)) return folder;
  note(`installing ${name} into .cache`);
  mkdirSync(join(root, '.cache'), { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  try {
    // Each install has a package cache of its own, so two at once share nothing until the rename.
    const env = {
      ...process.env,
      MAMBA_ROOT_PREFIX: join(draft, 'mamba'),
      CONDA_PKGS_DIRS: join(draft, 'packages'),
    };
    const place = ['--prefix', join(draft, 'env'), '--relocate-prefix', folder];
    const args = [
      'create',
      '--yes',
      '--quiet',
      '--override-channels',
      '--channel',
      'conda-forge',
      ...place,
      spec,
    ];
    const { status, error, stderr } = spawnSync('micromamba', args, { env, encoding: 'utf8' });
    if (status !== 0) {
      const reason = error
        ? `micromamba cannot be run (${error.code})`
        : `micromamba failed:\n${stderr.trim()}\n`;
      throw new Error(`Cannot install ${name}: ${reason}. ${remedy}`);
    }
    renameSync(join(draft, 'env'), folder);
  } catch (error) {
    // Another test file may have been quicker.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}
