// Runs the real heartbeat on a simulated thread, as transport/heartbeat-thread.ts does on a real one.
import { settlesWithin } from '../../../dist/core/clock.js';
import { Heartbeat } from '../../../dist/transport/heartbeat.js';
import { world } from '../world.js';
import { connect } from './nats.js';

export class Membership {
  constructor({ config }, onEvent) {
    const main = world.thread;
    this.thread = main.process.startThread();
    this.exited = new Promise((resolve) =>
      this.inThread(async () => {
        const connection = await connect();
        const store = await connection.jetstream({ timeout: config.timeoutMs / 2 }).views.kv(config.bucket);
        const tell = (event) => world.after(0, () => onEvent(structuredClone(event)), main);
        this.heartbeat = new Heartbeat(connection, store, config, tell);
        await this.heartbeat.run();
        await connection.close();
        world.after(0, resolve, main);
      }),
    );
  }

  leave() {
    this.inThread(() => this.heartbeat.leave());
  }

  async quit(outcome) {
    this.inThread(() => this.heartbeat.quit(outcome));
    await settlesWithin(this.exited, 1500);
    this.thread.isDead = true;
  }

  inThread(run) {
    world.after(0, run, this.thread);
  }
}
