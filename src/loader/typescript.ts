// Starts tsx, which compiles TypeScript and resolves its imports as the compiler would.
import { existsSync } from 'node:fs';
import { createRequire, type InitializeHook, type LoadHook, type ResolveHook } from 'node:module';
import { dirname, join } from 'node:path';
import type * as Tsx from 'tsx/esm/api';

export interface TypeScriptHooks {
  readonly initialize: InitializeHook<{ tsconfig: string | false }>;
  readonly resolve: ResolveHook;
  readonly load: LoadHook;
}

/** Not a literal in the `import()`, because this entry of tsx comes without declarations. */
const TSX_HOOKS = 'tsx/esm';

/** tsx's hooks, set up with the tsconfig.json nearest to `file`. */
export async function startTypeScript(file: string): Promise<TypeScriptHooks> {
  const hooks = (await import(TSX_HOOKS)) as TypeScriptHooks;
  try {
    await hooks.initialize({ tsconfig: nearestConfig(dirname(file)) });
  } catch {
    // A deployed project often lacks the development dependency that its tsconfig.json extends.
    await hooks.initialize({ tsconfig: false });
  }
  return hooks;
}

/** As `startTypeScript`, where hooks are synchronous. tsx offers those only by registering them itself. */
export function registerTypeScript(file: string): void {
  const { register } = createRequire(import.meta.url)('tsx/esm/api') as typeof Tsx;
  try {
    register({ tsconfig: nearestConfig(dirname(file)) });
  } catch {
    register({ tsconfig: false });
  }
}

function nearestConfig(folder: string): string | false {
  const config = join(folder, 'tsconfig.json');
  if (existsSync(config)) return config;
  return dirname(folder) !== folder && nearestConfig(dirname(folder));
}
