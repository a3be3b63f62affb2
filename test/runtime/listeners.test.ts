import { expect, test } from 'vitest';
import { TestJob } from '../support/job.js';

class Misspelt {
  onBatchComplete() {}
}

test.each([
  ['an object', { onBatchComplete() {} }, 'onBatchComplete'],
  ['a class', new Misspelt(), 'onBatchComplete'],
  ['a base class', new (class extends Misspelt {})(), 'onBatchComplete'],
  ['the wrong case', { onbatchCompleted() {} }, 'onbatchCompleted'],
  ['swapped letters', { onRecieverError() {} }, 'onRecieverError'],
  ['a lost letter, beside a right name', { onBatchStarted() {}, onBachCompleted() {} }, 'onBachCompleted'],
  ['a guess, and no right name', { onBatchDone() {} }, 'onBatchDone'],
])('a misspelt method is refused: %s', (_, listener: object, name) => {
  expect(() => new TestJob().ssc.addStreamingListener(listener)).toThrow(`there is no event ${name}.`);
});

test('an instance of a class is told of events, and may have other methods', async () => {
  class Times {
    readonly seen: number[] = [];
    onBatchStarted({ batchTime }) {
      this.onBatchTime(batchTime);
    }
    onBatchTime(time: number) {
      this.seen.push(time);
    }
  }
  const [job, times] = [new TestJob(), new Times()];
  job.ssc.addStreamingListener(times);
  job.collect(job.ssc.queueStream([]));
  await job.ssc.start();
  await job.tick(2);
  expect(times.seen).toEqual([1000, 2000]);
});
