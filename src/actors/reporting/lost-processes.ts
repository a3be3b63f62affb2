// The job outlasts a lost process within seconds, but whoever watches must still learn of it. Every process keeps the
// note, since the one that was lost may be the coordinator.
import type { Actor } from 'xstate';
import type { ProcessReport } from '../../monitoring/reports/observation.js';
import type { coordinatorMachine } from '../coordinator/coordinator.js';
import type { Correspondents } from './report-poller.js';

export function noteLosses(
  coordinator: Actor<typeof coordinatorMachine>,
  processes: Correspondents<ProcessReport>,
): void {
  let before = coordinator.getSnapshot().context.cluster;
  /** A lease may end, and pass on, before its holder is missed among the members. */
  let ousted: string | undefined;
  coordinator.subscribe({
    next: ({ context: { cluster, journal, endsJob } }) => {
      if (cluster === before || endsJob) return;
      if (cluster.leader !== before.leader) ousted = before.leader ?? ousted;
      for (const { host, workers, leaving } of before.members) {
        if (leaving || cluster.members.some((member) => member.host === host)) continue;
        if (workers.length === 0 && host !== ousted && host !== before.leader) continue;
        const report = processes.lastReportOf(host);
        const name = report ? `${report.pid} on ${report.machine}` : host;
        journal.fault(`the process ${name} was lost, and its work is shared out anew.`);
      }
      before = cluster;
    },
    error: () => {},
  });
}
