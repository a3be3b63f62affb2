import { expect, test } from 'vitest';
import { natsAddressOf } from '../../src/io/nats-address.js';

test.each([
  ['a, nats://b:1', {}, { servers: ['a:4222', 'b:1'], tls: undefined }],
  [['nats://[::1]:5'], {}, { servers: ['[::1]:5'] }],
  ['nats://ann:p%40ss@a', { NATS_TOKEN: 'unused' }, { servers: ['a:4222'], user: 'ann', password: 'p@ss' }],
  ['nats://t0ken@a', {}, { token: 't0ken' }],
  [
    'a',
    { NATS_USER: 'ann', NATS_PASSWORD: 'x', NATS_CREDS: 'f' },
    { user: 'ann', password: 'x', credsFile: 'f' },
  ],
  ['tls://a', {}, { tls: {} }],
  ['a', { NATS_CA: 'ca.pem' }, { tls: { caFile: 'ca.pem' } }],
])('%j with %j is understood', (nats, env, expected) => {
  expect(natsAddressOf({ nats }, env)).toMatchObject(expected);
});

test.each(['http://ann:hunter2@a', 'nats://ann:hunter2/x@a', 'nats://ann:12#hunter2@a', 'a,'])(
  '%s is refused, and not shown',
  (nats) => {
    expect(() => natsAddressOf({ nats }, {})).toThrow(/^NATS URL number \d is not valid(?!.*(hunter2|ann))/);
  },
);
