import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

/**
 * For each folder of src/: the other folders it may import, and the guarded packages it may use. Every folder may import
 * `core`. `connectors/spi` and `monitoring/reports` hold only what others implement or send, so they rank lower than their parents.
 */
const [SPI, REPORTS] = ['connectors/spi', 'monitoring/reports'];
const ENGINE = ['data', 'state', 'operators', 'plan', SPI];
const layers = {
  core: { folders: [] },
  data: { folders: [], packages: ['msgpackr'] },
  io: { folders: [] },
  state: { folders: ['data'] },
  operators: { folders: ['data', 'state'] },
  plan: { folders: ENGINE },
  execution: { folders: ENGINE },
  storage: { folders: ['data', 'io', 'state'], packages: ['lmdb', 'nats'] },
  transport: { folders: ['data', 'io'], packages: ['nats'] },
  connectors: { folders: ['data', 'io'] },
  loader: { folders: [] },
  actors: { folders: [...ENGINE, 'io', 'execution', 'storage', 'transport', REPORTS], packages: ['xstate'] },
  monitoring: { folders: ['io', 'state'] },
  api: { folders: [...ENGINE, 'execution', 'connectors'] },
  runtime: {
    folders: [...ENGINE, 'io', 'execution', 'api', 'storage', 'actors', 'connectors', 'loader', 'monitoring'],
  },
  sql: { folders: [...ENGINE, 'execution', 'api', 'connectors'] },
  ml: { folders: [...ENGINE, 'api'] },
  testing: { folders: ['data', 'plan', 'api', 'runtime', 'connectors'] },
  cli: { folders: ['io', 'runtime', 'loader', 'monitoring'] },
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
  const isAllowed = (other) => other === 'core' || layer.split('/')[0] === other || folders.includes(other);
  const others = Object.keys(layers)
    .filter((other) => !isAllowed(other))
    .map((other) => {
      // From a folder of src/actors/, `../runtime` is a sibling. Only `../../runtime` is the folder of src/.
      if (other === 'runtime' && layer.startsWith('actors/')) return '\\.\\./runtime';
      const part = folders.find((folder) => folder.startsWith(`${other}/`));
      return part ? `${other}(?!/${part.split('/')[1]}/)` : other;
    });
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
