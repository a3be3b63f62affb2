// Tells the coordinator whether this process can read a range that a worker found gone.
import { InputGoneError, SourceError } from '../../core/errors.js';
import type { Source } from '../../connectors/spi/source.js';
import { subjects, type Request } from '../messages/protocol.js';
import type { Runtime } from '../runtime/runtime.js';

const ignore = (): void => {};

/** Gives the function that stops answering. */
export function answerProbes({ messenger }: Runtime, index: number, source: Source<unknown>): () => void {
  const stopping = new AbortController();
  const unsubscribe = messenger.bus.subscribe(
    subjects.probe(messenger.host, index),
    (request: Request<'source.probe'>) => {
      canRead(source, request.range, stopping.signal).then(
        (answer) => messenger.answer(request, answer),
        (error: unknown) => messenger.reject(request, error),
      );
    },
  );
  return () => (stopping.abort(), unsubscribe());
}

async function canRead(source: Source<unknown>, range: unknown, signal: AbortSignal): Promise<boolean> {
  // The worker that reads the range for the batch reports its bad records.
  const context = { logger: { info: ignore, warn: ignore, error: ignore }, signal, deadLetter: ignore };
  try {
    // A source may notice only at the end that the range has changed.
    for await (const records of source.read(range, context)) void records;
    return true;
  } catch (error) {
    // Any other complaint about the input shows that it is there.
    if (error instanceof SourceError) return !(error instanceof InputGoneError);
    throw error;
  }
}
