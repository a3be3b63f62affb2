// Node's module hooks for a user's code, from Node 26 on, which deprecates the kind in hooks.ts. They run on the
// thread that imports. tsx is registered when the first TypeScript file is met, so plain JavaScript never waits for it.
import nodeModule from 'node:module';
import { fileURLToPath } from 'node:url';
import { isTypeScript, isUserScript, withModuleFormat } from './module-format.js';
import { isOwnPackage, OWN_PARENT, ownPackageError } from './own-package.js';
import { registerTypeScript } from './typescript.js';

// The types of Node 20, which we compile against, lack these.
type Resolve = (specifier: string, context: object) => { url: string; format?: string | null };
type Load = (url: string, context: object) => { format?: string | null };
interface Hooks {
  resolve?(specifier: string, context: object, nextResolve: Resolve): ReturnType<Resolve>;
  load?(url: string, context: object, nextLoad: Load): ReturnType<Load>;
}

/** `loadedScripts` gets the path of each of the user's JavaScript ES modules, as it loads. */
export function registerSyncHooks(loadedScripts: string[]): void {
  const { registerHooks } = nodeModule as unknown as {
    registerHooks: (hooks: Hooks) => { deregister(): void };
  };
  let hasTypeScript = false;
  registerHooks({
    resolve(specifier, context, nextResolve) {
      const resolved = withModuleFormat(nextResolve(specifier, context));
      if (!hasTypeScript && isTypeScript(resolved.url)) {
        hasTypeScript = true;
        registerTypeScript(fileURLToPath(resolved.url));
        // The newest hook runs first, and a tsconfig.json's "paths" must not lead to another copy.
        ownPackage.deregister();
        registerHooks({ resolve: resolveOwnPackage });
      }
      return resolved;
    },
    load(url, context, nextLoad) {
      const loaded = nextLoad(url, context);
      if (loaded.format === 'module' && isUserScript(url)) loadedScripts.push(fileURLToPath(url));
      return loaded;
    },
  });
  const ownPackage = registerHooks({ resolve: resolveOwnPackage });
}

function resolveOwnPackage(specifier: string, context: object, nextResolve: Resolve): ReturnType<Resolve> {
  if (!isOwnPackage(specifier)) return nextResolve(specifier, context);
  try {
    return nextResolve(specifier, { ...context, ...OWN_PARENT });
  } catch (error) {
    throw ownPackageError(specifier, error);
  }
}
