// Checks of the options that the source and the sink share.
import { SetupError } from '../../core/errors.js';
import { checkKnown, oneOf } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import type { KafkaConnection } from './types.js';

export const CONNECTION_OPTIONS = ['brokers', 'clientId', 'tls', 'sasl'];

export interface BrokerAddress {
  readonly host: string;
  readonly port: number;
}

export interface ConnectionSettings extends Pick<KafkaConnection, 'sasl'> {
  readonly addresses: readonly BrokerAddress[];
  readonly clientId: string;
  readonly tls?: object;
}

export function connectionOf({
  brokers,
  clientId = 'millrace',
  tls,
  sasl,
}: KafkaConnection): ConnectionSettings {
  // A password may hold a comma, and no piece of it must be shown.
  const list: unknown =
    typeof brokers !== 'string' ? brokers : brokers.includes('@') ? [brokers] : brokers.split(',');
  if (!Array.isArray(list) || list.length === 0)
    throw new SetupError("brokers is missing. Give 'host:port', or a list of them.");
  if (tls !== undefined && typeof tls !== 'boolean' && !isObject(tls))
    throw new SetupError(`tls is of type ${typeof tls}. Use true, or an object such as { ca, cert, key }.`);
  if (sasl !== undefined) checkSasl(sasl);
  return {
    addresses: list.map(addressOf),
    clientId: checkName(clientId, 'clientId'),
    tls: tls === true ? {} : tls || undefined,
    sasl,
  };
}

function addressOf(text: unknown): BrokerAddress {
  const match = typeof text === 'string' && /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(text.trim());
  const port = match ? Number(match[3] ?? 9092) : 0;
  if (match && port > 0 && port < 65_536) return { host: match[1] ?? match[2], port };
  const shown =
    typeof text === 'string' && !text.includes('@') ? preview(text) : 'something else than an address';
  throw new SetupError(`brokers holds ${shown}. Use 'host:port', and the option sasl for a password.`);
}

function checkSasl(sasl: unknown): void {
  if (!isObject(sasl)) throw new SetupError('sasl is not an object. Use { mechanism, username, password }.');
  oneOf('sasl.mechanism', sasl.mechanism, ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER']);
  const needed = sasl.mechanism === 'OAUTHBEARER' ? ['token'] : ['username', 'password'];
  const optional = sasl.mechanism === 'OAUTHBEARER' ? ['oauthBearerExtensions'] : [];
  checkKnown(sasl, ['mechanism', ...needed, ...optional]);
  if (sasl.oauthBearerExtensions !== undefined) checkExtensions(sasl.oauthBearerExtensions);
  for (const name of needed) {
    if (name === 'token' && typeof sasl.token === 'function') continue;
    if (typeof sasl[name] !== 'string' || !sasl[name])
      throw new SetupError(`sasl.${name} is missing. Give a string.`);
  }
}

/** RFC 7628 gives the form. The client sends them unchecked, between control characters. */
function checkExtensions(extensions: unknown): void {
  const what = 'sasl.oauthBearerExtensions';
  if (!isObject(extensions) || Symbol.iterator in extensions)
    throw new SetupError(`${what} is not a plain object. Use the form { logicalCluster: 'lkc-1' }.`);
  for (const [name, value] of Object.entries(extensions)) {
    if (!/^[A-Za-z]+$/.test(name) || name === 'auth')
      throw new SetupError(`${what} has the name ${preview(name)}. Use only letters, and not 'auth'.`);
    if (typeof value !== 'string' || !/^[ -~\t\r\n]+$/.test(value))
      throw new SetupError(`${what}.${name} is not valid. Give a string of printable ASCII.`);
  }
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function checkTopic(topic: unknown, what: string): string {
  if (typeof topic === 'string' && /^(?!\.\.?$)[\w.-]{1,249}$/.test(topic)) return topic;
  throw new SetupError(`${what} is ${preview(topic)}. A topic's name has letters, digits, '.', '_' and '-'.`);
}

export function checkName(name: unknown, what: string): string {
  if (typeof name === 'string' && name) return name;
  throw new SetupError(`${what} is ${preview(name)}. Give a name.`);
}

export function checkFunction(value: unknown, what: string): void {
  if (value !== undefined && typeof value !== 'function')
    throw new SetupError(`${what} is ${preview(value)}. Give a function.`);
}
