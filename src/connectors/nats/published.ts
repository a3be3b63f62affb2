// Which of a batch's messages a stream has stored already. There are three ways to know.
//
// 1. The server drops an id that it has stored within its duplicate window. No copy of a message is older than its
//    batch, so for a young batch that is enough.
// 2. For an older batch, the ids in the stream are read; a copy that was not found can only have been stored since,
//    which the window covers again. So this also holds back a process that wakes from a long pause, after another
//    has taken over. With no window, they are read before every write.
// 3. Acknowledgements are remembered. A server that restarts knows only the ids of the messages that it still holds,
//    so nothing else tells of one that was consumed or removed.
import type { BatchMark } from '../spi/sink.js';
import { getMessages } from './get-messages.js';
import type { Outgoing, Delivery } from './message-parts.js';
import { ID_HEADER } from './outgoing.js';
import { identityOf, isSameStream, type Identity } from './positions.js';
import { scan } from './scan.js';
import { NatsPermissionError } from './server.js';
import { keepsWhatIsRead, type Stream, type StreamDetails } from './stream.js';

type Config = StreamDetails['config'];

/** How far the clock that timed a batch may be ahead of this one. */
const CLOCK_SLACK_MS = 60_000;
/** Each scan reads only what came during the last, so a few suffice unless the window is tiny. */
const MAX_SCANS = 3;
/** How long a scan stays valid on a stream with no window. A process is not taken for dead after so short a pause. */
const NO_WINDOW_SAFE_MS = 1000;

export class Published {
  readonly #stream: Stream;
  /** What the ids of one output start with. The batch time follows. */
  readonly #prefix: string;
  readonly #warn: (message: string) => void;
  #batch = { time: -Infinity, epoch: NaN };
  #identity: Identity | undefined;
  /** By id. */
  #sequences = new Map<string, number>();
  /** A message of the batch that is not in `#sequences` was stored after this. */
  #knownUntil = 0;
  /** An earlier run or attempt may have stored messages that are not in `#sequences`. */
  #isInDoubt = true;
  #mayScan = true;
  /** Where the next scan starts, and where the next batch's first scan does. */
  #cursor: { created: string; next: number; later?: number; atMs: number } | undefined;

  constructor(stream: Stream, prefix: string, warn: (message: string) => void) {
    this.#stream = stream;
    this.#prefix = prefix;
    this.#warn = warn;
  }

  /** Begins the write of a partition, and gives those of its messages that are still to be published. */
  async begin(
    messages: readonly Outgoing[],
    { time, epoch }: BatchMark,
    info: StreamDetails,
  ): Promise<Outgoing[]> {
    const { config } = info;
    if (time !== this.#batch.time) this.#beginBatch(time);
    if (epoch !== this.#batch.epoch) this.#isInDoubt = true;
    this.#batch = { time, epoch };
    this.#forgetLost(info);
    const perSubject = config.discard_new_per_subject ? 0 : config.max_msgs_per_subject;
    if (!config.duplicate_window || (perSubject > 0 && this.#isInDoubt)) this.#knownUntil = -Infinity;
    return this.missing(perSubject > 0 ? await this.#notReplaced(messages, config) : messages, config);
  }

  /** For the next moments, the server will drop any other copy of these. */
  async missing(messages: readonly Outgoing[], config: Config): Promise<Outgoing[]> {
    await this.#refresh(config);
    return messages.filter(({ id }) => !this.#sequences.has(id));
  }

  noteStored(id: string, sequence: number): void {
    this.#sequences.set(id, sequence);
    // The next scan need not read it back.
    if (this.#cursor?.next === sequence) this.#cursor.next++;
  }

  /** A message was sent, and may or may not have been stored. */
  noteFailure(): void {
    this.#isInDoubt = true;
  }

  #beginBatch(time: number): void {
    const [cursor, isLater] = [this.#cursor, time > this.#batch.time];
    const isUseful = cursor && isLater && cursor.atMs >= time - CLOCK_SLACK_MS;
    this.#cursor = isUseful ? { ...cursor, next: cursor.later ?? cursor.next, later: undefined } : undefined;
    this.#sequences.clear();
    this.#knownUntil = Math.min(time, Date.now());
    this.#isInDoubt = !isLater;
  }

  /** What was acknowledged and then lost, with a stream in memory or in a power cut, must be published again. */
  #forgetLost(info: StreamDetails): void {
    const end = this.#identity && isSameStream(this.#identity, info) ? info.state.last_seq : 0;
    this.#identity = identityOf(info);
    for (const [id, sequence] of this.#sequences) if (sequence > end) this.#sequences.delete(id);
  }

  /**
   * Leaves out each message that later ones of its subject have pushed out of the stream. Published again, it would
   * push them out in turn, and an old value would be its subject's last.
   */
  async #notReplaced(messages: readonly Outgoing[], config: Config): Promise<Outgoing[]> {
    await this.#refresh(config);
    const storedLater = new Map<string, number>();
    const isNeeded = ({ id, subject }: Outgoing): boolean => {
      const count = storedLater.get(subject) ?? 0;
      if (this.#sequences.has(id)) storedLater.set(subject, count + 1);
      return count < config.max_msgs_per_subject;
    };
    return messages.toReversed().filter(isNeeded).reverse();
  }

  async #refresh(config: Config): Promise<void> {
    // Without a consumer a scan is slow, so it is kept for reruns.
    if (!keepsWhatIsRead(config) && !this.#isInDoubt) return;
    const safeMs = config.duplicate_window ? config.duplicate_window / 1e6 / 2 : NO_WINDOW_SAFE_MS;
    const isStale = (): boolean => this.#mayScan && Date.now() - this.#knownUntil > safeMs;
    try {
      for (let scans = 0; scans < MAX_SCANS && isStale(); scans++) await this.#scanIds();
    } catch (error) {
      // Where the stream is known to fall short of exactly once, a user who may only publish is let through.
      if (!(error instanceof NatsPermissionError) || (keepsWhatIsRead(config) && config.duplicate_window))
        throw error;
      this.#mayScan = false;
      this.#warn(
        `a rerun cannot see what the stream ${config.name} holds, and may publish it again. ${error.message}`,
      );
    }
  }

  async #scanIds(): Promise<void> {
    const [stream, { time: batchTime }, atMs] = [this.#stream, this.#batch, Date.now()];
    const info = await stream.info();
    const { created, config, ts } = info;
    const to = info.state.last_seq;
    let cursor = this.#cursor;
    if (cursor?.created !== created || cursor.next > to + 1) {
      const behindMs = Math.max(0, atMs - Date.parse(ts)) || 0;
      const next = await stream.sequenceAt(Math.min(batchTime, atMs) - behindMs - CLOCK_SLACK_MS, info);
      cursor = { created, next, atMs };
    }
    let { later } = cursor;
    // What a stream takes from its sources may be far more than this sink writes.
    const subjects = config.sources?.length && !config.subject_transform ? config.subjects : [];
    const request = { from: cursor.next, to, subjects, limit: Infinity, headersOnly: true, warn: this.#warn };
    // On any other stream a consumer would take messages from those they are meant for.
    for await (const deliveries of (keepsWhatIsRead(config) ? scan : getMessages)(stream, request)) {
      for (const { message, sequence } of deliveries) {
        const id = idOf(message);
        const time = id.startsWith(this.#prefix) ? parseInt(id.slice(this.#prefix.length)) : NaN;
        if (time === batchTime) this.#sequences.set(id, sequence);
        else if (time > batchTime) later ??= sequence;
      }
    }
    this.#cursor = { created, next: to + 1, later, atMs };
    this.#knownUntil = atMs;
  }
}

function idOf(message: Delivery['message']): string {
  try {
    return message.headers?.get(ID_HEADER) ?? '';
  } catch {
    // Headers that do not parse are another publisher's.
    return '';
  }
}
