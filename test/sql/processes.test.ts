// SQL and its Parquet output in real processes.
import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually, natsServer, TestCluster } from '../support/cluster.js';
import { readParquet } from '../support/parquet.js';
import { folderWith, millrace, ROOT, TestProcess } from '../support/process.js';
import { savedBatches } from '../support/saved-files.js';

const JOB = `
  import { defineJob } from 'millrace';
  import { saveAsParquetFiles, sql } from 'millrace/sql';
  export default defineJob({ name: 'sales', batchInterval: 50 }, (ssc, [maxRate]) => {
    const sales = ssc.jsonFileStream('in', { maxRate: Number(maxRate) }).repartition(2);
    const names = [{ id: 0, name: 'rye' }, { id: 1, name: 'oats' }];
    const query = 'SELECT name, list(sale.n) AS ns FROM sales JOIN names USING (id) GROUP BY name';
    saveAsParquetFiles(sql(query, { sales, names }), 'out/at');
  });`;
const SALES = Array.from({ length: 8000 }, (_, n) => ({ id: n % 2, sale: { n } }));
const FILES = { 'job.ts': JOB, 'in/a.jsonl': SALES.map((sale) => `${JSON.stringify(sale)}\n`).join('') };
const END = ['--drain', '--', '1e9'];

function progress(cwd: string) {
  const before = savedBatches(join(cwd, 'out')).length;
  return eventually(() => expect(savedBatches(join(cwd, 'out')).length).toBeGreaterThan(before + 2));
}

async function expectEachSaleOnce(cwd: string) {
  const parts = join(cwd, 'out/at-*/part-*');
  expect(
    await readParquet('SELECT unnest(ns)::INTEGER AS n, name FROM read_parquet($1) ORDER BY n', parts),
  ).toEqual(SALES.map(({ id, sale }) => ({ ...sale, name: id ? 'oats' : 'rye' })));
  // A query that saw only one worker's share would give a name twice in a batch.
  const twice = 'SELECT name FROM read_parquet($1) GROUP BY filename, name HAVING count(*) > 1';
  expect(await readParquet(twice, parts)).toEqual([]);
}

test('each row is saved once across a kill, on threads', async () => {
  const cwd = folderWith(FILES);
  const start = (...flags) =>
    millrace(['run', 'job.ts', '--checkpoint', 'state', '--threads', '2', ...flags], { cwd });
  const first = start('--', '400');
  await progress(cwd);
  await first.kill('SIGKILL');
  expect(await start(...END).ended).toMatchObject({ status: 0 });
  await expectEachSaleOnce(cwd);
});

test('each row is saved once in a cluster whose processes are killed', async () => {
  const cluster = new TestCluster((await natsServer()).url, FILES, ['200']);
  for (let i = 0; i < 2; i++) cluster.start();
  const [coordinator, other] = await cluster.formed(2);
  await progress(cluster.folder);
  await coordinator.kill('SIGKILL');
  await progress(cluster.folder);
  await other.kill('SIGTERM');
  await cluster.expectCleanExit([
    other,
    millrace(['run', 'job.ts', '--nats', cluster.url, ...END], { cwd: cluster.folder }),
  ]);
  await expectEachSaleOnce(cluster.folder);
});

test('without DuckDB, both functions say what to install', async () => {
  const cwd = folderWith({
    'main.js': `
      import { StreamingContext } from 'millrace';
      import { saveAsParquetFiles, sql } from 'millrace/sql';
      const t = new StreamingContext({ batchInterval: 50 }).queueStream([]);
      try { sql('FROM t', { t }); } catch (error) { console.log(error.message); }
      try { saveAsParquetFiles(t, 'out'); } catch (error) { console.log(error.message); }`,
  });
  cpSync(join(ROOT, 'package.json'), join(cwd, 'package.json'));
  cpSync(join(ROOT, 'dist'), join(cwd, 'dist'), {
    recursive: true,
    filter: (path) => !/\.(ts|map)$/.test(path),
  });
  mkdirSync(join(cwd, 'node_modules'));
  for (const name of readdirSync(join(ROOT, 'node_modules')))
    if (!name.includes('duckdb'))
      symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name));
  const { stdout, stderr } = await new TestProcess(process.execPath, ['main.js'], { cwd }).ended;
  const advice =
    'millrace/sql needs the package @duckdb/node-api. Install it with: npm install @duckdb/node-api';
  expect(stdout, stderr).toBe(`sql (main.js:5): ${advice}\nsaveAsParquetFiles (main.js:6): ${advice}\n`);
});
