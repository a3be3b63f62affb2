// Loads a user's module. The hooks that it registers stay for the life of the thread, so that the module's
// later `import()` calls behave like its first.
import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { HookData } from './hooks.js';
import { registerSyncHooks } from './sync-hooks.js';
import { locateSyntaxError } from './syntax-error.js';

/** Earlier versions have synchronous hooks too, but tsx does not use them on all. */
const HAS_SYNC_HOOKS = parseInt(process.versions.node) >= 26;

/** Takes the paths of the user's JavaScript ES modules that have loaded since the last call. */
let takeLoadedScripts: (() => Iterable<string>) | undefined;

/**
 * Imports a TypeScript or JavaScript file as an ES module, whatever its package.json says. In it, `millrace`
 * is the running copy, and stack traces give the lines of the source. Works in any thread.
 */
export async function importModule(pathOrFileUrl: string): Promise<Record<string, unknown>> {
  const url = pathOrFileUrl.startsWith('file://') ? pathOrFileUrl : pathToFileURL(pathOrFileUrl).href;
  takeLoadedScripts ??= registerHooks();
  try {
    return (await import(url)) as Record<string, unknown>;
  } catch (error) {
    throw locateSyntaxError(error, takeLoadedScripts());
  }
}

function registerHooks(): () => Iterable<string> {
  process.setSourceMapsEnabled(true);
  if (HAS_SYNC_HOOKS) {
    const scripts: string[] = [];
    registerSyncHooks(scripts);
    return () => scripts.splice(0);
  }
  const { port1, port2 } = new MessageChannel();
  register<HookData>('./hooks.js', import.meta.url, {
    data: { loadedScripts: port2 },
    transferList: [port2],
  });
  return () => waitingOn(port1);
}

function* waitingOn(port: MessagePort): Iterable<string> {
  for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) {
    yield next.message as string;
  }
}
