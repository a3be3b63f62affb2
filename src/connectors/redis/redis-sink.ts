// Applies each partition's commands to Redis atomically with its commit mark, so a rerun or a lost reply changes
// nothing twice.
import { parseDuration } from '../../core/duration.js';
import { SetupError } from '../../core/errors.js';
import { checkKnown } from '../../core/option-checks.js';
import { preview } from '../../core/preview.js';
import type { PartitionInfo, Sink } from '../spi/sink.js';
import { checkPeer } from '../optional-peer.js';
import { addressOf } from './address.js';
import { RedisConnection } from './connection.js';
import { commandsOf, transactionOf, type ScriptResult } from './transaction.js';
import type { RedisSinkOptions } from './types.js';

/**
 * Runs each record's commands in Redis, exactly once. Pass it to `sink`.
 * @example
 * ```ts
 * const url = 'redis://localhost:6379';
 * pairs.sink(redisSink({ url, commands: ([word, count]) => [['HINCRBY', 'counts', word, count]] }));
 * ```
 * @throws `SetupError` if an option is unknown or not valid, or the package `redis` is not installed. It does not
 * connect until the job starts.
 */
export function redisSink<T>(options: RedisSinkOptions<T>): Sink<T> {
  checkKnown(options, [
    'url',
    'commands',
    'password',
    'caFile',
    'certFile',
    'keyFile',
    'markPrefix',
    'timeout',
  ]);
  checkPeer('redis', 'redisSink');
  const { commands, markPrefix = 'millrace:', timeout = '30s' } = options;
  if (typeof commands !== 'function')
    throw new SetupError(
      `commands is ${preview(commands)}. Use a function, such as (key) => [['INCR', key]].`,
    );
  if (typeof markPrefix !== 'string') throw new SetupError(`markPrefix is ${preview(markPrefix)}. Use text.`);
  const address = addressOf(options);
  const connection = new RedisConnection(address, parseDuration(timeout, 'timeout'));
  let hasTried = false;

  return {
    async write(records, mark) {
      const marks = markPrefix + ['marks', mark.job, mark.output].map(escaped).join(':');
      const all = records.flatMap((record) => commandsOf(commands(record), record, marks));
      const isFirst = !hasTried;
      hasTried = true;
      if (all.length === 0) {
        // A wrong password should not wait for the first record, and an outage need not hold up an empty batch.
        if (isFirst) await connection.send(['EVAL', 'return 1', '0']).catch(unlessOutage);
        return;
      }
      const outcome = (await connection.send(transactionOf(marks, mark, all))) as ScriptResult;
      if (outcome[0] === 'superseded') throw superseded(marks, mark, Number(outcome[1]), Number(outcome[2]));
      if (outcome[0] === 'applied') return;
      throw new Error(
        `${address.place} refused ${preview(all[outcome[1]])}: ${outcome[2].replace(/\.$/, '')}. ` +
          `Mend the key or the command: the batch goes on from there, and repeats none that has run.`,
      );
    },
    close: () => connection.close(),
  };
}

function unlessOutage(error: unknown): void {
  if (error instanceof SetupError) throw error;
}

function escaped(name: string): string {
  return name.replaceAll('%', '%25').replaceAll(':', '%3A');
}

function superseded(marks: string, mark: PartitionInfo, epoch: number, time: number): Error {
  const message =
    `epoch ${mark.epoch} is refused: epoch ${epoch} has written the batch at ${time} ms. ` +
    `Another process has taken over, or the job has another checkpoint than before. ` +
    `If it is to start afresh, delete the key ${preview(marks)} in Redis.`;
  // A deposed process is behind in both, and steps down while it retries. Any other cannot be cured by waiting.
  return mark.epoch <= epoch && mark.time <= time ? new Error(message) : new SetupError(message);
}
