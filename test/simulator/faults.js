// What goes wrong in a run. Each seed takes some kinds and leaves out the rest, so that the common ones do not hide
// the rare.
import { world } from './world.js';

/** Faults of one message, write or call, each with the most that its probability may be. */
const ODDS = {
  'dropped message': 0.03,
  'delayed message': 0.03,
  'duplicated message': 0.02,
  'refused log write': 0.005,
  'slow disk': 0.05,
  'failed disk write': 0.01,
  'slow outside call': 0.02,
  'failed source call': 0.05,
  'failed sink write': 0.1,
  'kill at a write': 0.01,
};

const lasting = () => world.now + world.random.pick([200, 2000, 3500, 7000]);

function machinesIn(actor) {
  const { children, status } = actor.getSnapshot();
  return children && status === 'active' ? [actor, ...Object.values(children).flatMap(machinesIn)] : [];
}

function crashActor({ actors }) {
  const actor = world.random.pick(actors.flatMap(machinesIn));
  // To XState, an error event that no state handles is a crash.
  actor?.send({ type: 'xstate.error.actor.fault', error: new Error('a fault (injected)') });
}

/** Faults of one machine. */
const BLOWS = {
  kill: (machine) => machine.kill(),
  'graceful stop': (machine) => machine.inProcess(({ ssc }) => ssc.stop()),
  'crashed actor': (machine) => machine.inProcess(crashActor),
  'clock step': (machine) => (machine.clockErrorMs = world.random.pick([-8000, -900, 0, 700, 9000])),
  'busy thread': ({ process }) => process.main.freezeUntil(lasting()),
  freeze({ process }, until = lasting()) {
    for (const thread of process.threads) thread.freezeUntil(until);
  },
};

const CLUSTER_BLOWS = {
  'cut-off': (machine) => (machine.cutOffUntil = lasting()),
  // The others take it for dead and choose a new coordinator, while it goes on as if nothing had happened.
  'silent heartbeat': ({ process: { threads } }) => threads[1]?.freezeUntil(lasting() + 2000),
  'server outage': () => (world.server.downUntil = lasting()),
  'lost disk': (machine) => (machine.kill(), (machine.disk = new Map())),
};

/** Gives the function that ends the faults. */
export function startFaults(machines, isCluster) {
  const { random } = world;
  const some = (all) => Object.entries(all).filter(() => random.chance(0.5));
  for (const [kind, most] of some(ODDS)) world.odds[kind] = most * random.next();
  const blows = some({ ...BLOWS, ...(isCluster && CLUSTER_BLOWS) });
  const pauseMs = random.pick([2000, 4000, 8000]);
  const strike = (kind, blow, machine) => {
    if (!machine.process) return;
    world.note(`${kind.toUpperCase()} ${machine.process.name}`);
    blow(machine);
  };
  let next;
  const plan = () => {
    const deal = () => {
      const [kind, blow] = random.pick(blows);
      world.count(kind);
      strike(kind, blow, random.pick(machines));
      plan();
    };
    next = world.after(random.next() * pauseMs, deal, world.outside);
  };
  if (blows.length > 0) plan();
  // A kill or a freeze right after a write, before its answer, is the likeliest to do harm.
  world.onStep = (process) => {
    if (process.machine.process !== process || !world.strikes('kill at a write')) return;
    const kind = random.pick(['kill', 'freeze']);
    strike(kind, BLOWS[kind], process.machine);
  };
  return () => {
    if (next) next.isCancelled = true;
    world.odds = {};
    world.note('THE FAULTS END');
  };
}

export const FAULT_KINDS = Object.keys({ ...ODDS, ...BLOWS, ...CLUSTER_BLOWS });
