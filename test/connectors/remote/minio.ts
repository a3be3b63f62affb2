// MinIO, for the tests of one file. The SDK is given a loopback endpoint and that server's keys, and nothing else.
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { paginateListObjectsV2, S3 } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, beforeEach, vi } from 'vitest';
import { MinioServer } from '../../../scripts/minio-server.js';
import { FaultyProxy } from './faulty-proxy.js';
import type { TestStore } from './store-contract.js';

/** Each test gets a bucket of its own. Its own requests go around the proxy. */
export class Minio implements TestStore {
  readonly proxy = new FaultyProxy();
  server!: MinioServer;
  client!: S3;
  #tests = 0;

  constructor() {
    beforeAll(() => this.#start());
    beforeEach(async () => {
      this.#setEnvironment();
      this.#tests++;
      this.proxy.reset();
      await this.client.createBucket({ Bucket: this.bucket });
    });
    afterAll(async () => {
      this.client?.destroy();
      await Promise.all([this.proxy.close(), this.server?.remove()]);
    });
  }

  get bucket(): string {
    return `bucket${this.#tests}`;
  }

  url(path: string): string {
    return `s3://${this.bucket}/${path}`;
  }

  async put(files: Record<string, string | Buffer>): Promise<void> {
    for (const [Key, body] of Object.entries(files)) {
      await this.client.putObject({ Bucket: this.bucket, Key, Body: Buffer.from(body) });
    }
  }

  async remove(Key: string): Promise<void> {
    await this.client.deleteObject({ Bucket: this.bucket, Key });
  }

  async files(folder: string): Promise<Record<string, string>> {
    const files: Record<string, string> = {};
    const { bucket: Bucket, client } = this;
    for await (const page of paginateListObjectsV2({ client }, { Bucket, Prefix: `${folder}/` })) {
      for (const { Key } of page.Contents ?? []) {
        files[Key!] = await (await client.getObject({ Bucket, Key })).Body!.transformToString();
      }
    }
    return files;
  }

  /** A request that the proxy has changed has lost its signature, so it needs this. */
  async letAnyoneRead(): Promise<void> {
    const Policy = this.#policy(['s3:ListBucket', 's3:GetObject'], { Principal: { AWS: ['*'] } });
    await this.client.putBucketPolicy({ Bucket: this.bucket, Policy });
  }

  /** The variables of a temporary session that may do only these things. */
  async session(actions: string[]): Promise<Record<string, string>> {
    const form = { Action: 'AssumeRole', Version: '2011-06-15', Policy: this.#policy(actions) };
    const body = String(new URLSearchParams(form));
    const { host, hostname, protocol } = new URL(this.server.url);
    const headers = {
      host,
      'content-type': 'application/x-www-form-urlencoded',
      'x-amz-content-sha256': createHash('sha256').update(body).digest('hex'),
    };
    const signer = await this.client.config.signer();
    const request = { method: 'POST', protocol, hostname, path: '/', headers, body };
    const signed = await signer.sign(request, { signingService: 'sts' });
    const answer = await (await fetch(this.server.url, signed)).text();
    const field = (name: string) => {
      const [, value] = new RegExp(`<${name}>(.*?)<`).exec(answer) ?? [];
      if (!value) throw new Error(`MinIO gave no session: ${answer}`);
      return value;
    };
    return {
      AWS_ACCESS_KEY_ID: field('AccessKeyId'),
      AWS_SECRET_ACCESS_KEY: field('SecretAccessKey'),
      AWS_SESSION_TOKEN: field('SessionToken'),
    };
  }

  async allowOnly(actions: string[]): Promise<void> {
    for (const [name, value] of Object.entries(await this.session(actions))) vi.stubEnv(name, value);
  }

  #policy(Action: string[], more = {}): string {
    const Resource = [`arn:aws:s3:::${this.bucket}`, `arn:aws:s3:::${this.bucket}/*`];
    return JSON.stringify({
      Version: '2012-10-17',
      Statement: [{ Effect: 'Allow', Action, Resource, ...more }],
    });
  }

  async #start(): Promise<void> {
    this.server = await MinioServer.start();
    await this.proxy.listen(this.server.port);
    this.#setEnvironment();
    this.client = new S3({
      endpoint: this.server.url,
      credentials: { ...this.server.credentials },
      forcePathStyle: true,
      requestChecksumCalculation: 'WHEN_REQUIRED',
    });
  }

  #setEnvironment(): void {
    for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) vi.stubEnv(name, undefined);
    const environment = {
      AWS_ENDPOINT_URL: `http://127.0.0.1:${this.proxy.port}`,
      AWS_ACCESS_KEY_ID: this.server.credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: this.server.credentials.secretAccessKey,
      AWS_REGION: 'us-east-1',
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
      AWS_CONFIG_FILE: join(this.server.folder, 'no-config'),
      AWS_SHARED_CREDENTIALS_FILE: join(this.server.folder, 'no-credentials'),
    };
    for (const [name, value] of Object.entries(environment)) vi.stubEnv(name, value);
  }
}

/** The least that a job which reads and saves must be allowed. */
export const BASIC_ACTIONS = ['s3:ListBucket', 's3:GetObject', 's3:PutObject', 's3:DeleteObject'];
