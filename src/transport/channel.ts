// One direction of a connection over a medium that may drop frames. Messages of any size arrive once and in
// order: they are cut into numbered frames, which the sender keeps until they are acknowledged.
//
// A silent receiver may only be busy in a user's function, so the sender does not send its frames again on a
// timer. It sends a small probe, and the receiver asks for what it turns out to lack.
import { CongestionWindow, type InFlight } from '../io/congestion-window.js';
import { deferred, type Deferred } from '../core/deferred.js';
import { bytesOf } from '../data/value-types.js';

export enum FrameKind {
  Data,
  Probe,
  Ack,
  Resend,
}

export interface ChannelFrame {
  readonly kind: FrameKind;
  /** Data: its own number. Probe: the next that will be sent. Ack and Resend: the next that is wanted. */
  readonly number: number;
  /** The oldest frame that the sender still has. */
  readonly oldest: number;
  /** Rises with each resending, so that one loss causes only one. */
  readonly round: number;
  readonly starts: boolean;
  readonly ends: boolean;
  readonly data: Uint8Array;
}

const HEADER_BYTES = 22;
const NO_DATA = new Uint8Array(0);
/** The least credit, which is how much may be on its way to one host. A link that keeps up earns more. */
export const MIN_CREDIT_BYTES = 256 * 1024;
/** A receiver acknowledges at once when it has this much to acknowledge. Less waits for a probe. */
const ACK_BYTES = MIN_CREDIT_BYTES / 4;
/** The least credit that a frame uses, so that the number of frames is bounded too. */
const MIN_FRAME_COST = 1024;

export function packFrame({ kind, number, oldest, round, starts, ends, data }: ChannelFrame): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER_BYTES + data.length);
  bytes[0] = kind;
  bytes[1] = Number(starts) + 2 * Number(ends);
  bytes.writeUInt32BE(round, 2);
  bytes.writeDoubleBE(number, 6);
  bytes.writeDoubleBE(oldest, 14);
  bytes.set(data, HEADER_BYTES);
  return bytes;
}

export function unpackFrame(packed: Uint8Array): ChannelFrame | undefined {
  if (packed.length < HEADER_BYTES || !(packed[0] in FrameKind)) return undefined;
  const bytes = bytesOf(packed);
  const [round, number, oldest] = [bytes.readUInt32BE(2), bytes.readDoubleBE(6), bytes.readDoubleBE(14)];
  // NaN or a fraction would stay in a channel's counters for good.
  if (!Number.isSafeInteger(number) || !Number.isSafeInteger(oldest)) return undefined;
  const [starts, ends] = [(bytes[1] & 1) > 0, (bytes[1] & 2) > 0];
  return { kind: bytes[0], number, oldest, round, starts, ends, data: bytes.subarray(HEADER_BYTES) };
}

function controlFrame(kind: FrameKind, number: number, oldest: number, round: number): ChannelFrame {
  return { kind, number, oldest, round, starts: false, ends: false, data: NO_DATA };
}

const costOf = (data: Uint8Array): number => Math.max(data.length, MIN_FRAME_COST);

export class ChannelSender {
  private readonly fragments: Pick<ChannelFrame, 'starts' | 'ends' | 'data'>[] = [];
  /** How many of the fragments are on their way, and how much credit they use. */
  private sent = 0;
  private sentBytes = 0;
  private readonly flights: InFlight[] = [];
  private readonly credit = new CongestionWindow(MIN_CREDIT_BYTES);
  private round = 0;
  private room: Deferred<void> | undefined;

  /** `oldest` must be past every frame that an earlier sender gave this receiver. */
  constructor(
    private oldest: number,
    private readonly frameBytes: number,
    private readonly transmit: (frame: ChannelFrame) => void,
  ) {}

  get nextNumber(): number {
    return this.oldest + this.fragments.length;
  }

  /** Resolves when the whole message is on its way. */
  send(message: Uint8Array): Promise<void> {
    for (let at = 0; at < message.length; at += this.frameBytes) {
      const end = at + this.frameBytes;
      this.fragments.push({ starts: at === 0, ends: end >= message.length, data: message.subarray(at, end) });
    }
    this.pump();
    return this.sent === this.fragments.length ? Promise.resolve() : (this.room ??= deferred()).promise;
  }

  receive({ kind, number, round }: ChannelFrame): void {
    const done = Math.max(0, Math.min(number - this.oldest, this.sent));
    this.fragments.splice(0, done);
    const flights = this.flights.splice(0, done);
    const sizeBytes = flights.reduce((sum, flight) => sum + flight.sizeBytes, 0);
    if (sizeBytes >= ACK_BYTES) this.credit.answered({ ...flights[done - 1], sizeBytes });
    this.sentBytes -= sizeBytes;
    this.oldest += done;
    this.sent -= done;
    if (kind === FrameKind.Resend && round === this.round)
      [this.sent, this.sentBytes, this.flights.length, this.round] = [0, 0, 0, round + 1];
    this.pump();
  }

  /** Call it periodically. */
  probe(): void {
    if (this.sent > 0)
      this.transmit(controlFrame(FrameKind.Probe, this.oldest + this.sent, this.oldest, this.round));
  }

  /** Gives up what has not arrived. */
  close(): void {
    this.room?.resolve();
  }

  private pump(): void {
    while (this.sent < this.fragments.length && this.sentBytes < this.credit.bytes) {
      const fragment = this.fragments[this.sent];
      const number = this.oldest + this.sent++;
      const sizeBytes = costOf(fragment.data);
      this.flights.push({ sentAt: performance.now(), sizeBytes, totalBytes: (this.sentBytes += sizeBytes) });
      this.transmit({ ...fragment, kind: FrameKind.Data, number, oldest: this.oldest, round: this.round });
    }
    if (this.sent < this.fragments.length) return;
    this.room?.resolve();
    this.room = undefined;
  }
}

export class ChannelReceiver {
  private wanted = -1;
  private parts: Uint8Array[] | undefined;
  private unacknowledgedBytes = 0;

  constructor(
    private readonly transmit: (frame: ChannelFrame) => void,
    private readonly deliver: (message: Uint8Array) => void,
  ) {}

  receive({ kind, number, oldest, round, starts, ends, data }: ChannelFrame): void {
    // One of the two ends has declared the other dead, and so a new epoch has begun.
    if (oldest > this.wanted) [this.wanted, this.parts] = [oldest, undefined];
    if (number > this.wanted) return this.reply(FrameKind.Resend, round);
    if (kind === FrameKind.Probe) return this.reply(FrameKind.Ack, round);
    if (number < this.wanted) return;
    this.wanted++;
    if ((this.unacknowledgedBytes += costOf(data)) >= ACK_BYTES) this.reply(FrameKind.Ack, round);
    if (starts) this.parts = [];
    const { parts } = this;
    parts?.push(data);
    if (!ends || !parts) return;
    this.parts = undefined;
    this.deliver(parts.length === 1 ? data : Buffer.concat(parts));
  }

  private reply(kind: FrameKind, round: number): void {
    this.unacknowledgedBytes = 0;
    this.transmit(controlFrame(kind, this.wanted, 0, round));
  }
}
