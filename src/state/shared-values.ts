// A job's broadcasts, accumulators and models, as one thread has them.
//
// A batch sees the values that it began with. What a piece of work changes is gathered apart, as its `Effects`,
// and reaches the commit only if that work succeeds. So a retry, or a batch that runs again, counts once.
import { Ambient } from './ambient.js';
import { copy } from '../data/copy.js';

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

/** A model is handed round as a broadcast is. Only its training updates it. */
export interface DeclaredModel {
  readonly initial: unknown;
  /** Its sort and size, in words. Other code cannot take it over. */
  readonly holds: string;
  /** The user chose its name. */
  readonly named: boolean;
}

export type SharedEntries = readonly (readonly [name: string, value: unknown])[];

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
  private readonly values = new Map<string, unknown>();
  private version = 0;
  private readonly work = new Ambient<Work>();
  /** What was done outside any batch, and what of that has been handed to one. */
  private outside = noEffects();
  private offered = { batch: 0, epoch: 0, effects: noEffects() };

  get isEmpty(): boolean {
    return this.broadcasts.size + this.accumulators.size + this.models.size === 0;
  }

  /** Takes the values that `batch` begins with. News of an earlier batch comes from a deposed coordinator. */
  install(entries: SharedEntries, batch: number): void {
    if (batch < this.version) return;
    this.version = batch;
    for (const [name, value] of entries) this.values.set(name, copy(value));
  }

  broadcastValue(name: string): unknown {
    return this.values.has(name) ? this.values.get(name) : this.broadcasts.get(name);
  }

  /** As the batch began with it. */
  model(name: string): unknown {
    return this.values.get(name) ?? this.models.get(name)!.initial;
  }

  /** With the batch's own training, for work that may see it. */
  latestModel(name: string): unknown {
    const training = this.work.value?.before?.find(({ updates }) => updates.has(name));
    return training ? training.updates.get(name) : this.model(name);
  }

  accumulated(name: string): unknown {
    const work = this.work.value;
    const value = this.values.has(name) ? this.values.get(name) : this.accumulators.get(name)!.zero;
    return this.plus(name, value, work?.before ? [...work.before, work.effects] : []);
  }

  update(name: string, value: unknown): void {
    if (isRepeating) return;
    (this.work.value?.effects ?? this.outside).updates.set(name, copy(value));
  }

  add(name: string, value: unknown, { sums } = this.work.value?.effects ?? this.outside): void {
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

  /** Has `log` make the updates from outside durable, and then forgets them. */
  async takeUpdates(log: (updates: SharedEntries) => Promise<void>): Promise<void> {
    const updates = [...this.outside.updates];
    await log(updates);
    for (const [name, value] of updates)
      if (this.outside.updates.get(name) === value) this.outside.updates.delete(name);
  }

  /** Hands what was done outside to a batch. If that batch runs again, it is handed over again. */
  offer(batch: number, epoch: number): Effects[] {
    if (this.isEmpty) return [];
    const { offered, outside } = this;
    if (offered.batch === batch && offered.epoch === epoch) return [];
    if (offered.batch === batch) {
      for (const [name, value] of offered.effects.updates)
        if (!outside.updates.has(name)) outside.updates.set(name, value);
      for (const [name, sum] of offered.effects.sums) this.add(name, sum, outside);
    }
    [this.offered, this.outside] = [{ batch, epoch, effects: outside }, noEffects()];
    return [outside];
  }
}
