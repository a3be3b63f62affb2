// Keeps this process's entry in the job's KV bucket fresh, receives the others', and holds or takes the lease.
// The lease only picks who tries to lead. What makes that safe is the batch log, which fences the rest.
import { setTimeout as sleep } from 'node:timers/promises';
import type { KV, NatsConnection, NatsError } from 'nats';
import type { ClusterView, Member } from './cluster-view.js';
import { MISSED_BEATS, FailureDetector, type HeartbeatMessage } from './failure-detector.js';

export interface HeartbeatConfig {
  readonly bucket: string;
  /** Where beats go as well, if the bucket's subjects do not reach every process. */
  readonly relaySubject: string;
  readonly member: Member;
  readonly fingerprint: string;
  /** How long a silent process is waited for. */
  readonly timeoutMs: number;
  /** How long it tries to join before it reports trouble. */
  readonly patienceMs: number;
}

export type MembershipEvent =
  | { readonly type: 'view'; readonly cluster: ClusterView }
  /** The job has drained or failed in another process. */
  | { readonly type: 'ended'; readonly outcome: unknown }
  /** The coordinator, or failing that the oldest process, runs another graph. */
  | { readonly type: 'refused' }
  /** The server refuses the heartbeat's connection, or something on it, for good. */
  | { readonly type: 'denied'; readonly message: string }
  | { readonly type: 'trouble'; readonly message: string };

/** It holds the coordinator's host, or nothing, or the last beat of one that ended the job. */
const LEASE = 'leader';
/** Everyone answers a newcomer's first beat at once, so this is ample time to have heard them. */
const BEATS_BEFORE_VIEW = 2;

export class Heartbeat {
  private readonly detector = new FailureDetector();
  private own: HeartbeatMessage;
  private leader: string | undefined;
  private lastView = '';
  private hearsItself = false;
  private relays = false;
  private pause = new AbortController();

  constructor(
    private readonly connection: NatsConnection,
    private readonly store: KV,
    private readonly config: HeartbeatConfig,
    private readonly emit: (event: MembershipEvent) => void,
  ) {
    this.own = { ...config.member, fingerprint: config.fingerprint, since: Number.MAX_SAFE_INTEGER };
    // A plain subscription sees every put as it is made. Unlike a watch, it needs no repair after a restart.
    connection.subscribe(`$KV.${config.bucket}.member.*`, {
      callback: (error, message) => void (error ?? this.hear(message.data)),
    });
    connection.subscribe(config.relaySubject, {
      callback: (error, message) => {
        if (error) return;
        this.relays = true;
        this.hear(message.data);
      },
    });
  }

  /** Resolves after `quit`. */
  async run(): Promise<void> {
    const beatMs = this.config.timeoutMs / MISSED_BEATS;
    const joinBy = performance.now() + this.config.patienceMs;
    let countedAt = -Infinity;
    for (let failures = 0; !this.own.gone && !this.connection.isClosed();) {
      this.pause = new AbortController();
      try {
        const revision = await this.announce();
        this.own = { ...this.own, since: Math.min(this.own.since, revision) };
        // A beat that comes early, to answer a change, is not a measure of time.
        if (performance.now() - countedAt >= beatMs) {
          countedAt = performance.now();
          this.detector.countBeat();
        }
        this.detector.hear(this.own);
        if (this.detector.beats >= BEATS_BEFORE_VIEW) await this.updateLease();
        failures = 0;
      } catch (error) {
        failures++;
        if (failures >= MISSED_BEATS && isRefusal(error))
          this.emit({
            type: 'denied',
            message: `JetStream refuses this process's heartbeats: ${(error as Error).message}. Lift that limit.`,
          });
        else if (this.lastView ? failures === MISSED_BEATS : performance.now() > joinBy)
          this.emit({ type: 'trouble', message: (error as Error).message });
      }
      const restMs = failures > 0 ? beatMs : countedAt + beatMs + 1 - performance.now();
      await sleep(restMs, undefined, { signal: this.pause.signal }).catch(() => {});
    }
    await this.signOff().catch(() => {});
  }

  leave(): void {
    this.own = { ...this.own, leaving: true };
    this.pause.abort();
  }

  quit(outcome: unknown): void {
    this.own = { ...this.own, gone: { outcome } };
    this.pause.abort();
  }

  /**
   * A leaf node that uses its hub's JetStream domain sends a put there under another subject, and lets none of the
   * hub's through. A process there does not hear its own beats. It relays them, and so then do all who hear it.
   */
  private async announce(): Promise<number> {
    const beat = JSON.stringify(this.own);
    const relay = (): void => this.connection.publish(this.config.relaySubject, Buffer.from(beat));
    const { relays } = this;
    if (relays) relay();
    const revision = await this.store.put(`member.${this.own.host}`, beat);
    if (!relays && !this.hearsItself) relay();
    return revision;
  }

  private hear(data: Uint8Array): void {
    const beat = parseBeat(data);
    if (beat?.host === this.own.host) this.hearsItself = true;
    if (!beat || beat.host === this.own.host) return;
    const isChange = beat.gone !== undefined || !this.detector.alive().some(({ host }) => host === beat.host);
    this.detector.hear(beat);
    this.reportOutcome(beat);
    if (isChange) this.pause.abort();
    if (this.lastView) this.report();
  }

  private reportOutcome({ gone, fingerprint }: HeartbeatMessage): void {
    if (gone?.outcome === undefined || fingerprint !== this.own.fingerprint) return;
    this.emit({ type: 'ended', outcome: gone.outcome });
    this.own = { ...this.own, mayLead: false };
  }

  private async updateLease(): Promise<void> {
    const { detector, store } = this;
    const lease = await store.get(LEASE);
    const lastBeat = lease && parseBeat(lease.value);
    const [holder, previousSeq] = [(!lastBeat && lease?.string()) || undefined, lease?.revision ?? 0];
    // The coordinator's graph is the job's: an older process may have been away while the job was replaced.
    const authority = detector.alive().find(({ host }) => host === holder) ?? detector.alive()[0];
    if (authority.fingerprint !== this.own.fingerprint) return this.emit({ type: 'refused' });
    // The job ended while this process was part of it, but cut off.
    if (lastBeat && previousSeq > this.own.since) this.reportOutcome(lastBeat);
    const isFree = detector.leaseHasExpired(previousSeq) || holder === undefined;
    const { host, mayLead, leaving } = this.own;
    this.leader = holder === host || !isFree ? holder : undefined;
    if (holder === host || (isFree && mayLead && !leaving)) {
      // If another process was quicker, the next beat shows who.
      await store.put(LEASE, host, { previousSeq }).then(
        () => (this.leader = host),
        () => {},
      );
    }
    this.report();
  }

  private report(): void {
    const members = this.detector
      .alive()
      .filter(
        ({ fingerprint, since }) => fingerprint === this.own.fingerprint && since < Number.MAX_SAFE_INTEGER,
      )
      .map(({ host, workers, mayLead, leaving }) => ({ host, workers, mayLead, leaving }));
    const cluster = { members, leader: this.leader };
    const view = JSON.stringify(cluster);
    if (view !== this.lastView) this.emit({ type: 'view', cluster });
    this.lastView = view;
  }

  /**
   * Says that this process has gone, so that the others need not wait for a timeout. An outcome goes first, so
   * that nobody takes over a job that has ended.
   */
  private async signOff(): Promise<void> {
    const release = async (value: string): Promise<void> => {
      const lease = await this.store.get(LEASE);
      if (lease?.string() === this.own.host)
        await this.store.put(LEASE, value, { previousSeq: lease.revision });
    };
    if (this.own.gone?.outcome === undefined) await release('').finally(() => this.announce());
    else await this.announce().finally(() => release(JSON.stringify(this.own)));
  }
}

/** The server has answered that the request is at fault, as it does when a limit is reached. */
function isRefusal(error: unknown): boolean {
  const { code, description = '' } = (error as NatsError).api_error ?? {};
  return code === 400 || description.includes('maximum bytes');
}

function parseBeat(data: Uint8Array): HeartbeatMessage | undefined {
  try {
    const beat = JSON.parse(Buffer.from(data).toString()) as HeartbeatMessage;
    return typeof beat.host === 'string' && Array.isArray(beat.workers) ? beat : undefined;
  } catch {
    return undefined;
  }
}
