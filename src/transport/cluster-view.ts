// Who is in a job, as one of its processes sees it.

/** One process. */
export interface Member {
  /** The host of its main thread, where its coordinator and receivers run. */
  readonly host: string;
  readonly workers: readonly string[];
  readonly mayLead: boolean;
  /** It has been asked to stop, and waits for its work to be taken over. */
  readonly leaving: boolean;
}

export interface ClusterView {
  /** Oldest first. */
  readonly members: readonly Member[];
  /** The host whose coordinator should be active. */
  readonly leader: string | undefined;
}

export function hostsIn({ members }: ClusterView): string[] {
  return members.flatMap(({ host, workers }) => [host, ...workers]);
}
