import { expect, test } from 'vitest';
import { sql } from '../../src/sql/index.js';
import { runBatches } from '../../src/testing/index.js';
import { lettersIn } from '../support/letters.js';
import { folderWith } from '../support/process.js';

const query = (text, t, options?) => sql(text, { t }, options).collect();
const ROWS = [9, 10, '7', 100].map((ms, id) => ({ id, ms, in: { ms, id }, list: [ms] }));

test.each([
  'SELECT max(ms) FROM t',
  'SELECT max(T.MS) FROM t',
  'SELECT id FROM t WHERE ms > 9',
  'SELECT id FROM t ORDER BY ms',
  'SELECT ms FROM t ORDER BY 1',
  'SELECT ms AS slow FROM t ORDER BY slow',
  'SELECT ms FROM t ORDER BY ALL',
  'SELECT * FROM t ORDER BY 2',
  "SELECT ms::VARCHAR LIKE '7%' FROM t",
  'SELECT max(b) FROM (SELECT a AS b FROM (SELECT ms AS a FROM t))',
  'WITH u(a) AS (SELECT ms FROM t) SELECT max(a) FROM u',
  'SELECT max(b) FROM t AS u(a, b)',
  'SELECT max(b) FROM (SELECT * RENAME (ms AS b) FROM t)',
  "SELECT max(COLUMNS('^m')) FROM t",
  'SELECT max(#2) FROM t',
  'SELECT 9 IN (SELECT ms FROM t)',
  'SELECT id FROM t JOIN (SELECT 9 AS ms) USING (ms)',
  'SELECT id FROM t JOIN (SELECT 9 AS n) ON n = ms',
  'SELECT row_number() OVER (ORDER BY ms) FROM t',
  'SELECT first(id ORDER BY ms) FROM t',
  'SELECT count(*) FILTER (ms > 9) FROM t',
  'SELECT max(x) FROM (SELECT ms AS y FROM t UNION ALL SELECT 1) AS u(x)',
  'SELECT max("in".ms) FROM t',
  `SELECT max("in"['ms']) FROM t`,
  'SELECT max(list[1]) FROM t',
  'SELECT len(ms) FROM t',
  'SELECT len(list[1]) FROM t',
  'SELECT len(a) FROM (SELECT ms AS a FROM t)',
  'SELECT arg_max(id, ms) FROM t',
  'SELECT max(a) FROM (SELECT arg_max(ms, id) AS a FROM t GROUP BY id)',
  'SELECT max(x) FROM t, unnest(list) AS u(x)',
  'SELECT max(x) FROM t, (VALUES (ms)) AS u(x)',
  'SELECT id FROM t WHERE EXISTS (SELECT * FROM t AS u WHERE u.ms > t.id)',
  'SELECT max(item) FROM (SELECT unnest(list) AS item FROM t)',
])('a value of another type is named, with its row, by %s', async (text) => {
  await expect(query(text, ROWS)).rejects.toThrow(/id: 2.*in the column '(in\.)?(ms|list)', '7' is a text/s);
});

test.each([
  ['SELECT max(id) AS n FROM t', 3],
  ['SELECT ms AS n FROM t WHERE id = 2 UNION ALL SELECT ms FROM t WHERE id > 9', '7'],
  ['SELECT max("in".id) AS n FROM t', 3],
  [`SELECT max("in"['id']) AS n FROM t`, 3],
  ['SELECT max(len(list)) AS n FROM t', 1],
  ['SELECT arg_max(ms, id) AS n FROM t', 100],
  ['SELECT first_value(ms) OVER (ORDER BY id) AS n FROM t LIMIT 1', 9],
  ['SELECT count(*) AS n FROM t WHERE EXISTS (SELECT * FROM t AS u WHERE u.id > t.id)', 3],
  ['SELECT max(id + i) AS n FROM t, range(3) AS r(i)', 5],
  ['SELECT max(id + i) AS n FROM t, (VALUES (1), (2)) AS v(i)', 5],
  ['SELECT max(ms::DOUBLE) AS n FROM t', 100],
  ["SELECT max((ms->>'$')::INTEGER) AS n FROM t", 100],
  ['SELECT max(list[1]::INTEGER) AS n FROM t', 100],
  ['SELECT count(DISTINCT ms) AS n FROM t WHERE ms IS NOT NULL', 4],
  ['SELECT count(*) AS n FROM (SELECT ms FROM t GROUP BY ms)', 4],
  ['SELECT ms AS n FROM (SELECT * FROM t) WHERE id = 2 ORDER BY id', '7'],
  ['SELECT ms AS n FROM t JOIN (SELECT 2 AS id) USING (id)', '7'],
])('a column of mixed types is no fault in %s', async (text, n) => {
  expect(await query(text, ROWS)).toEqual([{ n }]);
});

test('a mixed field is no fault of a column that has the same name', async () => {
  const rows = [9, '7', 100].map((odd, id) => ({ id, payload: { id: odd } }));
  for (const from of ['t', '(SELECT t.* FROM t)'])
    expect(await query(`SELECT max(id) AS n FROM ${from}`, rows)).toEqual([{ n: 2 }]);
  for (const fields of ['payload.*', 'unnest(payload)', 'payload.id', "payload['id'] AS id"]) {
    await expect(query(`SELECT max(id) FROM (SELECT ${fields} FROM t)`, rows)).rejects.toThrow(
      "in the column 'payload.id', '7' is a text",
    );
  }
});

test.each([1, 3])('with dead letters, the odd rows are set aside (%i workers)', async (workers) => {
  const deadLetters = folderWith();
  const rows = [
    { ms: '7', status: 'ok' },
    ...[9, 10, 100].map((ms) => ({ ms, status: 'ok' })),
    { ms: 1, status: 500 },
  ];
  const pipeline = (s) =>
    sql("SELECT max(ms) AS ms, count(*) FILTER (status LIKE 'ok%') AS ok FROM t", { t: s.repartition(3) });
  const [{ records }] = await runBatches(pipeline, { inputs: [[rows]], workers, deadLetters });
  expect(records).toEqual([{ ms: 100, ok: 3 }]);
  expect(lettersIn(deadLetters).map(({ record }) => record)).toEqual([rows[0], rows[4]]);
  await expect(runBatches(pipeline, { inputs: [[rows]], workers })).rejects.toThrow(
    "in the column 'ms', '7' is a text",
  );
});

test('a field in another letter case is the same field, inferred or declared', async () => {
  const rows = [
    { Ms: 1, in: { N: 1 }, list: [{ a: 1 }] },
    { ms: 20, IN: { n: 20 }, list: [{ A: 20 }] },
  ];
  const text = 'SELECT sum(ms) AS ms, sum("in".n) AS n, sum(list[1].a) AS a FROM t';
  const columns = { t: { ms: 'BIGINT', in: { n: 'BIGINT' }, list: [{ a: 'BIGINT' }] } };
  for (const options of [{}, { columns }])
    expect(await query(text, rows, options)).toEqual([{ ms: 21, n: 21, a: 21 }]);
});

test('of two fields of one row that differ in case, a query gets the one that it spells', async () => {
  const rows = [{ ID: 1, id: 2 }];
  expect(await query('SELECT id + 0 AS n FROM t', rows)).toEqual([{ n: 2 }]);
  expect(await query('SELECT "ID" + 0 AS n FROM t', rows)).toEqual([{ n: 1 }]);
  expect(await query('FROM t', rows)).toEqual([{ ID: 1, id_1: 2 }]);
});
