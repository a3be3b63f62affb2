import { setImmediate as nextTurn } from 'node:timers/promises';
import { Receiver } from './spi/receiver.js';

/** An iterable that never waits would keep timers and signals from being served. */
const RECORDS_PER_TURN = 4096;

/** The receiver behind `fromIterable`. An iterable cannot be started again, so its error fails the job. */
export class IterableReceiver<T> extends Receiver<T> {
  private iterator: AsyncIterator<T> | Iterator<T> | undefined;

  constructor(private readonly iterable: AsyncIterable<T> | Iterable<T>) {
    super();
  }

  async onStart(): Promise<void> {
    const { iterable } = this;
    try {
      const isAsync = Symbol.asyncIterator in Object(iterable);
      const iterator = (this.iterator = isAsync
        ? (iterable as AsyncIterable<T>)[Symbol.asyncIterator]()
        : (iterable as Iterable<T>)[Symbol.iterator]());
      for (let count = 1; !this.isStopped(); count++) {
        const next = await iterator.next();
        if (next.done) return this.stop();
        await this.store(next.value);
        if (count % RECORDS_PER_TURN === 0) await nextTurn();
      }
    } catch (error) {
      this.fail(error);
    }
  }

  override onStop(): void {
    // A generator that is waiting for its next record answers `return` only after that, so it is not awaited.
    (async () => this.iterator?.return?.())().catch((error: unknown) =>
      this.reportError('could not close', error),
    );
  }
}
