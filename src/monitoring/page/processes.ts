// Processes, their workers, and the state of every actor.
import type { ActorStatus, JobStatus, WorkerStatus } from '../reports/status.js';
import { byId, fact, h, show, type Child } from './dom.js';
import { age, bytes, phrases, plural, stageName } from './format.js';

export function showProcesses({ processes, stages }: JobStatus): void {
  const actorList = (actors: readonly ActorStatus[]): HTMLElement => {
    const rows = actors.map(({ name, state }) => {
      const stage = stages.find(({ id }) => name === `stage ${id}`);
      return fact(phrases(name, stage && stageName(stage)), h('code', state));
    });
    return h('dl.actors', ...rows);
  };
  const workerRow = ({ host, keyGroups, silentMs, actors }: WorkerStatus): HTMLElement =>
    h(
      'details',
      { 'data-key': host },
      h(
        'summary',
        `Worker ${host} `,
        h('span.quiet', phrases(plural(keyGroups, 'key group'), tally(actors))),
        silence(silentMs),
      ),
      actorList(actors),
    );
  const cards = processes.map(
    ({ host, machine, pid, memoryBytes, isCoordinator, silentMs, actors, workers }) => {
      const facts = phrases(
        pid !== undefined && `pid ${pid}`,
        memoryBytes !== undefined && `${bytes(memoryBytes)} of memory`,
        plural(workers.length, 'worker'),
      );
      return h(
        'li.card.rows',
        { 'data-key': host },
        h(
          'div',
          h('header', h('h3', machine ?? host), isCoordinator && h('span.tag', 'coordinator')),
          h('p.quiet', facts, silence(silentMs)),
          actorList(actors),
        ),
        ...workers.map(workerRow),
      );
    },
  );
  show(byId('processes'), ...cards);
}

function silence(silentMs: number | undefined): Child {
  return (
    silentMs !== undefined && h('strong.bad.silence', ` Silent for ${age(silentMs)}; these states are old.`)
  );
}

/** `stages: 3 idle, 1 computing` */
function tally(actors: readonly ActorStatus[]): string {
  const states = actors
    .filter(({ name }) => name.startsWith('stage '))
    .map(({ state }) => state.replace(/[^\s,]*\./g, ''));
  const counts = [...new Set(states)].map(
    (state) => `${states.filter((each) => each === state).length} ${state}`,
  );
  return counts.length > 0 ? `stages: ${counts.join(', ')}` : '';
}
