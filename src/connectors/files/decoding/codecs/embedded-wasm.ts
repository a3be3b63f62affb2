// Runs the WebAssembly that a package holds as base64, without the package's own wrapper. That of zstddec loops
// for ever on a damaged frame, and that of xz-decompress serves one stream at a time. So their versions are pinned.
// Each decompressor has an instance to itself, since an instance's memory never shrinks, and is freed only with it.
import { readFile } from 'node:fs/promises';
import { SetupError } from '../../../../core/errors.js';
import { checkPeer, resolvePeer } from '../../../optional-peer.js';

/** Node's types lack this global. */
declare const WebAssembly: {
  compile(bytes: Uint8Array): Promise<object>;
  instantiate(module: object, imports: object): Promise<{ exports: object }>;
};

/** A module starts with `\0asm`. */
const MODULE_IN_BASE64 = /AGFzbQ[A-Za-z\d+/=]+/;

export interface WasmExports {
  /** The buffer is replaced whenever the memory grows. */
  readonly memory: { readonly buffer: ArrayBuffer };
}

export class EmbeddedWasm<Exports extends WasmExports> {
  #module: object | undefined;
  /** A new instance costs a garbage collection, which is far more than a small file does. */
  readonly #spares: WeakRef<Exports>[] = [];

  constructor(
    private readonly entry: string,
    private readonly toInstall: string,
    private readonly imports: object = {},
  ) {}

  /** `neededBy` opens the message of the `SetupError` that a missing package causes. */
  async acquire(neededBy: string): Promise<Exports> {
    while (this.#spares.length > 0) {
      const spare = this.#spares.pop()!.deref();
      if (spare) return spare;
    }
    this.#module ??= await this.#compile(neededBy);
    return (await WebAssembly.instantiate(this.#module, this.imports)).exports as Exports;
  }

  /** All that was allocated in it must have been freed. */
  release(instance: Exports): void {
    this.#spares.push(new WeakRef(instance));
  }

  async #compile(neededBy: string): Promise<object> {
    const [name] = this.toInstall.split('@');
    checkPeer(name, neededBy, this.toInstall);
    const path = resolvePeer(this.entry, neededBy, this.toInstall);
    const base64 = path && MODULE_IN_BASE64.exec(await readFile(path, 'latin1'))?.[0];
    if (base64) return WebAssembly.compile(Buffer.from(base64, 'base64'));
    throw new SetupError(
      `${neededBy} needs another version of ${name}. Install it with: npm install ${this.toInstall}`,
    );
  }
}
