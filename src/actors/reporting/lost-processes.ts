// The job outlasts a lost process within seconds, but whoever watches must still learn of it. Every process looks for
// losses, since the one that was lost may be the coordinator.
import type { ClusterView } from '../../transport/cluster-view.js';

export class LostProcesses {
  private before: ClusterView = { members: [], leader: undefined };
  /** A lease may end, and pass on, before its holder is missed among the members. */
  private formerLeader: string | undefined;

  /** The hosts that had work, and have gone without notice since the last view. */
  update(cluster: ClusterView): string[] {
    const { members, leader } = this.before;
    this.before = cluster;
    if (cluster.leader !== leader) this.formerLeader = leader ?? this.formerLeader;
    return members
      .filter(({ host, leaving }) => !leaving && !cluster.members.some((member) => member.host === host))
      .filter(({ host, workers }) => workers.length > 0 || host === this.formerLeader || host === leader)
      .map(({ host }) => host);
  }
}
