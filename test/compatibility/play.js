// Runs a fixture's job on the built package, a batch at a time, on a manual clock.
//
//   batch   1  2  3 | 4         | 5                  | 6  7  8
//           stored  | open plan | written ahead only | new input
import { EventEmitter, once } from 'node:events';
import { appendFileSync, existsSync, writeFileSync } from 'node:fs';
import { createActorSystem, Receiver } from 'millrace';
import { ManualClock, replay } from 'millrace/testing';

export const OPEN_BATCH = 4;
export const LAST_BATCH = 8;

export const SILENT = { info() {}, warn() {}, error() {} };

class Inlet extends Receiver {
  started = new Promise((resolve) => (this.onStart = () => resolve()));
}

/**
 * Gives the results of the batches `from` to `to`, as lines. With `isCut`, the last of them fails, and so stays open.
 * A run from `OPEN_BATCH` takes up what such a run has left. `file` is the job's input file.
 */
export async function play(fixture, { from = 1, to = LAST_BATCH, isCut = false, file, ...options }) {
  const { START, INPUT, jobOf } = fixture;
  const timeOf = (batch) => START + batch * 1000;
  // The last batch whose plan is stored, and the last whose input is.
  const [planned, sent] = from === OPEN_BATCH ? [from, from + 1] : [from - 1, from - 1];
  const [clock, receiver, results] = [new ManualClock(timeOf(planned)), new Inlet(), new Results(START)];
  const cut = new Error('The batch is cut short.');

  async function send(batch) {
    const { orders = [], text = '' } = INPUT[batch];
    appendFileSync(file, text);
    await receiver.started;
    await receiver.storeBatch(orders);
  }
  async function emit(time, label, records) {
    if (!isCut || time !== timeOf(to)) return results.add(time, label, records);
    await send(to + 1);
    throw cut;
  }

  const earlier = Object.values(INPUT).slice(0, sent);
  if (!existsSync(file)) writeFileSync(file, earlier.map(({ text = '' }) => text).join(''));
  const system = createActorSystem(jobOf({ receiver, file, emit }), { clock, logger: SILENT, ...options });
  const batches = new EventEmitter();
  system.context.addStreamingListener({ onBatchCompleted: ({ batchTime }) => batches.emit(`${batchTime}`) });
  const done = Object.fromEntries(Object.keys(INPUT).map((n) => [n, once(batches, `${timeOf(n)}`)]));

  async function run() {
    await system.start();
    for (let batch = from; batch <= to; batch++) {
      if (batch > sent) await send(batch);
      clock.setTime(timeOf(batch));
      await done[batch];
    }
  }
  try {
    await Promise.race([run(), system.awaitTermination()]);
  } catch (error) {
    if (!error.message.includes(cut.message)) throw error;
  } finally {
    await system.stop({ graceful: false });
  }
  return results.lines;
}

/** Runs the batches `from` to `to` of an upgrade-job.js, and gives their results. `last(receiver)` precedes the crash. */
export async function playUpgrade({ START, jobOf }, { from, to, inputOf, migrate, last, ...options }) {
  const [clock, receiver] = [new ManualClock(START + (from - 1) * 1000), new Inlet()];
  const results = new Results(START);
  const job = jobOf({ receiver, migrate, emit: (...args) => results.add(...args) });
  const system = createActorSystem(job, { clock, logger: SILENT, ...options });
  const batches = new EventEmitter();
  system.context.addStreamingListener({ onBatchCompleted: () => batches.emit('done') });

  async function run() {
    await system.start();
    await receiver.started;
    for (let batch = from; batch <= to; batch++) {
      if (inputOf) await receiver.storeBatch(inputOf(batch));
      const done = once(batches, 'done');
      clock.setTime(START + batch * 1000);
      await done;
    }
    await last?.(receiver);
  }
  try {
    await Promise.race([run(), system.awaitTermination()]);
  } finally {
    await system.stop({ graceful: false });
  }
  return results.lines;
}

/** Gives the results of a recording, as `play` does. */
export async function playRecording({ START, jobOf }, recording) {
  const results = new Results(START);
  const job = jobOf({ receiver: new Inlet(), file: 'unread.txt', emit: (...args) => results.add(...args) });
  await replay(job, recording, { logger: SILENT });
  return results.lines;
}

class Results {
  #lines = [];

  constructor(start) {
    this.start = start;
  }

  add(time, label, records) {
    const texts = records.map((record) => JSON.stringify(record)).sort();
    if (texts.length > 0) this.#lines.push(`${(time - this.start) / 1000} ${label} ${texts.join(' ')}`);
  }

  /** Each starts with the number of its batch. */
  get lines() {
    return this.#lines.toSorted();
  }
}
