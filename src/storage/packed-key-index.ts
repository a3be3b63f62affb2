// Maps keys to dense slots, as `KeyIndex` does, for the long-lived keys of state. Short Latin-1 texts, which most
// keys are, lie end to end in one buffer: a million of them cost the garbage collector nothing.
import { MIN_COLUMN, Packed } from '../data/codec.js';
import { copyToKeep } from '../data/copy.js';
import { hashOf, keyId, type KeyId } from '../data/keys.js';

const MAX_TEXT_LENGTH = 255;

export class PackedKeyIndex {
  size = 0;
  /** Pairs of (hash, slot + 1). */
  private table = new Int32Array(16);
  private text = Buffer.allocUnsafeSlow(64);
  /** Where each slot's text starts, and the next one's. With no text, its key is in `others`. */
  private starts = new Uint32Array(8);
  private readonly others: unknown[] = [];
  private readonly otherIds: KeyId[] = [];

  get textBytes(): number {
    return this.text.length;
  }

  /** The key's slot. A new key gets the slot `size`. */
  add(key: unknown, known?: number): number {
    const { table, starts, text } = this;
    const id = keyId(key);
    const hash = known ?? hashOf(id);
    const mask = table.length - 2;
    for (let at = (hash << 1) & mask; ; at = (at + 2) & mask) {
      const slot = table[at + 1] - 1;
      if (slot < 0) return this.insert(key, id, hash, at);
      if (table[at] !== hash) continue;
      const start = starts[slot];
      const length = starts[slot + 1] - start;
      if (length === 0) {
        if (this.otherIds[slot] === id) return slot;
      } else if (typeof id === 'string' && id.length === length) {
        let i = 0;
        while (i < length && text[start + i] === id.charCodeAt(i)) i++;
        if (i === length) return slot;
      }
    }
  }

  /** Never hand an object key to a user's function without copying it. */
  keyAt(slot: number): unknown {
    const { starts } = this;
    return starts[slot] === starts[slot + 1]
      ? this.others[slot]
      : this.text.toString('latin1', starts[slot], starts[slot + 1]);
  }

  /** The keys of these slots, for `encode`. */
  keysAt(slots: readonly number[]): unknown[] | Packed {
    const { starts, text } = this;
    const lengths = new Uint8Array(slots.length);
    let total = 0;
    for (let i = 0; i < slots.length; i++) total += lengths[i] = starts[slots[i] + 1] - starts[slots[i]];
    if (slots.length < MIN_COLUMN || lengths.includes(0)) return slots.map((slot) => this.keyAt(slot));
    const joined = Buffer.allocUnsafe(total);
    for (let i = 0, to = 0; i < slots.length; i++)
      for (let from = starts[slots[i]], end = from + lengths[i]; from < end;) joined[to++] = text[from++];
    return new Packed(['texts', joined.toString('latin1'), lengths]);
  }

  private insert(key: unknown, id: KeyId, hash: number, at: number): number {
    const slot = this.size++;
    if (slot + 2 > this.starts.length)
      this.starts = enlarged(this.starts, new Uint32Array(2 * this.starts.length));
    const start = this.starts[slot];
    const length = typeof key === 'string' && key === id ? this.append(key, start) : 0;
    this.starts[slot + 1] = start + length;
    if (length === 0) {
      const owned = (this.others[slot] = key === 0 ? 0 : copyToKeep(key));
      this.otherIds[slot] = id === key ? (owned as KeyId) : id;
    }
    this.table[at] = hash;
    this.table[at + 1] = slot + 1;
    if (this.size * 4 > this.table.length) this.grow();
    return slot;
  }

  /** Gives the length written, or 0 if the text is not one for the buffer. */
  private append(key: string, start: number): number {
    if (key.length > MAX_TEXT_LENGTH) return 0;
    if (start + key.length > this.text.length)
      this.text = enlarged(this.text, Buffer.allocUnsafeSlow(2 * (start + key.length)));
    for (let i = 0; i < key.length; i++) {
      const code = key.charCodeAt(i);
      if (code > 0xff) return 0;
      this.text[start + i] = code;
    }
    return key.length;
  }

  private grow(): void {
    const [old, table] = [this.table, new Int32Array(2 * this.table.length)];
    const mask = table.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let at = (old[from] << 1) & mask;
      while (table[at + 1] !== 0) at = (at + 2) & mask;
      table[at] = old[from];
      table[at + 1] = old[from + 1];
    }
    this.table = table;
  }
}

export function enlarged<T extends Uint8Array | Uint32Array>(old: T, larger: T): T {
  larger.set(old);
  return larger;
}
