import { expect, onTestFinished, test, vi } from 'vitest';
import { RemotePath } from '../../../src/connectors/remote/remote-path.js';
import type { RemoteStore } from '../../../src/connectors/remote/remote-store.js';
import { parseRemoteUrl } from '../../../src/connectors/remote/remote-url.js';
import { scratchFolder } from './scratch-folder.js';
import { drained } from './source-driver.js';

const [TOP, API, WEB, DEEP, DB, ODD] = [
  'logs/0.log',
  'logs/app/api/1.log',
  'logs/app/web/2.log',
  'logs/app/web/old/3.log',
  'logs/db/4.log',
  'logs/{x/y,z}/5.log',
];
const FILES = [TOP, API, WEB, DEEP, DB, ODD];
const CASES: [string, string[]][] = [
  ['logs/{app/web,db}/*.log', [WEB, DB]],
  ['logs/{db,app/web}/*.log', [WEB, DB]],
  ['logs/{app/{web,api},db}/*.log', [API, WEB, DB]],
  ['logs/{app/{web/old,api},db}/*.log', [API, DEEP, DB]],
  ['logs/{{db,none},app/web}/*.log', [WEB, DB]],
  ['logs/{app/web,db}', [WEB, DB]],
  ['logs/{app/web/,db/}', [WEB, DB]],
  ['logs/{app/web/2.log,db/4.log}', [WEB, DB]],
  ['logs/{app/**,db}/*.log', [API, WEB, DEEP, DB]],
  ['logs/{app/web,app/*}/*.log', [API, WEB]],
  ['logs/{app/web,}/*.log', [TOP, WEB]],
  ['logs/{app/web/,}*.log', [TOP, WEB]],
  ['logs/app/web{/old,}/*.log', [WEB, DEEP]],
  ['{logs/app,none}/{web/old,api}/?.log', [API, DEEP]],
  ['*/{app/web,db}/*.log', [WEB, DB]],
  ['logs/{x/y,z}/*.log', [ODD]],
];

const folder = () => scratchFolder(Object.fromEntries(FILES.map((path) => [path, `${path}\n`])));

test.each(CASES)('%s matches its files on disk', async (glob, paths) => {
  expect(await drained(folder()(glob))).toEqual(paths);
});

test.each(CASES)('%s matches its files in a store that is listed folder by folder', async (glob, paths) => {
  const store = {
    stat: async () => undefined,
    async *list(parent: string, nameStart = '') {
      const lead = parent && `${parent}/`;
      const below = FILES.filter((path) => path.startsWith(lead + nameStart));
      const children = new Set(below.map((path) => lead + path.slice(lead.length).split('/')[0]));
      yield [...children].map((path) => ({ path, id: path, isFolder: !FILES.includes(path) }));
    },
  } as unknown as RemoteStore;
  const url = parseRemoteUrl(`webhdfs://host/${glob}`, 'the path');
  const { files } = await new RemotePath(store, url, [], () => {}).list();
  expect(files.map(({ path }) => path).sort()).toEqual(paths);
});

test('a choice may be an absolute path, or lead out of the folder', async () => {
  const at = folder();
  const cwd = vi.spyOn(process, 'cwd').mockReturnValue(at('logs/app/api'));
  onTestFinished(() => cwd.mockRestore());
  expect(await drained(`{${at('logs/app/web')},${at('logs/db')}}/*.log`)).toEqual([WEB, DB]);
  expect(await drained(`${at('logs/app')}/{../db,web}/*.log`)).toEqual([WEB, DB]);
});

test('braces that stand for too many paths are refused', async () => {
  await expect(drained(folder()('{a/b,c}'.repeat(20)))).rejects.toThrow('over 1000 paths');
});
