// Maps keys to dense slots, 0, 1, 2…, so that values can sit in plain columns beside them. Open addressing on
// the hash that also gives the key group, so a key is hashed once on its way through a stage.
import { copy } from './copy.js';
import { hashOf, keyId, type KeyId } from './keys.js';

export class KeyIndex {
  /** By slot. Never hand an object key to a user's function without copying it. */
  readonly keys: unknown[] = [];
  readonly hashes: number[] = [];
  private readonly ids: KeyId[] = [];
  /** Pairs of (hash, slot + 1), side by side so that a probe touches one cache line. */
  private table = new Int32Array(16);
  private mask = 14;

  /** `own` makes the copy of a new key that the index keeps. */
  constructor(private readonly own: (key: unknown) => unknown = copy) {}

  get size(): number {
    return this.keys.length;
  }

  /** The key's slot. A new key gets the slot `size`. */
  add(key: unknown): number {
    const id = keyId(key);
    return this.probe(key, id, hashOf(id));
  }

  /** As `add`, when the hash is known. */
  addHashed(key: unknown, hash: number): number {
    return this.probe(key, keyId(key), hash);
  }

  /** The key's slot, or -1. */
  find(key: unknown, known?: number): number {
    const { table, mask } = this;
    const id = keyId(key);
    const hash = known ?? hashOf(id);
    for (let at = (hash << 1) & mask; ; at = (at + 2) & mask) {
      const slot = table[at + 1] - 1;
      if (slot < 0 || (table[at] === hash && this.ids[slot] === id)) return slot;
    }
  }

  private probe(key: unknown, id: KeyId, hash: number): number {
    const { table, mask } = this;
    for (let at = (hash << 1) & mask; ; at = (at + 2) & mask) {
      const slot = table[at + 1] - 1;
      if (slot < 0) return this.insert(key, id, hash, at);
      if (table[at] === hash && this.ids[slot] === id) return slot;
    }
  }

  private insert(key: unknown, id: KeyId, hash: number, at: number): number {
    const owned = key === 0 ? 0 : this.own(key);
    this.keys.push(owned);
    this.ids.push(id === key ? (owned as KeyId) : id);
    const size = this.hashes.push(hash);
    this.table[at] = hash;
    this.table[at + 1] = size;
    if (size * 4 > this.table.length) this.grow();
    return size - 1;
  }

  private grow(): void {
    const table = new Int32Array(this.table.length * (this.table.length < 65_536 ? 4 : 2));
    const mask = table.length - 2;
    for (let slot = 0; slot < this.hashes.length; slot++) {
      const hash = this.hashes[slot];
      let at = (hash << 1) & mask;
      while (table[at + 1] !== 0) at = (at + 2) & mask;
      table[at] = hash;
      table[at + 1] = slot + 1;
    }
    this.table = table;
    this.mask = mask;
  }
}
