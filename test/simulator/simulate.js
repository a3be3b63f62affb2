// One seed: a random job on random machines, a period of faults, and then one without, in which the job must finish.
import '../../dist/actors/platforms/cluster.js';
import { startFaults } from './faults.js';
import { RandomJob } from './job.js';
import { Machine } from './machine.js';
import { NatsServer } from './nats-server.js';
import { randomThresholds } from './thresholds.js';
import { START_TIME, world } from './world.js';

const FAULTS_MS = 15_000;
const PATIENCE_MS = 120_000;

export async function simulate(seed) {
  world.reset(seed);
  const { random } = world;
  const thresholds = randomThresholds(random);
  world.server = new NatsServer(random.pick([1024, 2 ** 20]), seed % 4 === 0 ? 16_384 : -1);
  const job = new RandomJob(seed);
  const isCluster = random.chance(0.8);
  const machines = machinesFor(job, isCluster, thresholds);
  world.note(`${isCluster ? `a cluster of ${machines.length}` : 'one process'} runs ${job}`);
  for (const machine of machines) world.after(random.next() * 1000, () => machine.start());
  const produce = () => (job.produce(), (producer = world.after(random.next() * 400, produce)));
  let producer = world.after(0, produce);

  const endFaults = startFaults(machines, isCluster);
  await world.runUntil(() => false, FAULTS_MS);
  endFaults();
  producer.isCancelled = true;
  await finish(job, machines);

  const { problem, ...counts } = job.judge();
  const { struck, paths, digest, violation, lines } = world;
  return { seed, ...counts, problem: violation ?? problem, struck, paths: [...paths], digest, lines };
}

async function finish(job, machines) {
  // The job must take all input, and then show with one more batch that it is not stuck.
  let [seen, since] = [0, undefined];
  const hasFinished = () => {
    if (job.accumulated.size === seen) return false;
    seen = job.accumulated.size;
    if (!job.countInputs().includes(0)) since ??= seen;
    return seen > since;
  };
  if (!(await world.runUntil(hasFinished, PATIENCE_MS)))
    return world.violate(
      `The job had not finished by ${(START_TIME + world.now) / 1000}s, long after the faults.`,
    );
  if (!(await world.runUntil(() => !receivesTwice(machines), PATIENCE_MS)))
    return world.violate('A receiver runs in two processes, long after the faults.');
  for (const machine of machines) {
    machine.isRetired = true;
    machine.inProcess(({ ssc }) => ssc.stop());
  }
  if (!(await world.runUntil(() => machines.every(({ process }) => !process), PATIENCE_MS)))
    world.violate('The job did not stop.');
}

function receivesTwice(machines) {
  const running = machines
    .flatMap(({ process }) => process?.actors ?? [])
    .filter((actor) => actor.logic.id === 'receiver' && actor.getSnapshot().matches('active'))
    .map((actor) => actor.getSnapshot().context.index);
  return new Set(running).size < running.length;
}

function machinesFor(job, isCluster, thresholds) {
  const { random } = world;
  const shared = {
    name: 'simulated',
    batchInterval: 1000,
    checkpoint: 'checkpoint',
    nats: isCluster ? 'nats://simulated' : undefined,
    keyGroups: random.pick([1, 3, 8]),
    maxUnfoldedBytes: random.pick([20, 200, undefined]),
    stateCacheBytes: random.pick([1, undefined]),
    backpressure: random.pick([true, { firstBatchRecords: 2 }]),
    maxQueuedBatches: random.pick([2, undefined]),
  };
  return Array.from({ length: isCluster ? random.between(2, 3) : 1 }, (_, i) => {
    const role = i === 0 ? 'all' : random.pick(['all', 'all', 'all', 'coordinator', 'worker']);
    return new Machine('abc'[i], job, thresholds, () => ({
      ...shared,
      role,
      workers: random.pick([1, 1, 2]),
    }));
  });
}
