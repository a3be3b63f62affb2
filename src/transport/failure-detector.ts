// Who is alive, judged from heartbeats. Time is counted in our own beats that the store has taken, so no clocks
// need agree, and a process that was frozen or cut off does not take everyone else for dead.
import type { Member } from './cluster-view.js';

/** What a process publishes about itself, several times a second. It is called a beat for short. */
export interface HeartbeatMessage extends Member {
  /** Lower for a process that joined earlier. */
  readonly since: number;
  /** Equal for processes that run the same graph. */
  readonly fingerprint: string;
  /** In its last beat only: it has gone, and with an `outcome`, so should everyone. */
  readonly gone?: { readonly outcome?: unknown };
}

/** A process is dead once it has been silent for this many of our beats. */
export const MISSED_BEATS = 10;

export class FailureDetector {
  /** How many of our own have been stored. */
  beats = 0;
  private readonly heard = new Map<string, { beat: HeartbeatMessage; at: number }>();
  private lease = { revision: -1, at: 0 };

  hear(beat: HeartbeatMessage): void {
    if (beat.gone) this.heard.delete(beat.host);
    else this.heard.set(beat.host, { beat, at: this.beats });
  }

  countBeat(): void {
    this.beats++;
    for (const [host, { at }] of this.heard) if (this.beats - at > MISSED_BEATS) this.heard.delete(host);
  }

  /** Oldest first. */
  alive(): HeartbeatMessage[] {
    return [...this.heard.values()].map(({ beat }) => beat).sort((a, b) => a.since - b.since);
  }

  /** Whether a lease, seen just now at this revision, has gone unrenewed for too long. */
  leaseHasExpired(revision: number): boolean {
    if (revision !== this.lease.revision) this.lease = { revision, at: this.beats };
    return this.beats - this.lease.at >= MISSED_BEATS;
  }
}
