// Reading a key's committed state from outside the job: the request goes to the coordinator, which forwards it to the worker.
// Nobody listens between two epochs, so the caller retries.
import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError, SetupError } from '../../core/errors.js';
import { groupOf, hashOf, keyId } from '../../data/keys.js';
import { preview } from '../../core/preview.js';
import type { JobGraph } from '../../plan/job-graph.js';
import { queryableNames } from '../../plan/manifest.js';
import type { Database } from '../../storage/database.js';
import { committedValue } from '../../storage/rows.js';
import { workerWith, type Assignment } from './assignment.js';
import type { Messenger } from './messenger.js';
import { subjects, type Request } from './protocol.js';

const ATTEMPT_MS = 1000;
const ATTEMPTS = 15;

type Query = Request<'state.get'>;

export function checkQuery({ manifest }: JobGraph, name: string, key: unknown): void {
  keyId(key);
  const queryable = queryableNames(manifest);
  if (queryable.includes(name)) return;
  const names = queryable.map((other) => preview(other));
  throw new SetupError(
    `There is no keyed state named ${preview(name)}. The job has ${names.join(', ') || 'none'}.`,
  );
}

/** `job` gives undefined once the job has stopped. */
export async function query(
  job: () => { messenger: Messenger; leader: string | undefined } | undefined,
  { name, key }: Pick<Query, 'name' | 'key'>,
): Promise<unknown> {
  // An earlier attempt stays open, since its worker may only be busy.
  const [done, attempts] = [new AbortController(), [] as Promise<{ value: unknown }>[]];
  try {
    for (let i = 0; i < ATTEMPTS; i++) {
      const { messenger, leader } = job() ?? {};
      if (!messenger) throw new MillraceError('The job has stopped, so its state cannot be read.');
      const asked =
        leader && messenger.request(subjects.query(leader), { type: 'state.get', name, key }, done.signal);
      if (asked) attempts.push(asked.then((value) => ({ value })));
      const answer = await Promise.race([...attempts, sleep(ATTEMPT_MS, undefined, { signal: done.signal })]);
      if (answer) return answer.value;
    }
  } finally {
    done.abort();
  }
  throw new MillraceError(
    `The state ${preview(name)} cannot be read just now: the job is recovering, or is busy.`,
  );
}

/** Both return the function that stops them. */
export function forwardQueries(messenger: Messenger, assignment: Assignment): () => void {
  return messenger.bus.subscribe(subjects.query(messenger.host), (request: Query) => {
    const worker = workerWith(assignment, groupOfQuery(request, assignment));
    messenger.bus.send(subjects.query(worker), request).catch((error) => messenger.reject(request, error));
  });
}

export function answerQueries(messenger: Messenger, database: Database, assignment: Assignment): () => void {
  return messenger.bus.subscribe(subjects.query(messenger.host), (request: Query) => {
    const group = groupOfQuery(request, assignment);
    try {
      if (workerWith(assignment, group) === messenger.host)
        messenger.answer(request, committedValue(database, request.name, group, request.key));
    } catch (error) {
      messenger.reject(request, error);
    }
  });
}

function groupOfQuery({ key }: Query, { layout }: Assignment): number {
  return groupOf(hashOf(keyId(key)), layout.length);
}
