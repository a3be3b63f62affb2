// Node's module hooks for a user's code, up to Node 25. They run on a thread of their own. tsx is called from here
// rather than registered: it then sees only TypeScript, and a job in plain JavaScript never waits for it to start.
import type { InitializeHook, LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { MessagePort } from 'node:worker_threads';
import { isTypeScript, isUserScript, withModuleFormat } from './module-format.js';
import { isOwnPackage, OWN_PARENT, ownPackageError } from './own-package.js';
import { startTypeScript, type TypeScriptHooks } from './typescript.js';

export interface HookData {
  /** Is sent the path of each of the user's JavaScript ES modules, as it loads. */
  readonly loadedScripts: MessagePort;
}

let loadedScripts: MessagePort;
let typeScript: Promise<TypeScriptHooks> | undefined;

export const initialize: InitializeHook<HookData> = (data) => {
  loadedScripts = data.loadedScripts;
};

export const resolve: ResolveHook = async (specifier, context, nextResolve) => {
  if (isOwnPackage(specifier)) {
    try {
      return await nextResolve(specifier, { ...context, ...OWN_PARENT });
    } catch (error) {
      throw ownPackageError(specifier, error);
    }
  }

  // tsx has to see the corrected format too, or it prepares the file as CommonJS.
  const resolveWithFormat: typeof nextResolve = async (...request) =>
    withModuleFormat(await nextResolve(...request));
  return typeScript && context.parentURL && isTypeScript(context.parentURL)
    ? (await typeScript).resolve(specifier, context, resolveWithFormat)
    : resolveWithFormat(specifier, context);
};

export const load: LoadHook = async (url, context, nextLoad) => {
  if (isTypeScript(url)) typeScript ??= startTypeScript(fileURLToPath(url));
  // TypeScript may import JSON without an attribute.
  if (typeScript && (isTypeScript(url) || (url.endsWith('.json') && !context.importAttributes.type))) {
    return (await typeScript).load(url, context, nextLoad);
  }
  const loaded = await nextLoad(url, context);
  if (loaded.format === 'module' && isUserScript(url)) loadedScripts.postMessage(fileURLToPath(url));
  return loaded;
};
