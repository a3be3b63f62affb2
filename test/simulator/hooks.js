// Module hooks. They give the built engine a simulated network, disk and clock, and apply patches.js.
const DIST = new URL('../../dist/', import.meta.url).href;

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

let patches;

export function initialize(data) {
  patches = data;
}

export function resolve(specifier, context, next) {
  const standIn = context.parentURL?.startsWith(DIST) && STAND_INS[specifier.replace(/^\..*\//, '')];
  return next(standIn ? new URL(`stand-ins/${standIn}.js`, import.meta.url).href : specifier, context);
}

export async function load(url, context, next) {
  const loaded = await next(url, context);
  for (const [file, text, replacement] of patches) {
    if (url !== DIST + file) continue;
    const parts = String(loaded.source).split(text);
    if (parts.length !== 2) throw new Error(`A patch expects ${text} once in ${file}. Update patches.js.`);
    loaded.source = parts.join(replacement);
  }
  return loaded;
}
