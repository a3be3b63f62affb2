// Answers that the mini cluster of test/interop/hdfs.test.ts cannot give, since it has no Kerberos and no standby.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { inspect } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { textFileSource } from '../../../src/connectors/files/text-file-source.js';
import { MillraceError, SetupError } from '../../../src/core/errors.js';
import { SourceDriver } from '../files/source-driver.js';

type Answer = [status: number, body: string];

const failure = (exception: string, message: string) =>
  JSON.stringify({ RemoteException: { exception, message } });

/** The last answer is repeated. */
async function nameNode(...answers: Answer[]): Promise<{ url: string; requests: string[] }> {
  const requests: string[] = [];
  const server = createServer((request, response) => {
    const [status, body] = answers[requests.push(request.url!) - 1] ?? answers.at(-1);
    response.writeHead(status, { connection: 'close' }).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void (server.close(), vi.unstubAllEnvs()));
  return { url: `webhdfs://127.0.0.1:${(server.address() as AddressInfo).port}/in`, requests };
}

test.each<[...Answer, string]>([
  [401, 'Authentication required', 'the credentials were refused (401)'],
  [403, failure('InvalidToken', 'token hunter2 is expired'), 'were refused (403 InvalidToken)'],
  [400, failure('IllegalArgumentException', 'cannot parse hunter2'), 'cannot parse …'],
  [200, '<html>hunter2</html>', "Check that this is the name node's web port"],
  [200, '{}', "Check that this is the name node's web port"],
  [200, '{"DirectoryListing":{},"FileStatus":null}', "Check that this is the name node's web port"],
  [200, '{"DirectoryListing":{"partialListing":{"FileStatuses":{"FileStatus":[null]}}}}', 'is no listing'],
])('the answer %i %s fails at once, and does not show the token', async (status, body, message) => {
  vi.stubEnv('WEBHDFS_DELEGATION_TOKEN', 'hunter2');
  const { url, requests } = await nameNode([status, body]);
  const error = await SourceDriver.start(url).catch((error) => error);
  expect(error).toBeInstanceOf(SetupError);
  expect(error.message).toContain(message);
  expect(inspect(error, { depth: null })).not.toContain('hunter2');
  expect(requests).toEqual([expect.stringContaining('delegation=hunter2')]);
});

test('a name node on standby is asked again', async () => {
  const { url } = await nameNode(
    [403, failure('StandbyException', 'Operation category READ is not supported in state standby')],
    [404, failure('FileNotFoundException', 'File /in does not exist.')],
  );
  expect((await SourceDriver.start(url)).warnings).toEqual([expect.stringContaining('found nothing')]);
});

const NOT_FOUND: Answer = [404, failure('FileNotFoundException', 'File does not exist.')];

/** The first step of reading a planned range of the file 7. */
function readFrom(url: string) {
  const source = textFileSource(url);
  onTestFinished(() => source.close!());
  const file = { path: 'in', id: '7', version: '4-1', size: 4 };
  const range = { file, start: 0, offset: 4, head: '', tail: '' };
  const context = { logger: console, signal: new AbortController().signal };
  const chunks = source.read(range as never, context) as AsyncGenerator<unknown>;
  return chunks.next();
}

test('a token that is refused in mid-run is tried again', async () => {
  const refused: Answer = [403, failure('InvalidToken', "token can't be found in cache")];
  const { url, requests } = await nameNode(NOT_FOUND, refused, NOT_FOUND);
  await SourceDriver.start(url);
  expect(requests).toHaveLength(3);
});

test('a name node on standby is not taken to say that a file is gone', async () => {
  const { url } = await nameNode([
    403,
    failure('StandbyException', 'Operation category READ is not supported'),
  ]);
  const error = await readFrom(url).catch((error) => error);
  expect(error).not.toBeInstanceOf(MillraceError);
  expect(error.message).toContain('StandbyException');
});

test('a file that a gateway cannot open by its id is not gone', async () => {
  const FileStatus = { pathSuffix: '', type: 'FILE', fileId: 7, length: 4, modificationTime: 1 };
  const { url } = await nameNode(NOT_FOUND, [200, JSON.stringify({ FileStatus })], NOT_FOUND);
  await expect(readFrom(url)).rejects.toThrow('is there, but cannot be opened by its fileId');
});

test('an answer of over 64 MiB fails at once', async () => {
  const { url, requests } = await nameNode([200, ' '.repeat(2 ** 26 + 1)]);
  await expect(SourceDriver.start(url)).rejects.toThrow('the answer is over 67108864 bytes');
  expect(requests).toHaveLength(1);
});
