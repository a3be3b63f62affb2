import { expect, test } from 'vitest';
import { SqlDatabase } from '../../src/sql/database.js';
import { sql } from '../../src/sql/index.js';
import { runBatches } from '../../src/testing/index.js';
import { expectBatches, letters } from '../support/expect-batches.js';
import { TestJob } from '../support/job.js';

const rowsOf = (stream) => stream.map((word) => ({ word }));
const COUNT = 'SELECT word, count(*) AS n FROM words GROUP BY word ORDER BY n DESC, word';
const counted = (...batches: string[]) =>
  batches.map((batch) => (batch.match(/\S+/g) ?? []).map(([word, n]) => ({ word, n: Number(n) })));

test('a query sees each whole batch, and an empty one is an empty table, the first too', () =>
  expectBatches((s) => sql(COUNT, { words: rowsOf(s).repartition(3) }), {
    input: letters('', 'abacab', '', 'c'),
    expected: counted('', 'a3 b2 c1', '', 'c1'),
    ordered: true,
  }));

test('a query on a window runs when the window fires', () =>
  expectBatches((s) => sql(COUNT, { words: rowsOf(s).window({ window: '3s', slide: '2s' }) }), {
    input: letters('a', 'ab', 'c', 'c', '', ''),
    expected: counted('a2 b1', 'c2 a1 b1', 'c1'),
    ordered: true,
  }));

test('a query joins streams and fixed tables, and feeds state and another query', () =>
  expectBatches(
    (orders, refunds) => {
      const net = sql(
        `SELECT name, orders.n - coalesce(refunds.n, 0) AS n
         FROM orders JOIN names USING (id) LEFT JOIN refunds USING (id)`,
        { orders, refunds, names: [{ id: 1, name: 'rye' }] },
      );
      const totals = net
        .map(({ name, n }) => [name, n] as [string, number])
        .updateStateByKey((ns, total = 0) => ns.reduce((a, b) => a + b, total))
        .map(([name, total]) => ({ name, total }));
      return sql('SELECT upper(name) AS name, total FROM totals', { totals });
    },
    {
      inputs: [
        [[{ id: 1, n: 5 }], [{ id: 1, n: 4 }], []],
        [[], [{ id: 1, n: 1 }], [{ id: 1, n: 9 }]],
      ],
      expected: [5, 8, 8].map((total) => [{ name: 'RYE', total }]),
    },
  ));

test('one stream may be two tables, each with its own columns', () =>
  expectBatches(
    (s) =>
      sql('SELECT * FROM a, b', { a: s, b: s }, { columns: { a: { x: 'BIGINT' }, b: { y: 'VARCHAR' } } }),
    { input: [[{ x: 1, y: 'one', z: 0 }]], expected: [[{ x: 1, y: 'one' }]] },
  ));

test('a large batch keeps its order, and its last row counts towards the types', async () => {
  const count = 50_000;
  const row = (i: number) => ({
    i,
    text: `row ${i} of this batch`,
    ...(i === count - 1 && { i: 0.5, z: 'z' }),
  });
  const pipeline = (s) =>
    sql('FROM t', { t: s.flatMap((k) => Array.from({ length: 5000 }, (_, i) => row(k + i))) });
  const inputs = [[Array.from({ length: 10 }, (_, i) => i * 5000)]];
  const expected = JSON.stringify(
    Array.from({ length: count }, (_, i) => ({ z: null, ...row(i) })),
    ['i', 'text', 'z'],
  );
  for (const workers of [1, 3]) {
    const [{ records }] = await runBatches(pipeline, { inputs, workers });
    expect(JSON.stringify(records) === expected).toBe(true);
  }
});

test('parameters may follow the batch', () =>
  expectBatches(
    (t) =>
      sql(
        'SELECT n, $at AS at FROM t WHERE n * 1000 >= epoch_ms($at)',
        { t },
        { params: (time) => ({ at: new Date(time) }) },
      ),
    {
      input: [[{ n: 1 }], [{ n: 1 }, { n: 2 }]],
      expected: [1, 2].map((n) => [{ n, at: new Date(n * 1000) }]),
    },
  ));

test('a query runs on the RDD of a transform', () =>
  expectBatches(
    (s) =>
      rowsOf(s)
        .repartition(3)
        .transform((words) => sql(COUNT, { words })),
    {
      input: letters('', 'abacab'),
      expected: counted('', 'a3 b2 c1'),
      ordered: true,
    },
  ));

test('a query runs inside foreachRDD, on a fixed RDD, and from outside on remembered batches', async () => {
  const job = new TestJob();
  job.ssc.remember('1m');
  const words = rowsOf(job.ssc.queueStream(letters('ab', 'b', 'c')));
  const known = job.ssc.parallelize([{ word: 'b' }]);
  const joined = job.collect(sql('FROM words JOIN known USING (word)', { words, known }));
  const inside: unknown[] = [];
  words.foreachRDD(async (rdd) => inside.push(await sql(COUNT, { words: rdd }).collect()));
  await job.ssc.start();
  await job.tick(3);
  expect(inside).toEqual(counted('a1 b1', 'b1', 'c1'));
  expect(joined.map(([, rows]) => rows)).toEqual([[{ word: 'b' }], [{ word: 'b' }], []]);
  expect([await sql(COUNT, { words: await words.slice(1000, 2000) }).collect()]).toEqual(counted('b2 a1'));
  expect(await sql(COUNT, { words: await words.slice(8000, 9000) }).collect()).toEqual([]);
});

test('closing a database interrupts a query that is running', async () => {
  const database = new SqlDatabase({ maxMemoryBytes: 2 ** 26 });
  const running = database.session().run('SELECT sum(hash(range)) FROM range(1000000000000)');
  await Promise.all([expect(running).rejects.toThrow(/interrupt/i), database.close()]);
});

test('a job stops without waiting for its query', async () => {
  const job = new TestJob();
  const t = job.ssc.queueStream([[{ n: 1 }]]);
  const began = new Promise((resolve) => {
    const params = () => (resolve(0), []);
    job.collect(sql('SELECT sum(hash(range + n)) FROM t, range(1000000000000)', { t }, { params }));
  });
  await job.ssc.start();
  job.clock.advance(1000);
  await began;
  await job.crash();
  expect([job.batches, job.log.filter((line) => /close\(\)/.test(line))]).toEqual([[], []]);
});
