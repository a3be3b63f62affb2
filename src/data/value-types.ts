// The kinds of object, beyond arrays and plain objects, that can be stored and sent between workers.
// A tag is part of the storage format.
import { SetupError, ValueError } from '../core/errors.js';

/** How one kind of object is taken apart into simpler data, and made again. */
export interface ValueType {
  readonly tag: string;
  /** The data is a Buffer that may share memory with the object, and `make` copies it. */
  readonly binary?: true;
  take(value: never): unknown;
  make(data: never): unknown;
}

/** How instances of a class are stored. By default, as their own enumerable properties. */
export interface ClassOptions<T, Data> {
  /** The name in stored data. Defaults to the class's name; give one if that may change. */
  name?: string;
  encode?: (instance: T) => Data;
  decode?: (data: Data) => T;
}

type Entries = [string, unknown][];

/** Deeper than any real record, and shallow enough that a cycle is refused before the stack overflows. */
export const MAX_DEPTH = 500;

const byPrototype = new Map<unknown, ValueType>();
const byTag = new Map<string, ValueType>();

function define(prototype: unknown, type: ValueType): void {
  byPrototype.set(prototype, type);
  byTag.set(type.tag, type);
}

function withProperties(prototype: object | null, entries: Entries): object {
  const object = Object.create(prototype) as object;
  for (const [name, value] of entries) {
    Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
  }
  return object;
}

/** @internal */
export function bytesOf(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}

function ownedCopy(bytes: Uint8Array): ArrayBuffer {
  return new Uint8Array(bytes).buffer;
}

define(Object.prototype, { tag: 'Object', take: Object.entries, make: Object.fromEntries });
define(null, { tag: 'Bare', take: Object.entries, make: (data: Entries) => withProperties(null, data) });
define(Date.prototype, {
  tag: 'Date',
  take: (date: Date) => date.getTime(),
  make: (ms: number) => new Date(ms),
});
define(Set.prototype, {
  tag: 'Set',
  take: (set: Set<unknown>) => [...set],
  make: (data: []) => new Set(data),
});
define(Map.prototype, {
  tag: 'Map',
  take: (map: Map<unknown, unknown>) => [...map],
  make: (data: []) => new Map(data),
});
define(RegExp.prototype, {
  tag: 'RegExp',
  take: ({ source, flags }: RegExp) => [source, flags],
  make: ([source, flags]: string[]) => new RegExp(source, flags),
});
define(Buffer.prototype, {
  tag: 'Buffer',
  binary: true,
  take: bytesOf,
  make: (data: Buffer) => Buffer.from(data),
});
define(ArrayBuffer.prototype, {
  tag: 'ArrayBuffer',
  binary: true,
  take: (buffer: ArrayBuffer) => Buffer.from(buffer),
  make: ownedCopy,
});
for (const View of [
  ...[Int8Array, Int16Array, Int32Array, Uint8Array, Uint8ClampedArray, Uint16Array, Uint32Array],
  ...[Float32Array, Float64Array, BigInt64Array, BigUint64Array, DataView],
] as (new (buffer: ArrayBuffer) => ArrayBufferView)[]) {
  define(View.prototype, {
    tag: View.name,
    binary: true,
    take: bytesOf,
    make: (data: Buffer) => new View(ownedCopy(data)),
  });
}

/**
 * Lets instances of a class be keys, values and state. Call it at the top of the job module. A class with
 * `#private` fields, or one that extends a built-in, needs `encode` and `decode`.
 * @example
 * ```ts
 * class Money {
 *   constructor(readonly cents: number) {}
 * }
 * registerClass(Money);
 * ```
 * @throws `SetupError` if the class has no name, its name is taken, it is a built-in that can be stored already,
 * or it needs `encode` and `decode` and lacks either.
 */
export function registerClass<T extends object, Data = unknown>(
  Class: abstract new (...args: never[]) => T,
  { name = Class.name, encode, decode }: ClassOptions<T, Data> = {},
): void {
  const prototype = Class.prototype as object;
  const refuse = (why: string): SetupError => new SetupError(`registerClass(${name}): ${why}`);
  if (!name) throw refuse('the class has no name. Pass { name }.');
  if (!encode !== !decode) throw refuse('pass both encode and decode, or neither.');
  const tag = `class ${name}`;
  if (byPrototype.has(prototype) && byPrototype.get(prototype)?.tag !== tag) {
    throw refuse('this class can be stored already. Remove the call.');
  }
  if (byTag.has(tag) && !byPrototype.has(prototype)) {
    throw refuse('another class is registered under this name. Pass a different { name }.');
  }
  const hidden = encode ? undefined : hiddenDataIn(prototype);
  if (hidden) throw refuse(`the class ${hidden}, which its properties do not show. Pass { encode, decode }.`);
  define(prototype, {
    tag,
    take: encode ?? ((instance: T) => ({ ...instance })),
    make: decode ?? ((data: object) => withProperties(prototype, Object.entries(data))),
  });
}

/** A declaration or a use. A job in TypeScript reaches us with its white space removed. */
const PRIVATE_NAME = /[\s.;{}]#[\p{L}_$][\p{L}\d_$]*\s*[;=]|\bthis\.#/u;

/** Why an instance holds more than its properties, if its class or one above shows that. */
function hiddenDataIn(prototype: object | null): string | undefined {
  if (prototype === null || prototype.constructor?.name === 'Object') return undefined;
  const above = hiddenDataIn(Object.getPrototypeOf(prototype) as object | null);
  const source = String(prototype.constructor);
  if (/\{\s*\[native code\]\s*\}$/.test(source)) return `extends ${prototype.constructor.name}`;
  return above ?? (PRIVATE_NAME.test(source) ? 'has #private fields' : undefined);
}

export function typeOf(value: object): ValueType | undefined {
  const prototype = Object.getPrototypeOf(value) as { constructor?: { name?: string } } | null;
  const known = byPrototype.get(prototype);
  if (known) return known;
  // Test runners that use `vm` hand out objects whose Object is not ours.
  const foreign = prototype?.constructor?.name === 'Object' && Object.getPrototypeOf(prototype) === null;
  return foreign ? byTag.get('Object') : undefined;
}

/** An array, and not an instance of a class that extends Array. */
export function isPlainArray(value: object): value is unknown[] {
  return Array.isArray(value) && (value.constructor === Array || value.constructor.name === 'Array');
}

let allowsStandIns = false;

/** For a process without the job's code. An unknown class is read as a stand-in that encodes the same. */
export function allowStandIns(): void {
  allowsStandIns = true;
}

function defineStandIn(tag: string): ValueType {
  class StandIn {
    constructor(readonly data: unknown) {}

    toJSON(): unknown {
      return this.data;
    }
  }
  define(StandIn.prototype, { tag, take: ({ data }: StandIn) => data, make: (data) => new StandIn(data) });
  return byTag.get(tag)!;
}

export function isClassTag(tag: string): boolean {
  return tag.startsWith('class ');
}

export function typeTagged(tag: string): ValueType {
  const type = byTag.get(tag);
  if (type) return type;
  if (!isClassTag(tag)) throw new Error('unknown tag');
  if (allowsStandIns) return defineStandIn(tag);
  throw new ValueError(
    `stored data holds an instance of ${tag}, which is not registered. Call registerClass().`,
  );
}

/** The error for something that cannot be stored. */
export function refusal(value: unknown): ValueError {
  if (typeof value !== 'object') return new ValueError(`a ${typeof value} cannot be stored. Use plain data.`);
  if (value instanceof Promise) {
    return new ValueError(
      'a promise cannot be stored. Use a plain function here, and mapAsync for async work.',
    );
  }
  const name = value?.constructor?.name || 'a class';
  return new ValueError(
    `an instance of ${name} cannot be stored. Use plain data, or call registerClass(${name}).`,
  );
}

export function tooDeep(): ValueError {
  return new ValueError(
    `a value that contains itself, or is nested over ${MAX_DEPTH} deep, cannot be stored.`,
  );
}
