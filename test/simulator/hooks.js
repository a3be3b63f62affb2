// Module hooks. They give the built engine a simulated network, disk and clock, and plant a bug of patches.js.
const DIST = new URL('../../dist/', import.meta.url).href;

/** For each package or built file, the file in stand-ins/ that the engine gets in its place. */
const STAND_INS = {
  nats: 'nats',
  lmdb: 'lmdb',
  'node:crypto': 'crypto',
  'node:timers/promises': 'timers',
  'checkpoint-folder.js': 'folders',
  'cache-folder.js': 'folders',
  'membership.js': 'membership',
  'open-platform.js': 'open-platform',
  'spawn.js': 'spawn',
};

/** Importing this throws if a stand-in or a patch has matched nothing so far. */
export const CHECK_ALL_USED = 'simulator:check-all-used';

const unused = new Set(Object.keys(STAND_INS));
let patches;

export function initialize(data) {
  patches = data;
  for (const [file] of patches) unused.add(file);
}

export function resolve(specifier, context, next) {
  if (specifier === CHECK_ALL_USED) {
    if (unused.size === 0) return { url: 'data:text/javascript,', shortCircuit: true };
    throw new Error(`The engine does not import ${[...unused].join(', ')}. Update hooks.js or patches.js.`);
  }
  const name = specifier.replace(/^\..*\//, '');
  if (!context.parentURL?.startsWith(DIST) || !STAND_INS[name]) return next(specifier, context);
  unused.delete(name);
  return next(new URL(`stand-ins/${STAND_INS[name]}.js`, import.meta.url).href, context);
}

export async function load(url, context, next) {
  const loaded = await next(url, context);
  for (const [file, text, replacement] of patches) {
    if (url !== DIST + file) continue;
    const parts = String(loaded.source).split(text);
    if (parts.length !== 2) throw new Error(`A patch expects ${text} once in ${file}. Update patches.js.`);
    loaded.source = parts.join(replacement);
    unused.delete(file);
  }
  return loaded;
}
