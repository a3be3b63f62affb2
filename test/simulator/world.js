// Simulated time. Everything that waits is an event in one queue, and one event runs at a time, with all the
// promises that it settles. So a seed fixes the order of every step, and a thread is killed by dropping its events.
import { Random } from './random.js';

const realTurn = setImmediate;

/** What runs events: a thread of one of the job's processes, or the outside. */
export class Thread {
  isDead = false;
  frozenUntil = 0;

  constructor(process) {
    this.process = process;
  }

  /** To shorten a freeze would let later events overtake those that it has put off, which no real thread does. */
  freezeUntil(time) {
    this.frozenUntil = Math.max(this.frozenUntil, time);
  }
}

const isBefore = (a, b) => a.at < b.at || (a.at === b.at && a.number < b.number);

class World {
  reset(seed) {
    this.random = new Random(seed);
    this.now = 0;
    this.events = [];
    this.scheduled = 0;
    this.thread = this.outside = new Thread();
    /** Of the order in which events ran. */
    this.digest = 0;
    /** By kind of fault: its probability, and how often it has struck. */
    this.odds = {};
    this.struck = {};
    /** Rare paths that this run has taken. */
    this.paths = new Set();
    this.lines = [];
    this.violation = undefined;
    /** Called at the steps where a kill does the most harm. */
    this.onStep = () => {};
  }

  after(delayMs, run, thread = this.thread) {
    const event = { at: this.now + delayMs, number: this.scheduled++, thread, run };
    this.push(event);
    return event;
  }

  sleep(delayMs) {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  strikes(kind) {
    if (!this.odds[kind] || !this.random.chance(this.odds[kind])) return false;
    this.count(kind);
    return true;
  }

  count(kind) {
    this.struck[kind] = (this.struck[kind] ?? 0) + 1;
  }

  reached(path) {
    this.paths.add(path);
  }

  note(text) {
    const who = this.thread.process?.name ?? '-';
    this.lines.push(`${(this.now / 1000).toFixed(3).padStart(8)} ${who.padEnd(5)} ${text}`);
  }

  /** Ends the run as a failure. */
  violate(message) {
    this.violation ??= message;
  }

  /** Whether `isDone` came true within `limitMs`. */
  runUntil(isDone, limitMs) {
    const deadline = this.now + limitMs;
    return new Promise((resolve) => {
      const turn = () => {
        if (this.violation !== undefined) return resolve(false);
        if (isDone()) return resolve(true);
        const event = this.nextEvent(deadline);
        if (!event) return resolve(false);
        [this.now, this.thread] = [event.at, event.thread];
        this.digest = (Math.imul(this.digest, 31) + event.number) | 0;
        realTurn(turn);
        event.run();
      };
      realTurn(turn);
    });
  }

  nextEvent(deadline) {
    while (this.events[0]?.at <= deadline) {
      const event = this.pop();
      if (event.isCancelled || event.thread.isDead) continue;
      if (event.thread.frozenUntil <= event.at) return event;
      event.at = event.thread.frozenUntil;
      this.push(event);
    }
    this.now = deadline;
  }

  push(event) {
    const { events } = this;
    let at = events.length;
    for (; at > 0 && isBefore(event, events[(at - 1) >> 1]); at = (at - 1) >> 1)
      events[at] = events[(at - 1) >> 1];
    events[at] = event;
  }

  pop() {
    const { events } = this;
    const [first, last] = [events[0], events.pop()];
    for (let at = 0; at < events.length;) {
      let child = 2 * at + 1;
      if (child + 1 < events.length && isBefore(events[child + 1], events[child])) child++;
      const sinks = child < events.length && isBefore(events[child], last);
      events[at] = sinks ? events[child] : last;
      at = sinks ? child : Infinity;
    }
    return first;
  }
}

export const world = new World();

/** From here on, this Node process has simulated timers and clocks. */
export function takeOverTime() {
  const start = (callback, delayMs, repeats) => {
    const timer = { unref: () => timer };
    const arm = () => {
      timer.event = world.after(Math.max(1, delayMs || 0), () => (repeats && arm(), callback()));
      timer.event.timer = `${delayMs} ms, then ${callback}`;
    };
    arm();
    return timer;
  };
  const clear = (timer) => void (timer?.event && (timer.event.isCancelled = true));
  Object.assign(globalThis, {
    setTimeout: (callback, delayMs) => start(callback, delayMs, false),
    setInterval: (callback, delayMs) => start(callback, delayMs, true),
    clearTimeout: clear,
    clearInterval: clear,
  });
  performance.now = () => world.now;
  Date.now = () => Math.floor(START_TIME + world.now + (world.thread.process?.clockErrorMs ?? 0));
}

/** Late enough that a clock which steps back stays after 1970. */
export const START_TIME = 60_000;
