// From a sink's records to messages. A record's text can reach neither the protocol nor another's subject.
import { headers as newHeaders, type MsgHdrs } from 'nats';
import { SetupError, ValueError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import type { PartitionInfo } from '../spi/sink.js';
import { encoderOf } from '../messages/encoding.js';
import { contentIds, givenIds } from './message-ids.js';
import type { Outgoing } from './message-parts.js';
import { checkSubject, faultOf, tokenOf } from './subjects.js';
import type { JetStreamSinkOptions } from './types.js';

export const ID_HEADER = 'Nats-Msg-Id';

export function composerOf<T>(
  options: JetStreamSinkOptions<T>,
): (records: readonly T[], mark: PartitionInfo) => Outgoing[] {
  const { subject, value, headers, id } = options;
  const encode = encoderOf(options.encode);
  if (typeof subject !== 'function') checkSubject('subject', subject, 'literal');
  for (const [name, option] of Object.entries({ value, headers, id })) {
    if (option !== undefined && typeof option !== 'function')
      throw new SetupError(`${name} is ${preview(option)}. Use a function of the record.`);
  }
  return (records, mark) => {
    const [contentId, givenId] = [contentIds(mark), givenIds(mark)];
    return records.map((record) => {
      const message = {
        subject: typeof subject === 'function' ? subjectOf(subject(record)) : subject,
        headers: headers ? Object.entries(headers(record) ?? {}).map(checkHeader) : [],
        data: encode(value ? value(record) : record),
      };
      return { id: id ? givenId(id(record)) : contentId(message), ...message };
    });
  };
}

/** The id comes first, as a server may take the first place where its name occurs for the header. */
export function wireHeadersOf({ id, headers }: Outgoing): MsgHdrs {
  const all = newHeaders();
  all.append(ID_HEADER, id);
  for (const [name, value] of headers) all.append(name, value);
  return all;
}

/** As the server counts it against its limits. */
export function sizeOf({ id, headers, data }: Outgoing): number {
  const lines = headers.reduce((sum, [name, value]) => sum + Buffer.byteLength(`${name}: ${value}\r\n`), 0);
  return `NATS/1.0\r\n${ID_HEADER}: ${id}\r\n\r\n`.length + lines + data.length;
}

function subjectOf(given: unknown): string {
  const isToken = (token: unknown): boolean => ['string', 'number', 'bigint'].includes(typeof token);
  const isList = Array.isArray(given) && given.every(isToken);
  const subject = isList ? given.map((token) => tokenOf(String(token))).join('.') : given;
  const fault = faultOf(subject, 'literal');
  if (!fault) return subject as string;
  throw new ValueError(
    `the subject ${preview(given)} ${fault}. Return a list of short texts, such as ['clicks', user], and each is escaped.`,
  );
}

function checkHeader([name, value]: [string, unknown]): [string, string] {
  const header = `the header ${preview(name)}`;
  if (!/^[!-9;-~]+$/.test(name))
    throw new ValueError(`${header} has no valid name. Use printable ASCII, with no space or colon.`);
  if (/^nats-/i.test(name)) throw new ValueError(`${header} would be a command to the server. Leave it out.`);
  if (typeof value !== 'string' || /[\r\n]/.test(value))
    throw new ValueError(
      `${header} is ${preview(value)}. Use text with no line break, as from encodeURIComponent.`,
    );
  return [name, value];
}
