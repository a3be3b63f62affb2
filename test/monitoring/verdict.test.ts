import { expect, test } from 'vitest';
import { StageMeter } from '../../src/actors/stage/stage-meter.js';
import { LagWarning } from '../../src/monitoring/lag-warning.js';
import { Recent } from '../../src/monitoring/recent.js';
import { uiAddressOf } from '../../src/monitoring/ui-address.js';
import { judge } from '../../src/monitoring/verdict.js';

const outline = {
  statesOnWorkers: [],
  intervalMs: 1000,
  stages: ['read', 'count', 'save'].map((operator, id) => ({
    id,
    operator,
    description: operator,
    steps: [],
  })),
  sources: [{ name: 'in', stage: 0 }],
};

/** Batches that run one after another, each as soon as it is due. */
function batchesOf(specs) {
  let end = 0;
  return specs.map(({ ms = 100, stage = 1, commitMs = 1, lag = {}, isFull = false, isPushed = false }, i) => {
    const time = 1000 * (i + 1);
    const schedulingDelayMs = Math.max(0, end - time);
    end = time + schedulingDelayMs + ms;
    const stages = [{ id: stage, busyMs: ms - commitMs }];
    const inputs = [{ records: 100, lag, isFull, isPushed }];
    return {
      time,
      records: 100,
      spentMs: ms,
      commitMs,
      schedulingDelayMs,
      totalDelayMs: end - time,
      stages,
      inputs,
    };
  });
}

function verdictOn(specs, { afterMs = 0, job = {}, ...facts } = {}) {
  const batches = batchesOf(specs);
  const last = batches.at(-1) ?? { time: 0, totalDelayMs: 0 };
  const report = job && { totals: { batches: batches.length }, errors: [], dueAt: last.time + 1000, ...job };
  const now = last.time + last.totalDelayMs + afterMs;
  return judge({
    outline,
    now,
    host: 'here',
    job: report,
    recent: new Recent(batches, 1000, now),
    processes: [],
    ...facts,
  });
}

const times = (count, spec) =>
  Array.from({ length: count }, (_, i) => (typeof spec === 'function' ? spec(i) : spec));
const fine = times(10, {});
const runningBatch = (more) => ({ runningBatch: { since: 11_000, detail: { errors: [] }, ...more } });
const planning = [{ report: { sources: [{ name: 'in', isPlanning: true }] } }];
const peer = (host, silentMs?, busyStage?) => ({
  host,
  silentMs,
  report: { pid: host, machine: 'm', sources: [], workers: [{}], busyStage },
});
const failing = { errors: [{ message: 'refused' }] };

test.each([
  ['no coordinator yet', [], { job: null }, 'starting', undefined],
  ['no batch yet', [], {}, 'starting', undefined],
  ['a long restore', [], { job: { recoveringSince: 0 }, afterMs: 60_000 }, 'starting', undefined],
  ['quick batches', fine, {}, 'keeping-up', undefined],
  [
    'one heavy batch in ten',
    times(20, (i) => ({ ms: i % 10 === 9 ? 3000 : 100 })),
    {},
    'keeping-up',
    undefined,
  ],
  [
    'input that came while the batch was cut',
    times(10, { lag: { records: 20 } }),
    {},
    'keeping-up',
    undefined,
  ],
  ['a source at its maxRate, with no known lag', times(10, { isFull: true }), {}, 'keeping-up', undefined],
  ['batches longer than the interval', times(10, { ms: 1500, stage: 2 }), {}, 'falling-behind', 2],
  ['a slow commit', times(10, { ms: 1500, commitMs: 1400 }), {}, 'falling-behind', undefined],
  ['backpressure that hides the delay', times(10, { ms: 950, isFull: true }), {}, 'falling-behind', 1],
  ['a growing backlog', times(10, (i) => ({ ms: 950, lag: { records: 500 + i } })), {}, 'falling-behind', 1],
  [
    'a growing backlog with time to spare',
    times(10, (i) => ({ lag: { bytes: 500 + i } })),
    {},
    'falling-behind',
    0,
  ],
  ['a shrinking backlog', times(10, (i) => ({ ms: 950, lag: { ms: 60_000 - i } })), {}, 'catching-up', 1],
  ['late batches that gain', [{ ms: 9000 }, ...times(20, { ms: 800 })], {}, 'catching-up', undefined],
  ['an output that overruns', fine, { job: runningBatch({ stage: 2 }), afterMs: 4000 }, 'falling-behind', 2],
  ['a stage that hangs', fine, { job: runningBatch({}), busyStage: 1, afterMs: 12_000 }, 'stalled', 1],
  [
    'a source that hangs',
    fine,
    { job: runningBatch({ step: 'planning' }), processes: planning, afterMs: 12_000 },
    'stalled',
    0,
  ],
  [
    'a recovery that does not end',
    fine,
    { job: { recoveringSince: 11_000 }, afterMs: 12_000 },
    'stalled',
    undefined,
  ],
  ['a burst of input', [...fine, { ms: 900, lag: { records: 5000 } }], {}, 'catching-up', undefined],
  ['the first batch of a slowdown', [...fine, { ms: 1800, lag: { records: 500 } }], {}, 'falling-behind', 1],
  [
    'a new backlog, in another stage than the quiet batches were',
    [...times(8, { ms: 600, stage: 2 }), ...times(2, (i) => ({ ms: 950, lag: { records: 500 + i } }))],
    {},
    'falling-behind',
    1,
  ],
  [
    'a backlog worked off flat out',
    times(10, (i) => ({ ms: 1200, lag: { records: 900 - i } })),
    {},
    'catching-up',
    1,
  ],
  [
    'a backlog worked off at ease',
    times(10, (i) => ({ lag: { records: 900 - i } })),
    {},
    'catching-up',
    undefined,
  ],
  [
    "a held-back receiver, whose buffer shrinks while its sender's queue grows",
    times(10, (i) => ({ ms: 950, isFull: true, isPushed: true, lag: { records: 900 - i } })),
    {},
    'falling-behind',
    1,
  ],
  [
    'a hang just after an outage of another stage',
    [...fine, { ms: 60_000, stage: 2 }, {}],
    { job: runningBatch({ since: 71_100 }), busyStage: 1, afterMs: 12_000 },
    'stalled',
    1,
  ],
  [
    'an output that fails, in a job whose batches are long',
    times(3, { ms: 5000 }),
    { job: runningBatch({ since: 16_000, stage: 2, detail: failing }), afterMs: 3000 },
    'falling-behind',
    2,
  ],
  [
    'a stage that waits for an earlier one elsewhere',
    fine,
    {
      job: runningBatch({}),
      busyStage: 2,
      processes: [peer('here'), peer('b', undefined, 1)],
      afterMs: 12_000,
    },
    'stalled',
    1,
  ],
  [
    'a rerun that has only just begun',
    fine,
    { job: runningBatch({ rerunSince: 14_000 }), busyStage: 1, afterMs: 4000 },
    'falling-behind',
    undefined,
  ],
  [
    'a recovery of a few seconds',
    fine,
    { job: { recoveringSince: 10_100 }, afterMs: 3000 },
    'falling-behind',
    undefined,
  ],
  ['an outage that has just ended', [...fine, { ms: 20_000, stage: 2 }, {}], {}, 'falling-behind', 2],
  [
    'an outage that is over',
    [...fine, { ms: 20_000, stage: 2 }, ...times(4, {})],
    {},
    'catching-up',
    undefined,
  ],
  [
    'a slow stage, after an outage of another',
    [...fine, { ms: 20_000, stage: 2 }, ...times(3, { ms: 1500 })],
    {},
    'falling-behind',
    1,
  ],
  [
    'a heavy batch in every four',
    times(9, (i) => ({ ms: i % 4 === 1 ? 6000 : 100 })),
    {},
    'falling-behind',
    1,
  ],
  ['a coordinator that has gone', fine, { job: null }, 'stalled', undefined],
])('the verdict on %s', (_, batches, facts, state, stage) => {
  const verdict = verdictOn(batches, facts);
  expect([verdict.state, verdict.stage]).toEqual([state, stage]);
  expect(verdict.reason).not.toMatch(/undefined|NaN|Infinity/);
  if (stage !== undefined) expect(verdict.reason).toContain(outline.stages[stage].description);
});

test.each([
  [
    [peer('here'), peer('b'), peer('c', 5000)],
    /Process c on m has not answered for 5 s: it is lost, or .* holds it\.$/,
  ],
  [[peer('here'), peer('b', 5000)], /Process b on m .* or NATS is away\.$/],
  [[peer('here'), peer('b', 5000), peer('c', 5000)], /No other process has answered for 5 s\. Check NATS/],
])('a silent process is blamed, and not the stage that waits for it (%#)', (processes, reason) => {
  const verdict = verdictOn(fine, { job: runningBatch({}), busyStage: 1, processes, afterMs: 12_000 });
  expect(verdict).toEqual({ state: 'stalled', reason: expect.stringMatching(reason) });
});

test('falling behind is one warning, however the verdict wavers, and a short spell is none', () => {
  const log: string[] = [];
  const warning = new LagWarning({
    info: (line) => log.push(line),
    warn: (line) => log.push(line),
    error() {},
  });
  const seconds = [
    ...[...times(8, 'falling-behind'), 'keeping-up'],
    ...times(5, [...times(30, 'falling-behind'), ...times(10, 'keeping-up')]).flat(),
    ...[...times(20, 'stalled'), ...times(60, 'catching-up'), ...times(60, 'keeping-up')],
  ];
  seconds.forEach((state, second) => warning.note({ state, reason: `At ${second}.` }, 1000 * second));
  expect(log).toEqual([
    'the job is falling behind. At 18.',
    'the job has stalled. At 209.',
    'the job keeps up again.',
  ]);
});

test('a stage is not charged for the time that another holds the thread', ({ onTestFinished }) => {
  let now = 0;
  const real = performance.now;
  performance.now = () => now;
  onTestFinished(() => void (performance.now = real));
  const [quick, slow] = [0, 1].map((stage) => new StageMeter(new Int32Array(2), stage));
  const ends = [quick.begin(), slow.begin()];
  slow.holding(() => (now += 500))();
  quick.holding(() => (now += 3))();
  expect(ends.map((end) => end())).toEqual([3, 500]);
});

test('ui takes a port, or a host and a port', () => {
  expect([4040, '[::1]:80', 'localhost:0'].map((ui) => uiAddressOf(ui))).toMatchObject([
    { host: '127.0.0.1', port: 4040 },
    { host: '::1', port: 80 },
    { host: 'localhost', port: 0 },
  ]);
  for (const ui of [true, '', 70_000, -1, 1.5, 'host', ':80', 'http://a:1'])
    expect(() => uiAddressOf(ui)).toThrow('Give a port');
  expect(() => uiAddressOf(80, 'two words')).toThrow('printable ASCII');
});
