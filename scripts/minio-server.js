// A real MinIO on loopback, with its data in a temporary folder. It is $MINIO_BINARY, or the one on the PATH, or else
// conda-forge's, installed into .cache.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { installedFromConda } from './conda.js';
import { isOnPath } from './debian.js';
import { freePorts } from './nats-server.js';

export class MinioServer {
  folder = mkdtempSync(join(tmpdir(), 'millrace-minio-'));
  /** The root user's. */
  credentials = { accessKeyId: 'millrace-root', secretAccessKey: 'millrace-root-secret' };

  static async start() {
    const program = minioBinary();
    const server = new MinioServer();
    [server.port] = await freePorts(1);
    server.url = `http://127.0.0.1:${server.port}`;
    try {
      await server.#run(program);
    } catch (error) {
      await server.remove();
      throw error;
    }
    return server;
  }

  async #run(program) {
    // It inherits no setting that could name another host, and asks for no update.
    const env = {
      PATH: process.env.PATH,
      HOME: this.folder,
      MINIO_ROOT_USER: this.credentials.accessKeyId,
      MINIO_ROOT_PASSWORD: this.credentials.secretAccessKey,
      MINIO_UPDATE: 'off',
      MINIO_BROWSER: 'off',
      MINIO_CALLHOME_ENABLE: 'off',
    };
    const args = ['server', '--address', `127.0.0.1:${this.port}`, join(this.folder, 'data')];
    this.child = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'pipe'] });
    let log = '';
    let hasEnded = false;
    for (const output of [this.child.stdout, this.child.stderr]) output.on('data', (text) => (log += text));
    this.exited = once(this.child, 'close')
      .catch((error) => (log += error.message))
      .finally(() => (hasEnded = true));
    while (!(await this.#takesWrites())) {
      if (hasEnded) throw new Error(`minio ended:\n${log}`);
      await pause(50);
    }
  }

  async #takesWrites() {
    const answer = await fetch(`${this.url}/minio/health/cluster`, { method: 'HEAD' }).catch(() => undefined);
    return answer?.ok === true;
  }

  async remove() {
    this.child?.kill('SIGKILL');
    await this.exited;
    rmSync(this.folder, { recursive: true, force: true });
  }
}

function minioBinary() {
  if (process.env.MINIO_BINARY) return process.env.MINIO_BINARY;
  if (isOnPath('minio')) return 'minio';
  const remedy = 'Put minio or micromamba on the PATH, or set $MINIO_BINARY.';
  return join(installedFromConda('minio-server', 'minio-server', remedy), 'bin/minio');
}
