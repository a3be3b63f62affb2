// Finds nats-server for tests, demos and benchmarks: $NATS_SERVER, then PATH, then a build of its makers' Go module
// in .cache. Debian's is too old.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { checkMayUse, note, root } from './project.js';

const VERSION = '2.14.10';
const INSTALLED = join(root, '.cache', `nats-server-${VERSION}`);

export function natsBinary() {
  checkMayUse('nats-server');
  if (process.env.NATS_SERVER) return process.env.NATS_SERVER;
  const [, major, minor] = /v(\d+)\.(\d+)/.exec(spawnSync('nats-server', ['-v']).stdout ?? '') ?? [];
  if (major > 2 || (major === '2' && minor >= 11)) return 'nats-server';
  if (!existsSync(INSTALLED)) install();
  return INSTALLED;
}

function install() {
  note(`building nats-server ${VERSION} into .cache`);
  mkdirSync(join(root, '.cache'), { recursive: true });
  const draft = mkdtempSync(`${INSTALLED}-`);
  try {
    const args = ['install', `github.com/nats-io/nats-server/v2@v${VERSION}`];
    const options = { cwd: draft, env: { ...process.env, GOBIN: draft }, encoding: 'utf8' };
    const { status, error, stderr } = spawnSync('go', args, options);
    if (status !== 0) {
      throw new Error(
        `Cannot build nats-server: ${error ? 'Go is not on the PATH' : stderr.trim()}. ` +
          'Put nats-server 2.11 or later on the PATH, set $NATS_SERVER to it, or install Go.',
      );
    }
    renameSync(join(draft, 'nats-server'), INSTALLED);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}
