import { expect, test } from 'vitest';
import { SetupError } from '../../../src/index.js';
import { folderWith } from '../../support/process.js';
import { skipTime } from '../skip-time.js';
import { ACCOUNT, inFrontOf } from './kinesalite.js';
import { drained, eventually, server, started } from './source-driver.js';

test.each(['ExpiredTokenException', 'UnknownOperationException'])(
  '%s at the start fails at once',
  async (fault) => {
    const front = await inFrontOf(server);
    front.fault = () => fault;
    const error = await drained('any', { endpoint: front.endpoint }).catch((error) => error);
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).toContain(fault);
    expect(front.calls).toHaveLength(1);
  },
);

test('a job outlasts credentials that are refused in mid-run, but not for over 15 minutes', async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  await server.put(stream, ['before']);
  const job = await started(stream, { endpoint: front.endpoint });
  await eventually(() => expect(job.values()).toEqual(['before']));
  front.fault = () => 'UnrecognizedClientException';
  await eventually(() =>
    expect(job.log.filter((line) => /were refused.*retrying/.test(line)).length).toBeGreaterThan(1),
  );
  await server.put(stream, ['after']);
  front.fault = () => undefined;
  await eventually(() => expect(job.values()).toEqual(['before', 'after']));

  const warnings = job.log.length;
  front.fault = (action) => action === 'GetRecords' && 'ExpiredTokenException';
  await eventually(() => expect(job.log.length).toBeGreaterThan(warnings));
  skipTime(15 * 60_000);
  await expect(job.ssc.awaitTermination()).rejects.toThrow(
    'the credentials were refused (ExpiredTokenException)',
  );
});

test('a job outlasts a provider of credentials that is out of reach while the source opens again', async () => {
  const stream = await server.create(1);
  let isDown = false;
  const credentials = async () => {
    if (isDown) throw Object.assign(new Error('timed out'), { name: 'CredentialsProviderError' });
    return { ...ACCOUNT.credentials, expiration: new Date(0) };
  };
  await server.put(stream, ['before']);
  const job = await started(stream, { credentials });
  await eventually(() => expect(job.values()).toEqual(['before']));
  isDown = true;
  await eventually(() => expect(job.log.length).toBeGreaterThan(1));
  await server.put(stream, ['after']);
  isDown = false;
  await eventually(() => expect(job.values()).toEqual(['before', 'after']));
});

test('a stream that is out of sight for a run is not read again when it is back', async () => {
  const [stream, checkpoint, front] = [await server.create(1), folderWith(), await inFrontOf(server)];
  const options = { endpoint: front.endpoint, checkpoint, onGone: 'skip' };
  await server.put(stream, ['read']);
  await drained(stream, options);
  front.fault = () => 'ResourceNotFoundException';
  expect((await drained(stream, options)).log).toEqual([expect.stringContaining('was deleted')]);
  front.fault = () => undefined;
  await server.put(stream, ['new']);
  expect((await drained(stream, options)).values()).toEqual(['new']);
});

test('a blank answer is not taken for the end of a shard', async () => {
  const [stream, front] = [await server.create(1), await inFrontOf(server)];
  await server.put(stream, ['a']);
  let blanks = 1;
  front.edit = (action, answer) => {
    if (action === 'GetRecords' && blanks-- > 0) for (const key of Object.keys(answer)) delete answer[key];
  };
  const job = await started(stream, { endpoint: front.endpoint });
  await eventually(() => expect(job.values()).toEqual(['a']));
});
