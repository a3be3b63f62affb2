// A job's broadcasts, accumulators and models, as the user's handles on one thread see them.
//
// A batch sees the values that it began with. What a piece of work changes is gathered apart, as its `Effects`,
// and reaches the commit only if that work succeeds. So a retry, or a batch that runs again, counts once.
//
// A handle is a closure that any code on the thread may call, so the handles meet here. Each thing that changes has
// one owner. The coordinator and each worker write only their own replica, and handles read the newest. What handles
// change outside any batch waits in the outbox, which one actor drains: the coordinator on its own thread, and on
// any other the first worker of the assignment that runs there.
import { Ambient } from './ambient.js';
import { copy } from '../data/copy.js';
import { isNewer, SharedReplica, type SharedEntries, type VersionedValue } from './shared-replica.js';

export interface Effects {
  /** By broadcast or model. */
  readonly updates: Map<string, unknown>;
  /** By accumulator. */
  readonly sums: Map<string, unknown>;
}

/** How an accumulator totals values that are not numbers. */
export interface Accumulation<T = unknown> {
  readonly zero: T;
  /** Associative and commutative. It may change and return `a`. */
  readonly merge: (a: T, b: T) => T;
}

/** A model is distributed as a broadcast is. Only its training updates it. */
export interface DeclaredModel {
  readonly initial: unknown;
  /** Its kind and size, in words. A job whose model differs in this cannot restore it. */
  readonly holds: string;
  /** The user chose its name. */
  readonly named: boolean;
}

export type { SharedEntries };

interface Work {
  readonly effects: Effects;
  /** What the batch has done so far, for work that runs once and so may see it. */
  readonly before?: readonly Effects[];
}

const noEffects = (): Effects => ({ updates: new Map(), sums: new Map() });

let isRepeating = false;

/** Runs calls that have been made before, and whose changes to shared values have counted already. */
export function withoutEffects(repeat: () => void): void {
  isRepeating = true;
  try {
    repeat();
  } finally {
    isRepeating = false;
  }
}

export class SharedValues {
  /** With the values that they were declared with. */
  readonly broadcasts = new Map<string, unknown>();
  readonly accumulators = new Map<string, Accumulation>();
  readonly models = new Map<string, DeclaredModel>();
  readonly outbox = new Outbox((name, sum, into) => this.add(name, sum, into));
  private readonly replicas: { readonly host: string; readonly replica: SharedReplica }[] = [];
  private readonly work = new Ambient<Work>();

  get isEmpty(): boolean {
    return this.broadcasts.size + this.accumulators.size + this.models.size === 0;
  }

  /** The replica of the coordinator or worker at `host`. It outlives that actor, so handles work after a stop. */
  replicaOf(host: string): SharedReplica {
    const known = this.replicas.find((owned) => owned.host === host);
    if (known) return known.replica;
    const replica = new SharedReplica();
    this.replicas.push({ host, replica });
    return replica;
  }

  broadcastValue(name: string): unknown {
    const newest = this.newest(name);
    return newest ? newest.value : this.broadcasts.get(name);
  }

  /** As the batch began with it. */
  model(name: string): unknown {
    return this.newest(name)?.value ?? this.models.get(name)!.initial;
  }

  /** With the batch's own training, for work that may see it. */
  latestModel(name: string): unknown {
    const training = this.work.value?.before?.find(({ updates }) => updates.has(name));
    return training ? training.updates.get(name) : this.model(name);
  }

  accumulated(name: string): unknown {
    const work = this.work.value;
    const newest = this.newest(name);
    const value = newest ? newest.value : this.accumulators.get(name)!.zero;
    return this.plus(name, value, work?.before ? [...work.before, work.effects] : []);
  }

  update(name: string, value: unknown): void {
    if (isRepeating) return;
    (this.work.value?.effects ?? this.outbox.pending).updates.set(name, copy(value));
  }

  add(name: string, value: unknown, { sums } = this.work.value?.effects ?? this.outbox.pending): void {
    if (isRepeating) return;
    sums.set(
      name,
      sums.has(name) ? this.accumulators.get(name)!.merge(sums.get(name), copy(value)) : copy(value),
    );
  }

  /** A copy of `value`, with the sums of `effects` merged in. */
  plus(name: string, value: unknown, effects: readonly Effects[]): unknown {
    const { merge } = this.accumulators.get(name)!;
    return effects.reduce(
      (all, { sums }) => (sums.has(name) ? merge(all, copy(sums.get(name))) : all),
      copy(value),
    );
  }

  /** Runs a piece of a batch's work. If it succeeds, its effects are pushed to `into`. */
  async track<R>(into: Effects[], call: () => R | Promise<R>, before?: readonly Effects[]): Promise<R> {
    if (this.isEmpty) return call();
    const effects = noEffects();
    const result = await this.work.run({ effects, before }, call);
    if (effects.updates.size + effects.sums.size > 0) into.push(effects);
    return result;
  }

  /** Gives a function that runs its argument as part of the present work, from wherever it is called. */
  rejoiner(): <R>(call: () => Promise<R>) => Promise<R> {
    const work = this.work.value;
    return (call) => (work ? this.work.run(work, call) : call());
  }

  /** A tie goes to the same replica each time, so a value that has not changed stays the same object. */
  private newest(name: string): VersionedValue | undefined {
    let newest: VersionedValue | undefined;
    for (const { replica } of this.replicas) {
      const held = replica.get(name);
      if (held && (!newest || isNewer(held.version, newest.version))) newest = held;
    }
    return newest;
  }
}

/** What a thread's handles have changed outside any batch, until a batch takes it. */
class Outbox {
  pending = noEffects();
  private taken = { batch: 0, epoch: 0, effects: noEffects() };

  constructor(private readonly addSum: (name: string, sum: unknown, into: Effects) => void) {}

  /** Has `log` make the pending broadcast updates durable, and then forgets them. */
  async takeUpdates(log: (updates: SharedEntries) => Promise<void>): Promise<void> {
    const updates = [...this.pending.updates];
    await log(updates);
    for (const [name, value] of updates)
      if (this.pending.updates.get(name) === value) this.pending.updates.delete(name);
  }

  /** Gives all that is pending to a batch, once in each epoch. If the batch runs again, it gets the same again. */
  drain(batch: number, epoch: number): Effects[] {
    const { taken, pending } = this;
    if (taken.batch === batch && taken.epoch === epoch) return [];
    if (taken.batch === batch) {
      for (const [name, value] of taken.effects.updates)
        if (!pending.updates.has(name)) pending.updates.set(name, value);
      for (const [name, sum] of taken.effects.sums) this.addSum(name, sum, pending);
    }
    [this.taken, this.pending] = [{ batch, epoch, effects: pending }, noEffects()];
    return pending.updates.size + pending.sums.size > 0 ? [pending] : [];
  }
}
