// Notes each process's actors, so that a fault can crash one.
import { spawn as spawnActor } from '../../../dist/actors/runtime/spawn.js';
import { world } from '../world.js';

export function spawn(...args) {
  const actor = spawnActor(...args);
  world.thread.process.actors.push(actor);
  return actor;
}
