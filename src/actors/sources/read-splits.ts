// The head of a source's stage: one worker's splits, as chunks.
import { InputGoneError, messageOf, MillraceError, SourceError } from '../../core/errors.js';
import { DeadLetter, DEAD_LETTERS_HINT, type DeadLetterCollector } from '../../data/dead-letters.js';
import { loggerFor } from '../../core/logger.js';
import type { PlannedSplit } from '../../state/log-entries.js';
import type { ReadContext } from '../../connectors/spi/source.js';
import type { Chunk } from '../../operators/operator.js';
import type { SourceNode } from '../../plan/node.js';
import { SplitError } from '../messages/failure.js';
import type { Runtime } from '../runtime/runtime.js';
import type { BlockRange } from './receiver-buffer.js';

export async function* readSplits(
  node: SourceNode,
  splits: readonly PlannedSplit[],
  { blockLog, logger }: Runtime,
  signal: AbortSignal,
  deadLetters: DeadLetterCollector | undefined,
): AsyncGenerator<Chunk> {
  const context: ReadContext = {
    logger: loggerFor(node.site, logger),
    signal,
    deadLetter: deadLetters?.areKept
      ? (...bad) => deadLetters.addUndecoded(node.site, new DeadLetter(...bad))
      : undefined,
  };
  let order: number[] = [];
  for (const [i, split] of splits.entries()) {
    const { partition, index, range, shard } = split;
    // Neighbouring splits make one run, and so are combined together.
    if (splits[i - 1]?.index !== index - 1 || splits[i - 1].partition !== partition) order = [index];
    if ('receiver' in node.input) {
      const { block, from, to } = range as BlockRange;
      const stored = (await blockLog.read(node.name, block)).slice(from, to);
      yield { partition, order, records: withoutDeadLetters(stored, node, deadLetters) };
      continue;
    }
    const { source } = node.input;
    try {
      for await (const records of source.read(range, context)) {
        if (!Array.isArray(records)) throw new SourceError('read() must give arrays of records.');
        yield { partition, order, records, shard };
      }
    } catch (error) {
      throw explain(error, node, split, source.onGone === 'skip' ? 'skip' : 'fail');
    }
  }
}

/** A receiver's dead letters are in the write-ahead log among its records, even if this run has no folder for them. */
function withoutDeadLetters(
  stored: unknown[],
  { site }: SourceNode,
  deadLetters: DeadLetterCollector | undefined,
): unknown[] {
  if (!stored.some((record) => record instanceof DeadLetter)) return stored;
  for (const letter of stored) {
    if (!(letter instanceof DeadLetter)) continue;
    if (deadLetters?.areKept) deadLetters.addUndecoded(site, letter);
    else
      throw new SourceError(
        `${site.toString()}: it received a bad record (${letter.error}). ${DEAD_LETTERS_HINT}`,
      );
  }
  return stored.filter((record) => !(record instanceof DeadLetter));
}

function explain(
  error: unknown,
  { site }: SourceNode,
  { source, index }: PlannedSplit,
  onGone: 'skip' | 'fail',
): Error {
  const message = `${site.toString()}: ${messageOf(error)}`;
  if (!(error instanceof MillraceError)) return new SplitError(message, { source, index, remedy: 'retry' });
  if (!(error instanceof InputGoneError)) return new SourceError(message, { cause: error.cause });
  return new SplitError(message, { source, index, remedy: error.mayReturn ? 'fail' : onGone });
}
