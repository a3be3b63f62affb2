// The manual's Avro example as it stands, and a stand-in for the one route of a Schema Registry that it calls.
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { ROOT } from '../../support/process.js';

export async function documentedAvroSource() {
  const page = readFileSync(join(ROOT, 'docs/connectors/kafka.md'), 'utf8');
  const code = /```ts\n(import avro[^]*?)```/.exec(page)![1];
  // Within the project, where it finds avsc.
  const folder = mkdtempSync(join(ROOT, '.cache', 'avro-example-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(
    join(folder, 'example.ts'),
    code.replace('millrace/kafka', '../../src/connectors/kafka/index.js'),
  );
  return (await import(join(folder, 'example.ts'))).avroSource;
}

export async function schemaRegistry(schemas: Record<number, object>) {
  const server = createServer(({ url }, reply) => {
    const schema = schemas[Number(/^\/schemas\/ids\/(\d+)$/.exec(url!)?.[1])];
    reply.statusCode = registry.isDown ? 503 : schema ? 200 : 404;
    reply.end(JSON.stringify({ schema: JSON.stringify(schema) }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const registry = { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, isDown: false };
  return registry;
}
