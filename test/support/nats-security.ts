// Server settings that ask for a creds file or for TLS, with the files that a client needs.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { nkeys } from 'nats';
import { folderWith } from './process.js';

function jwt(issuer, subject, claims: object): string {
  const part = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');
  const body = {
    jti: 'test',
    iat: 1,
    iss: issuer.getPublicKey(),
    sub: subject.getPublicKey(),
    nats: { version: 2, ...claims },
  };
  const text = `${part({ typ: 'JWT', alg: 'ed25519-nkey' })}.${part(body)}`;
  return `${text}.${Buffer.from(issuer.sign(Buffer.from(text))).toString('base64url')}`;
}

/** `accountLimits` and `userLimits` are named as in a JWT. */
export function operatorMode(accountLimits = {}, userLimits = {}): { config: string; credsFile: string } {
  const [operator, system, account, user] = ['Operator', 'Account', 'Account', 'User'].map((kind) =>
    nkeys[`create${kind}`](),
  );
  const unlimited = (names: string) => Object.fromEntries(names.split(' ').map((name) => [name, -1]));
  const limits = {
    ...unlimited('subs data payload conn mem_storage disk_storage streams consumer'),
    ...accountLimits,
  };
  const block = (name: string, text: string) =>
    `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n\n`;
  const creds =
    block(
      'NATS USER JWT',
      jwt(account, user, { type: 'user', ...unlimited('subs data payload'), ...userLimits }),
    ) + block('USER NKEY SEED', Buffer.from(user.getSeed()).toString());
  const config = `
    operator: ${jwt(operator, operator, { type: 'operator' })}
    system_account: ${system.getPublicKey()}
    resolver: MEMORY
    resolver_preload {
      ${system.getPublicKey()}: ${jwt(operator, system, { type: 'account' })}
      ${account.getPublicKey()}: ${jwt(operator, account, { type: 'account', limits })}
    }`;
  return { config, credsFile: join(folderWith({ 'user.creds': creds }), 'user.creds') };
}

/**
 * One self-signed certificate serves as the authority, the server's and the client's. It needs `openssl`.
 * `more` is added to the `tls` block.
 */
export function mutualTls(more = ''): { config: string; cert: string; key: string } {
  const folder = folderWith();
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(folder, name));
  const request =
    'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1,DNS:localhost';
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'pipe' });
  return {
    config: `tls { cert_file: "${cert}", key_file: "${key}", ca_file: "${cert}", verify: true\n${more} }`,
    cert,
    key,
  };
}
