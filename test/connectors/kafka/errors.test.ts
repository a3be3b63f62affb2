import { protocolErrors, ResponseError } from '@platformatic/kafka';
import { afterEach, expect, test, vi } from 'vitest';
import { explain, KafkaError } from '../../../src/connectors/kafka/errors.js';
import { kafkaSource } from '../../../src/connectors/kafka/index.js';
import { SourceRetries } from '../../../src/connectors/kafka/retry-limit.js';
import { MillraceError, SetupError, SourceError } from '../../../src/index.js';

afterEach(() => void vi.useRealTimers());

const sasl = { mechanism: 'PLAIN', username: 'ann', password: 'hunter2' } as const;

function answer(...errors: [id: string, message?: string][]): Error {
  const paths = errors.map(([id, message = null], i) => [`/${i}`, [protocolErrors[id].code, message]]);
  const thrown = new ResponseError(0, 0, Object.fromEntries(paths), {});
  return explain(thrown, 'broker:1', 'topic a', { addresses: [], clientId: '', sasl });
}

const meeting = (retries: SourceRetries, error: Error) =>
  retries.attempt('plan', () => Promise.reject(error)).catch((thrown) => thrown);

test.each(Object.values(protocolErrors).filter(({ code }) => code !== 0))(
  '$id keeps the broker’s words, and is retried for an hour only if it is an outage',
  async ({ id, canRetry }) => {
    vi.useFakeTimers({ toFake: ['performance'] });
    const [retries, error] = [new SourceRetries(), answer([id, 'ann with hunter2 may not'])];
    const first = await meeting(retries, error);
    vi.advanceTimersByTime(3_600_000);
    const last = await meeting(retries, error);
    expect(last.message).toContain('ann with *** may not.');
    if (canRetry && !id.includes('SHARE_SESSION')) expect(first).not.toBeInstanceOf(MillraceError);
    const isOutage = canRetry
      ? !/SESSION|CORRUPT|ELECTION/.test(id)
      : ['BROKER_NOT_AVAILABLE', 'REASSIGNMENT_IN_PROGRESS'].includes(id);
    expect(last instanceof MillraceError).toBe(!isOutage);
  },
);

test('a fault that may heal ends the job after five minutes, unless a success comes between', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  const [retries, error] = [new SourceRetries(), answer(['UNKNOWN_SERVER_ERROR'])];
  await meeting(retries, error);
  vi.advanceTimersByTime(299_000);
  await retries.attempt('plan', async () => {});
  for (const waitMs of [299_000, 1000]) {
    expect(await meeting(retries, error)).toBeInstanceOf(KafkaError);
    await retries.attempt('open', async () => {});
    vi.advanceTimersByTime(waitMs);
  }
  const last = await meeting(retries, error);
  expect(last).toBeInstanceOf(SourceError);
  expect(last.message).toContain('This has lasted 5m');
});

test('of several codes in a reply, the one that cannot heal counts', () => {
  expect(answer(['OPERATION_NOT_ATTEMPTED'], ['TOPIC_AUTHORIZATION_FAILED'])).toBeInstanceOf(SetupError);
  expect(answer(['UNKNOWN_SERVER_ERROR', 'record 0 has no key'], ['INVALID_RECORD'])).toMatchObject({
    errorName: 'INVALID_RECORD',
    message: expect.stringContaining('record 0 has no key'),
  });
});

test('options that Node’s TLS refuses are not retried', async () => {
  const source = kafkaSource({ brokers: '127.0.0.1:1', topics: 'a', tls: { ca: 5 } });
  await expect(source.open!({} as never)).rejects.toThrow('Check the option tls');
  await source.close!();
});
