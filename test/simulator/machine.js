// A machine that runs one process of the job, and starts another whenever that ends, as a supervisor would.
import { StreamingContext } from '../../dist/index.js';
import { describe } from './stacks.js';
import { Thread, world } from './world.js';

class Process {
  threads = [];
  actors = [];
  caches = 0;
  main = this.startThread();

  constructor(machine, name) {
    Object.assign(this, { machine, name });
  }

  get clockErrorMs() {
    return this.machine.clockErrorMs;
  }

  startThread() {
    return this.threads[this.threads.push(new Thread(this)) - 1];
  }
}

export class Machine {
  disk = new Map();
  clockErrorMs = 0;
  cutOffUntil = 0;
  starts = 0;
  isRetired = false;

  constructor(name, job, thresholds, options) {
    Object.assign(this, { name, job, thresholds, options });
  }

  start() {
    if (this.isRetired) return;
    const process = (this.process = new Process(this, `${this.name}${++this.starts}`));
    world.after(0, () => this.run(process), process.main);
  }

  async run(process) {
    const note = (line) => world.note(line);
    const ssc = new StreamingContext({ ...this.options(), logger: { info: note, warn: note, error: note } });
    process.ssc = ssc;
    let hasThresholds = false;
    ssc.lifeCycle.launcher = {
      adapt: (setup) => {
        hasThresholds = true;
        return { ...setup, settings: { ...setup.settings, thresholds: this.thresholds } };
      },
    };
    this.job.declare(ssc);
    ssc.addStreamingListener({ onBatchCompleted: ({ batchTime }) => note(`committed batch ${batchTime}`) });
    void ssc.start();
    try {
      await ssc.awaitTermination();
      if (!hasThresholds) world.violate('The job ran without its thresholds. Update machine.js.');
      note('stopped');
    } catch (error) {
      note(`failed: ${error.message}`);
      // A process that cannot reach NATS at all when it starts gives up, and says so.
      if (!/\(injected\)|^Cannot join the job: .*TIMEOUT/.test(error.message))
        world.violate(`The job failed: ${describe(error)}`);
    }
    world.after(0, () => this.process === process && this.exit());
  }

  exit() {
    const isLeft = ({ thread, timer, isCancelled }) => thread === this.process.main && timer && !isCancelled;
    const left = world.events.find(isLeft);
    if (left) world.violate(`The job has stopped, and left a timer running: ${left.timer}`);
    this.kill();
  }

  kill() {
    for (const thread of this.process.threads) thread.isDead = true;
    this.process = undefined;
    world.after(world.random.pick([10, 300, 1500, 6000]), () => this.start(), world.outside);
  }

  /** Runs `action` on the main thread of the process, once that has begun. */
  inProcess(action) {
    const { process } = this;
    if (process) world.after(0, () => action(process), process.main);
  }
}
