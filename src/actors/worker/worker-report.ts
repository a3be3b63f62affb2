import type { AnyActorRef } from 'xstate';
import { statesOnWorkers } from '../../plan/stages.js';
import type { Database } from '../../storage/database.js';
import { StateSizes } from '../../storage/state-sizes.js';
import { subjects, type Request } from '../messages/protocol.js';
import { statesOf } from '../runtime/actor-states.js';
import type { Runtime } from '../runtime/runtime.js';

/** Answers questions about a worker. It returns the function that stops it. */
export function reportOnWorker(
  { messenger, graph }: Runtime,
  database: Database,
  worker: AnyActorRef,
  groups: () => readonly number[],
): () => void {
  const sizes = new StateSizes(database, statesOnWorkers(graph.stages));
  return messenger.bus.subscribe(subjects.report(messenger.host), (request: Request<'worker.report'>) => {
    try {
      messenger.answer(request, { actors: statesOf('worker', worker), stateBytes: sizes.read(groups()) });
    } catch (error) {
      messenger.reject(request, error);
    }
  });
}
