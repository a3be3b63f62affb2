// What a JetStream source stores, and how it sees that the stream is no longer what it was. Pure decisions.
import type { StreamDetails } from './stream.js';

/** Tells a stream from a later one of the same name, whose sequences start again. */
export interface Identity {
  readonly created: string;
  /** The server's time when the stream was seen, in milliseconds since 1970. */
  readonly seenAt: number;
}

export interface JetStreamPosition extends Identity {
  /** The first sequence that no batch has taken. */
  readonly next: number;
}

export interface JetStreamRange extends Identity {
  readonly stream: string;
  readonly subjects: readonly string[];
  /** Both ends are included. */
  readonly from: number;
  readonly to: number;
  /** How many messages matched when it was planned. A stream only loses messages, so as many are the same ones. */
  readonly count: number;
}

export function identityOf({ created, ts }: StreamDetails): Identity {
  return { created, seenAt: Date.parse(ts) };
}

/**
 * `created` alone would raise false alarms: a restore changes it, and so does an edit between two restarts of the
 * server. A stream that was made again has nothing from before the old one was last seen.
 */
export function isSameStream(known: Identity, { created, state }: StreamDetails): boolean {
  if (created === known.created || Date.parse(created) < known.seenAt) return true;
  return state.messages > 0 && Date.parse(state.first_ts) < known.seenAt;
}

/** What has gone from under a position, and where a job that skips it goes on. */
export function lossAt(
  position: JetStreamPosition,
  info: StreamDetails,
): { what: string; next: number } | undefined {
  const { next } = position;
  const { first_seq: first, last_seq: last } = info.state;
  const stream = `the stream ${info.config.name}`;
  if (!isSameStream(position, info)) {
    const what = `${stream} was deleted and made again: whatever it held from sequence ${next} on is lost`;
    return { what, next: Math.max(1, first) };
  }
  if (last < next - 1) {
    const what = `${stream} has lost sequences ${last + 1} to ${next - 1}, which were read, and will use them again`;
    return { what, next: last + 1 };
  }
  if (first <= next) return undefined;
  return {
    what: `sequences ${next} to ${first - 1} of ${stream} were removed before they were read`,
    next: first,
  };
}
