import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/** For each folder of src/: the other folders it may import, and the guarded packages it may use. */
const layers = {
  core: { folders: [], packages: ['msgpackr'] },
  state: { folders: ['core'] },
  operators: { folders: ['core', 'state'] },
  plan: { folders: ['core', 'state', 'operators'] },
  execution: { folders: ['core', 'state', 'operators', 'plan'] },
  storage: { folders: ['core'], packages: ['lmdb', 'nats'] },
  transport: { folders: ['core'], packages: ['nats'] },
  connectors: { folders: ['core'] },
  loader: { folders: ['core'] },
  actors: {
    folders: ['core', 'state', 'operators', 'plan', 'execution', 'storage', 'transport'],
    packages: ['xstate'],
  },
  monitoring: { folders: ['core'] },
  api: {
    folders: [
      'core',
      'state',
      'operators',
      'plan',
      'execution',
      'storage',
      'actors',
      'connectors',
      'loader',
      'monitoring',
    ],
  },
  sql: { folders: ['core', 'state', 'operators', 'plan', 'api', 'connectors'] },
  ml: { folders: ['core', 'state', 'operators', 'plan', 'api'] },
  testing: { folders: ['core', 'plan', 'api', 'connectors'] },
  cli: { folders: ['core', 'api', 'loader', 'monitoring'] },
};
/** For each folder of src/actors/: the others there that it may import. Only system.ts imports them all. */
const actorFolders = {
  messages: [],
  runtime: ['messages'],
  sources: ['messages', 'runtime'],
  stage: ['messages', 'runtime', 'sources'],
  worker: ['messages', 'runtime', 'stage'],
  coordinator: ['messages', 'runtime', 'sources'],
  reporting: ['messages', 'runtime', 'coordinator'],
  platforms: ['messages', 'runtime'],
  threads: ['messages', 'runtime', 'worker', 'platforms'],
};
const guarded = ['lmdb', 'msgpackr', 'nats', 'xstate'];

function boundary(layer, { folders, packages = [] }, siblings = []) {
  const others = Object.keys(layers).filter((other) => !layer.startsWith(other) && !folders.includes(other));
  const paths = guarded.filter((name) => !packages.includes(name));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${[...others, ...siblings].join('|')})(/|\\.js$)`,
      message: 'Imports point one way.',
    },
  ];
  return { files: [`src/${layer}/**`], rules: { 'no-restricted-imports': ['error', { paths, patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', 'coverage', '.cache'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      'no-console': 'error',
      eqeqeq: 'error',
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/cli/**'],
    rules: { 'no-restricted-properties': ['error', { object: 'process', property: 'exit' }] },
  },
  {
    files: ['src/monitoring/page/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map((property) => ({
          property,
          message: "A user's text stays text.",
        })),
      ],
    },
  },
  // XState learns a machine's types from `types: {} as {…}`, which this rule takes for a needless assertion.
  { files: ['src/actors/**/*.ts'], rules: { '@typescript-eslint/no-unnecessary-type-assertion': 'off' } },
  Object.entries(layers).map(([layer, allowed]) => boundary(layer, allowed)),
  Object.entries(actorFolders).map(([folder, allowed]) => {
    const siblings = [...Object.keys(actorFolders), 'system'].filter((other) => !allowed.includes(other));
    return boundary(`actors/${folder}`, layers.actors, siblings);
  }),
  boundary('connectors/nats', { ...layers.connectors, packages: ['nats'] }),
);
