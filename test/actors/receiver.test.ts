import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BLOCK_RECORDS } from '../../src/data/block.js';
import { Receiver } from '../../src/index.js';
import { TestJob } from '../support/job.js';
import { folderWith } from '../support/process.js';

class Feed extends Receiver<unknown> {
  starts = 0;
  stops = 0;
  onStart() {
    this.starts++;
  }
  onStop() {
    this.stops++;
  }
}

async function fed(options = {}, sourceOptions = {}, feed = new Feed()) {
  const job = new TestJob(options);
  const output = job.collect(job.ssc.receiverStream(feed, sourceOptions));
  await job.ssc.start();
  return { job, feed, records: () => output.map(([, records]) => records) };
}

test('a batch has what was stored before its tick, as it was when stored', async () => {
  const { job, feed, records } = await fed({ workers: 2, wire: true });
  const box = { n: 1 };
  await feed.store(box);
  box.n++;
  await feed.storeAll([box, 'c']);
  await job.tick(2);
  expect(records()).toEqual([[{ n: 1 }, { n: 2 }, 'c'], []]);
});

test('what storeBatch has confirmed survives a crash, and what was committed is not repeated', async () => {
  const checkpoint = folderWith();
  const first = await fed({ checkpoint });
  await first.feed.storeBatch(['a']);
  await first.job.tick();
  await first.feed.storeBatch(['b', 'c']);
  await first.job.crash();
  const { job, feed, records } = await fed({ checkpoint, now: 9000 });
  await feed.store('d');
  await job.tick();
  expect(records()).toEqual([['b', 'c', 'd']]);
});

test('lastStored gives the newest record: buffered, committed, or from before a crash', async () => {
  const checkpoint = folderWith();
  const first = await fed({ checkpoint });
  expect(await first.feed.lastStored()).toBeUndefined();
  await first.feed.storeAll(['a', 'b']);
  expect(await first.feed.lastStored()).toBe('b');
  await first.job.tick();
  await first.feed.storeBatch(['c', 'd']);
  await first.job.tick(2);
  await first.job.crash();
  const { feed } = await fed({ checkpoint, now: 9000 });
  expect(await feed.lastStored()).toBe('d');
});

test('store waits while a batch of records is waiting, and maxRate cuts blocks exactly', async () => {
  const { job, feed, records } = await fed({}, { maxRate: 2 });
  let hasRoom = false;
  void feed.storeAll([1, 2, 3, 4, 5]).then(() => (hasRoom = true));
  await job.tick();
  expect(hasRoom).toBe(false);
  await job.tick(2);
  expect([hasRoom, records()]).toEqual([true, [[1, 2], [3, 4], [5]]]);
});

test('a restart waits longer each time, until a record arrives', async () => {
  const { job, feed } = await fed({ batchInterval: '1h' });
  for (const [i, pause] of [200, 400, 200].entries()) {
    if (i === 2) await feed.store('a');
    feed.restart('lost it', new Error('reset'));
    expect(job.log.at(-1)).toMatch(
      new RegExp(`^receiverStream \\(.*\\): lost it: reset \\(retrying in ${pause}ms\\)`),
    );
    await vi.waitFor(() => (job.clock.advance(pause), expect(feed.starts).toBe(i + 2)));
  }
  expect(feed.stops).toBe(3);
});

test('a failure shows once what came before it has been processed', async () => {
  const { job, feed, records } = await fed();
  await feed.store('a');
  feed.fail(new Error('wrong password'));
  await job.tick();
  await expect(job.tick()).rejects.toThrow(/^receiverStream \(.*\): wrong password/);
  expect(records()).toEqual([['a']]);
});

test('a record that cannot be stored fails the job, and names the source', async () => {
  const { job, feed } = await fed();
  await expect(feed.store(() => {})).rejects.toThrow(/cannot be stored/);
  await expect(job.tick()).rejects.toThrow(/^receiverStream \(.*\): a function cannot be stored/);
});

test('a graceful stop processes what was received, and what onStop stores', async () => {
  const feed = Object.assign(new Feed(), { onStop: () => feed.store('last') });
  const { job, records } = await fed({}, {}, feed);
  await feed.store('a');
  const stopped = job.ssc.stop();
  await job.tick();
  await stopped;
  expect(records()).toEqual([['a', 'last']]);
  await expect(feed.store('late')).rejects.toThrow(/has stopped/);
});

test('a receiver that acknowledges refuses temporary state', async () => {
  const feed = Object.assign(new Feed(), { acknowledges: true });
  await expect(fed({}, {}, feed)).rejects.toThrow(/receiverStream .*Add --checkpoint DIR/);
  expect(feed.starts).toBe(0);
});

test('a drain ends with an iterable, which is pulled no faster than the job takes it', async () => {
  const job = new TestJob({ drain: true, backpressure: { firstBatchRecords: 10 } });
  let pulled = 0;
  async function* numbers() {
    while (pulled < 35) yield pulled++;
  }
  const output = job.collect(job.ssc.fromIterable(numbers()));
  await job.ssc.start();
  await job.tick();
  expect(pulled).toBeLessThanOrEqual(20);
  await job.tick(3);
  await job.ssc.awaitTermination();
  expect(output.flatMap(([, records]) => records)).toEqual([...Array(35).keys()]);
});

test('a socket that is not there yet is a warning and a retry', async () => {
  const server = createServer((socket) => socket.end('a\nb\n'));
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as { port: number };
  await once(server.close(), 'close');
  const job = new TestJob({ drain: true, batchInterval: 20, clock: undefined });
  const output = job.collect(job.ssc.socketTextStream('127.0.0.1', port));
  await job.ssc.start();
  await job.logged(/socketTextStream .*cannot connect.*ECONNREFUSED.*retrying in 200ms/);
  server.listen(port, '127.0.0.1');
  await job.ssc.awaitTermination();
  expect(output.flatMap(([, records]) => records)).toEqual(['a', 'b']);
});

test('records of a batch that ran again are not given to the next batch too', async () => {
  const checkpoint = folderWith();
  const [failing, feed] = [new TestJob({ checkpoint }), new Feed()];
  failing.ssc.receiverStream(feed).foreachRDD(() => Promise.reject(new Error('down')));
  await failing.ssc.start();
  await feed.storeBatch(['a']);
  await expect(failing.tick()).rejects.toThrow('down');
  const second = await fed({ checkpoint, now: 1000 });
  await second.job.until(() => second.job.batches.length === 1);
  await second.feed.storeBatch(['b']);
  await second.job.tick(2);
  expect(second.records()).toEqual([['a'], ['b'], []]);
});

test('a batch may end inside a block that others follow', async () => {
  const { job, feed, records } = await fed({}, { maxRate: 2 });
  const block = (from: number) => Array.from({ length: BLOCK_RECORDS }, (_, i) => from + i);
  void feed.storeAll([...block(0), ...block(BLOCK_RECORDS)]);
  await job.tick(2);
  expect(records().flat()).toEqual([0, 1, 2, 3]);
});
