// Any record as data that JSON can hold, within a size. It never throws, whatever the record is.
import { bytesOf } from './value-types.js';

/** About the most text that one dead letter keeps of its record. */
export const MAX_RECORD_CHARS = 2 ** 20;
const MAX_DEPTH = 100;
/** What each value takes from the budget, for its punctuation or its digits. */
const CHARS_PER_VALUE = 4;

export interface DeadLetterRecord {
  readonly record: unknown;
  /** Part of the record is left out. */
  readonly truncated?: true;
}

export function deadLetterRecordOf(record: unknown): DeadLetterRecord {
  const converter = new RecordConverter();
  const data = converter.value(record);
  return converter.isTruncated ? { record: data, truncated: true } : { record: data };
}

class RecordConverter {
  isTruncated = false;
  private budget = MAX_RECORD_CHARS;
  private readonly parents = new Set<object>();

  value(value: unknown): unknown {
    this.budget -= CHARS_PER_VALUE;
    if (typeof value === 'string') return this.text(value);
    if (typeof value === 'number') return Number.isFinite(value) ? value : { $number: String(value) };
    if (typeof value === 'bigint') return { $bigint: this.text(String(value)) };
    if (typeof value === 'boolean' || value === null || value === undefined) return value ?? null;
    if (typeof value !== 'object') return this.leftOut(typeof value);
    if (this.parents.has(value)) return this.leftOut('circular');
    if (this.parents.size === MAX_DEPTH) return this.leftOut('too deep');
    this.parents.add(value);
    try {
      return this.object(value);
    } catch {
      // A getter or a proxy threw.
      return this.leftOut('unreadable');
    } finally {
      this.parents.delete(value);
    }
  }

  private object(value: object): unknown {
    const item = (item: unknown): unknown => this.value(item);
    if (Array.isArray(value)) return this.list(value, item);
    if (value instanceof Date) return { $date: value.toJSON() };
    if (value instanceof Map) return { $map: this.list(value, item) };
    if (value instanceof Set) return { $set: this.list(value, item) };
    if (value instanceof Error || value instanceof RegExp) return this.text(String(value));
    if (value instanceof ArrayBuffer) return this.bytes(Buffer.from(value));
    if (value instanceof Uint8Array || value instanceof DataView) return this.bytes(bytesOf(value));
    if (ArrayBuffer.isView(value)) return this.list(value as Float64Array, item);
    const entry = (name: string): [string, unknown] => [this.text(name), item(Reflect.get(value, name))];
    return Object.fromEntries(this.list(Object.keys(value), entry));
  }

  private list<T, U>(items: Iterable<T>, convert: (item: T) => U): U[] {
    const converted: U[] = [];
    for (const item of items) {
      if (this.budget <= 0) return ((this.isTruncated = true), converted);
      converted.push(convert(item));
    }
    return converted;
  }

  private text(text: string): string {
    return text.slice(0, this.take(text.length));
  }

  private bytes(bytes: Buffer): unknown {
    return { $bytes: bytes.toString('base64', 0, this.take(bytes.length)) };
  }

  private take(wanted: number): number {
    const taken = Math.min(wanted, Math.max(0, this.budget));
    this.budget -= taken;
    this.isTruncated ||= taken < wanted;
    return taken;
  }

  private leftOut(why: string): string {
    this.isTruncated = true;
    return `[${why}]`;
  }
}
