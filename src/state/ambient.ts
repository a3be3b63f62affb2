import { AsyncLocalStorage } from 'node:async_hooks';

/**
 * A value that follows a call through its awaits. On Node 20 an AsyncLocalStorage slows every promise of the
 * process, so it is on only while such a call runs.
 */
export class Ambient<T> {
  private readonly storage = new AsyncLocalStorage<{ value: T | undefined }>();
  private calls = 0;

  get value(): T | undefined {
    return this.storage.getStore()?.value;
  }

  async run<R>(value: T, call: () => R | Promise<R>): Promise<R> {
    const held: { value: T | undefined } = { value };
    this.calls++;
    try {
      return await this.storage.run(held, call);
    } finally {
      // A timer or a socket that the call made outlives it, and is no part of it any more.
      held.value = undefined;
      if (--this.calls === 0) this.storage.disable();
    }
  }
}
