// The RDD actions that one callback has started. In Spark an action blocks, so ported code often does not await it.

/** A promise that reports when it is awaited or chained. `await` would bypass `then` on a plain one. */
class ObservedPromise<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  onThen!: <R>(next: Promise<R>) => Promise<R>;

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.onThen(super.then(onValue, onError));
  }
}

export class PendingActions {
  private readonly pending = new Set<Promise<unknown>>();
  /** The actions that nothing has awaited or chained. */
  private readonly ignored = new Set<Promise<unknown>>();
  private isOpen = true;

  /** What is chained to the result is tracked too. */
  track<R>(action: Promise<R>): Promise<R> {
    if (!this.isOpen) return action;
    const observed = new ObservedPromise<R>((resolve) => resolve(action));
    const forget = (): unknown => this.pending.delete(settled);
    const settled: Promise<unknown> = Promise.prototype.then.call(observed, forget, forget);
    this.pending.add(settled);
    this.ignored.add(action);
    observed.onThen = (next) => (this.ignored.delete(action), this.track(next));
    return observed;
  }

  async settle(): Promise<void> {
    while (this.pending.size > 0) await Promise.all(this.pending);
  }

  /** Waits for them all, and rejects with a failure that nobody has handled. */
  async finish(): Promise<void> {
    await this.settle();
    await Promise.all(this.ignored);
  }

  close(): void {
    this.isOpen = false;
    this.ignored.clear();
  }
}
