// As much of the NATS client as the engine uses, over a network that drops, delays, duplicates and reorders.
import { world } from '../world.js';

export { credsAuthenticator, DiscardPolicy, nanos, StorageType } from 'nats';

/** Carries one message between `process` and the server. `arrive` runs on `thread` once, twice or never. */
function carry(process, thread, arrive) {
  if (process.machine.cutOffUntil > world.now || world.strikes('dropped message')) return;
  for (let copies = world.strikes('duplicated message') ? 2 : 1; copies > 0; copies--) {
    const mostMs = world.strikes('delayed message') ? world.random.pick([50, 500, 5000]) : 2;
    world.after(world.random.next() * mostMs, arrive, thread);
  }
}

class Connection {
  thread = world.thread;
  server = world.server;
  info = { jetstream: true, max_payload: world.server.maxPayload };
  isOpen = true;
  /** The requests that wait for an answer, as the functions that reject them. */
  waiting = new Set();

  publish(subject, data) {
    this.checkSize(data);
    carry(this.thread.process, world.outside, () => this.server.route(subject, data));
  }

  subscribe(pattern, { callback }) {
    const { thread } = this;
    this.server.subscribe(pattern, thread, (subject, data) =>
      carry(thread.process, thread, () => this.isOpen && callback(null, { subject, data })),
    );
  }

  async request(subject, request, { timeout }) {
    const reply = await this.ask(timeout, () => this.server.api(subject, JSON.parse(request)));
    return { data: Buffer.from(JSON.stringify(reply)) };
  }

  jetstream({ timeout }) {
    const publish = async (subject, data, { expect } = {}) => {
      this.checkSize(data);
      const bytes = Buffer.from(data);
      const { seq, error } = await this.ask(timeout, () => {
        const answer = this.server.store(subject, bytes, expect);
        world.onStep(this.thread.process);
        return answer;
      });
      if (error) throw Object.assign(new Error(error.description), { api_error: error });
      return { seq };
    };
    const kv = async (bucket) => ({
      async put(key, value, { previousSeq } = {}) {
        const expect = { lastSubjectSequence: previousSeq };
        return (await publish(`$KV.${bucket}.${key}`, Buffer.from(value), { expect })).seq;
      },
      get: async (key) => {
        const found = await this.ask(timeout, () => this.server.lastOf(`$KV.${bucket}.${key}`));
        return found ? { revision: found.seq, value: found.data, string: () => String(found.data) } : null;
      },
    });
    return { publish, views: { kv } };
  }

  /** The job's streams exist from the start. */
  async jetstreamManager() {
    return { streams: { info: async () => ({ config: { num_replicas: 1 } }) } };
  }

  ask(timeoutMs, serve) {
    const { thread } = this;
    return new Promise((resolve, reject) => {
      const settle = (end) => (value) => {
        timer.isCancelled = true;
        this.waiting.delete(fail);
        end(value);
      };
      const fail = settle((code) => reject(Object.assign(new Error(code), { code })));
      const timer = world.after(timeoutMs, () => fail('TIMEOUT'));
      if (!this.isOpen) return fail('CONNECTION_CLOSED');
      this.waiting.add(fail);
      carry(thread.process, world.outside, () => {
        if (this.server.isDown) return;
        const answer = serve();
        carry(thread.process, thread, () => settle(resolve)(answer));
      });
    });
  }

  checkSize(data) {
    if (data.length > this.info.max_payload) throw new Error('MAX_PAYLOAD_EXCEEDED');
  }

  async close() {
    this.isOpen = false;
    for (const fail of this.waiting) fail('CONNECTION_CLOSED');
  }

  isClosed = () => !this.isOpen;
  closed = () => new Promise(() => {});
  flush = () => world.sleep(2);
  async *status() {}
}

export const connect = async () => new Connection();
