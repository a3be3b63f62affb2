// Checks the options of `zeromqReceiver`, and fills in their defaults.
import { types } from 'node:util';
import { SetupError } from '../../core/errors.js';
import { checkKnown, oneOf, wholeNumber } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import { addressOf, parseAddress, type Address } from '../../io/address.js';
import { DECODE_OPTIONS } from '../messages/decoding.js';
import type { ZeromqOptions } from './types.js';

export interface ZeromqSettings {
  readonly socket: 'sub' | 'pull';
  /** Those to connect to, or the one that is bound. */
  readonly endpoints: readonly string[];
  readonly bind: Address | undefined;
  readonly topics: readonly Buffer[];
  readonly maxMessageBytes: number;
  readonly highWaterMark: number;
  readonly maxConnections: number;
}

const OPTIONS = ['socket', 'connect', 'bind', 'topics', 'maxMessageBytes', 'highWaterMark', 'maxConnections'];
const EXAMPLE = "'tcp://127.0.0.1:5556'";

export function settingsOf(options: ZeromqOptions): ZeromqSettings {
  checkKnown(options, [...OPTIONS, ...DECODE_OPTIONS]);
  const socket = oneOf('socket', options.socket, ['sub', 'pull'] as const);
  const connect = [...new Set([options.connect ?? []].flat().map(endpointOf))];
  const bind = options.bind === undefined ? undefined : bindingOf(options.bind);
  if (connect.length > 0 === (bind !== undefined))
    throw new SetupError(`give either connect or bind, such as connect: ${EXAMPLE}.`);
  if (!bind && options.maxConnections !== undefined)
    throw new SetupError('maxConnections is only for bind. Leave it out.');
  if (socket === 'pull' && options.topics !== undefined)
    throw new SetupError("a PULL socket has no topics. Leave them out, or set socket: 'sub'.");
  return {
    socket,
    endpoints: bind ? [`tcp://${addressOf(bind.host, bind.port)}`] : connect,
    bind,
    topics: topicsOf(options.topics ?? ['']),
    // libzmq holds the handshake to this limit too.
    maxMessageBytes: wholeNumber(options.maxMessageBytes ?? 2 ** 20, 'maxMessageBytes', 1024, 2 ** 30),
    highWaterMark: wholeNumber(options.highWaterMark ?? 1000, 'highWaterMark', 1, 2 ** 30),
    maxConnections: wholeNumber(options.maxConnections ?? 64, 'maxConnections'),
  };
}

function endpointOf(endpoint: unknown): string {
  if (typeof endpoint === 'string' && /^ipc:\/\/[^\0]+$/.test(endpoint)) return endpoint;
  const { host, port } = parseAddress(endpoint, 'connect', `${EXAMPLE}, or 'ipc://path'`, 'tcp://');
  return `tcp://${addressOf(host, port)}`;
}

function bindingOf(bind: unknown): Address {
  if (typeof bind === 'number') return { host: '127.0.0.1', port: wholeNumber(bind, 'bind', 1, 65_535) };
  const spelled = typeof bind === 'string' ? bind.replace('//*:', '//0.0.0.0:') : bind;
  return parseAddress(spelled, 'bind', `${EXAMPLE}, or only a port`, 'tcp://');
}

function topicsOf(topics: unknown): Buffer[] {
  const isTopic = (topic: unknown): boolean => typeof topic === 'string' || types.isUint8Array(topic);
  if (Array.isArray(topics) && topics.length > 0 && topics.every(isTopic))
    return topics.map((topic: string | Uint8Array) => Buffer.from(topic));
  throw new SetupError(`topics is ${preview(topics)}. Use a list of prefixes, or leave it out for all.`);
}
