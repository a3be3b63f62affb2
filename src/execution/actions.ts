// The actions that one callback has begun. Spark's block, so code ported from it often does not await them.

/** A promise that tells when somebody takes its outcome. `await` would bypass `then` on a plain one. */
class Watched<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  onThen!: <R>(next: Promise<R>) => Promise<R>;

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.onThen(super.then(onValue, onError));
  }
}

export class Actions {
  private readonly pending = new Set<Promise<unknown>>();
  /** Those whose outcome nobody has taken. */
  private readonly ignored = new Set<Promise<unknown>>();
  private isOpen = true;

  /** What is chained to the result is tracked too. */
  track<R>(action: Promise<R>): Promise<R> {
    if (!this.isOpen) return action;
    const watched = new Watched<R>((resolve) => resolve(action));
    const forget = (): unknown => this.pending.delete(settled);
    const settled: Promise<unknown> = Promise.prototype.then.call(watched, forget, forget);
    this.pending.add(settled);
    this.ignored.add(action);
    watched.onThen = (next) => (this.ignored.delete(action), this.track(next));
    return watched;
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
