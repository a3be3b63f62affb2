// The link between processes: channels over core NATS, which delivers at most once and caps a message's size.
import type { Msg, NatsConnection } from 'nats';
import { codeOf } from '../core/errors.js';
import type { Link } from './bus.js';
import {
  FrameKind,
  packFrame,
  ChannelReceiver,
  ChannelSender,
  unpackFrame,
  type ChannelFrame,
} from './channel.js';
import { chunkBytesOf } from './nats-connection.js';

const PROBE_MS = 200;
/** By now every coordinator has declared the host dead too, so nobody waits for what is dropped. */
const FORGET_AFTER_MS = 60_000;

export class NatsLink implements Link {
  onMessage: Link['onMessage'] = () => {};
  /** By the host at the other end. */
  private readonly senders = new Map<string, ChannelSender>();
  /** By the host at the other end, then by ours. */
  private readonly receivers = new Map<string, Map<string, ChannelReceiver>>();
  private readonly absentSince = new Map<string, number>();
  private alive: ReadonlySet<string> = new Set();
  private firstNumber = 0;
  /** Read once: while it reconnects, a connection does not know its account's limit. */
  private readonly frameBytes: number;
  private readonly timer = setInterval(() => this.probeAndForget(), PROBE_MS);

  /** `hosts` are those of this thread. Subjects are `prefix.TO.FROM`. */
  constructor(
    private readonly connection: NatsConnection,
    private readonly prefix: string,
    private readonly hosts: readonly string[],
  ) {
    this.frameBytes = chunkBytesOf(connection);
    for (const host of hosts) {
      connection.subscribe(`${prefix}.${host}.*`, {
        callback: (error, message) => error || this.receive(host, message),
      });
    }
  }

  reaches(host: string): boolean {
    return !this.hosts.includes(host);
  }

  send(host: string, bytes: Buffer): Promise<void> {
    let sender = this.senders.get(host);
    if (!sender) {
      sender = new ChannelSender(this.firstNumber, this.frameBytes, this.transmitter(this.hosts[0], host));
      this.senders.set(host, sender);
    }
    return sender.send(bytes);
  }

  /** Tells it which hosts are alive, so that it can forget the others in time. */
  keep(hosts: readonly string[]): void {
    this.alive = new Set(hosts);
  }

  close(): void {
    clearInterval(this.timer);
    for (const sender of this.senders.values()) sender.close();
  }

  private receive(host: string, { subject, data }: Msg): void {
    const from = subject.slice(subject.lastIndexOf('.') + 1);
    const frame = unpackFrame(data);
    if (!frame) return;
    if (frame.kind === FrameKind.Ack || frame.kind === FrameKind.Resend)
      return this.senders.get(from)?.receive(frame);
    let own = this.receivers.get(from);
    if (!own) this.receivers.set(from, (own = new Map<string, ChannelReceiver>()));
    if (!own.has(host))
      own.set(host, new ChannelReceiver(this.transmitter(host, from), (bytes) => this.onMessage(bytes)));
    own.get(host)!.receive(frame);
  }

  private transmitter(from: string, to: string): (frame: ChannelFrame) => void {
    const subject = `${this.prefix}.${to}.${from}`;
    return (frame) => {
      try {
        if (!this.connection.isClosed()) this.connection.publish(subject, packFrame(frame));
      } catch (error) {
        // The limit has fallen, which `watchRefusals` reports.
        if (codeOf(error) !== 'MAX_PAYLOAD_EXCEEDED') throw error;
      }
    };
  }

  private probeAndForget(): void {
    const now = performance.now();
    for (const host of new Set([...this.senders.keys(), ...this.receivers.keys()])) {
      this.senders.get(host)?.probe();
      if (this.alive.has(host)) this.absentSince.delete(host);
      else if (!this.absentSince.has(host)) this.absentSince.set(host, now);
      else if (now - this.absentSince.get(host)! > FORGET_AFTER_MS) this.forget(host);
    }
  }

  private forget(host: string): void {
    const sender = this.senders.get(host);
    sender?.close();
    this.firstNumber = Math.max(this.firstNumber, (sender?.nextNumber ?? 0) + 1);
    for (const byHost of [this.senders, this.receivers, this.absentSince]) byHost.delete(host);
  }
}
