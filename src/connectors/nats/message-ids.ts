// The Nats-Msg-Id of a sink's messages. A rerun must give a message the same id, so these forms are stored data.
import { createHash } from 'node:crypto';
import { ValueError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import type { BatchMark, PartitionInfo } from '../spi/sink.js';
import type { Outgoing } from './message-parts.js';

/** A longer id of the user's is replaced by its digest: the server keeps every id of its window in memory. */
const MAX_ID_LENGTH = 128;

/** What the ids of one output start with. The batch time follows. */
export function prefixOf({ job, output }: BatchMark): string {
  const hash = createHash('sha256').update(JSON.stringify([job, output]));
  return `millrace.${hash.digest('hex').slice(0, 16)}.`;
}

/**
 * Ids from a digest of each message, and its number among equal ones. An index would not do: after a restart,
 * records of different keys may come in another order.
 */
export function contentIds(mark: PartitionInfo): (message: Omit<Outgoing, 'id'>) => string {
  const prefix = `${prefixOf(mark)}${mark.time}.${mark.partition}.`;
  const seen = new Map<string, number>();
  return ({ subject, headers, data }) => {
    const hash = createHash('sha256').update(JSON.stringify([subject, headers]));
    const digest = hash.update(data).digest('base64url').slice(0, 22);
    const repeat = seen.get(digest) ?? 0;
    seen.set(digest, repeat + 1);
    return `${prefix}${digest}.${repeat}`;
  };
}

/** Ids from the `id` option. They name no partition, since a look-up that differs may move a record to another. */
export function givenIds(mark: BatchMark): (given: unknown) => string {
  const prefix = `${prefixOf(mark)}${mark.time}.id.`;
  return (given) => {
    const isText = typeof given === 'string' && given !== '' && given.isWellFormed();
    if (!isText && typeof given !== 'bigint' && !Number.isFinite(given))
      throw new ValueError(`id gave ${preview(given)}. Return a number, or valid text that is not empty.`);
    const text = encodeURIComponent(given as string | number);
    if (text.length <= MAX_ID_LENGTH) return prefix + text;
    return `${prefix}#${createHash('sha256').update(text).digest('base64url')}`;
  };
}

/** The server would keep one of two messages with the same id, and say nothing. */
export function checkDistinct(ids: Iterable<string>): void {
  const seen = new Set<string>();
  for (const id of ids) {
    if (seen.size < seen.add(id).size) continue;
    const given = decodeURIComponent(id.slice(id.indexOf('.id.') + '.id.'.length));
    throw new ValueError(
      `id gave ${preview(given)} for two records of one batch, and a stream keeps only one message of an id. ` +
        `Return what tells them apart, such as their position in the source.`,
    );
  }
}
