// Requests and answers on the Bus, for the actors of one host.
import { setMaxListeners } from 'node:events';
import { fromCallback, type AnyEventObject } from 'xstate';
import { handled } from '../../core/deferred.js';
import { toError } from '../../core/errors.js';
import type { Bus } from '../../transport/bus.js';
import { fromFailure, toFailure, type Failure } from './failure.js';
import { subjects, type Answer, type Call, type CallType, type Notice, type ReplyTo } from './protocol.js';

type Reply = { id: number } & ({ value: unknown } | { error: unknown } | { failure: Failure });
type Received<T> = { readonly type: T; readonly replyTo: ReplyTo };

export class Messenger {
  private readonly waiting = new Map<number, (reply: Reply) => void>();
  private lastId = 0;
  readonly close: () => void;

  constructor(
    readonly bus: Bus,
    readonly host: string,
  ) {
    this.close = bus.subscribe(subjects.replies(host), (reply: Reply) => this.waiting.get(reply.id)?.(reply));
  }

  /** There is no timeout. If the other end dies, the coordinator hears of it, and `signal` fires. */
  request<T extends CallType>(subject: string, call: Call<T>, signal: AbortSignal): Promise<Answer<T>> {
    return new Promise<Answer<T>>((resolve, reject) => {
      signal.throwIfAborted();
      const id = ++this.lastId;
      const settle = (reply: Reply): void => {
        this.waiting.delete(id);
        signal.removeEventListener('abort', abort);
        if ('value' in reply) resolve(reply.value);
        else reject('error' in reply ? toError(reply.error) : fromFailure(reply.failure));
      };
      const abort = (): void => settle({ id, error: signal.reason });
      setMaxListeners(0, signal);
      signal.addEventListener('abort', abort);
      this.waiting.set(id, settle);
      this.bus
        .send(subject, { ...call, replyTo: { host: this.host, id } })
        .catch((error: unknown) => settle({ id, error }));
    });
  }

  /** Resolves when the Bus has room for more. */
  tell(subject: string, notice: Notice): Promise<void> {
    return handled(this.bus.send(subject, notice));
  }

  answer<T extends CallType>(request: Received<T>, value: Answer<T>): void {
    const { host, id } = request.replyTo;
    this.bus.send(subjects.replies(host), { id, value }).catch((error) => this.reject(request, error));
  }

  /** Within a thread the requester gets the error itself, so that `cause` is the very thing that a user threw. */
  reject({ replyTo: { host, id } }: Received<CallType>, error: unknown): void {
    const subject = subjects.replies(host);
    const reply: Reply = this.bus.sharesMemory(subject) ? { id, error } : { id, failure: toFailure(error) };
    void handled(this.bus.send(subject, reply));
  }
}

/**
 * Gives a subject's messages, as events, to the machine that invokes it. One from an older epoch than it has
 * seen comes from a deposed coordinator, and is dropped.
 */
export const mailbox = fromCallback<AnyEventObject, { messenger: Messenger; subject: string }>(
  ({ input, sendBack }) => {
    let newest = 0;
    return input.messenger.bus.subscribe(input.subject, (message: { type: string; epoch?: number }) => {
      const { epoch = newest } = message;
      if (epoch < newest) return;
      newest = epoch;
      sendBack(message);
    });
  },
);
