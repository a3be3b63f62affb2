// The actor of a source that is pushed to. One region keeps the connection up, and the other appends what
// arrives to the write-ahead log. Every process has one for each such source; the coordinator starts one of them.
import {
  and,
  assertEvent,
  assign,
  enqueueActions,
  fromCallback,
  fromPromise,
  not,
  or,
  setup,
  stateIn,
} from 'xstate';
import { backoffMs } from '../../core/clock.js';
import { handled } from '../../core/deferred.js';
import { UnavailableError } from '../../storage/storage.js';
import { withRetryNote } from '../messages/failure.js';
import { mailbox } from '../messages/messenger.js';
import { subjects, type Request, type SourceMessage, type SourceRequest } from '../messages/protocol.js';
import { itsContext, itsError } from '../runtime/params.js';
import type { Runtime } from '../runtime/runtime.js';
import { Connection, type ConnectionEvent } from './connection.js';
import { ReceiverBuffer, type BufferStatus } from './receiver-buffer.js';

interface Input {
  readonly runtime: Runtime;
  readonly index: number;
  /** Hands the supervisor what it must run when the job ends, even if this actor has crashed. */
  readonly addCleanup: (cleanup: () => Promise<void>) => void;
}

interface Context extends Input {
  readonly buffer: ReceiverBuffer;
  /** As the buffer last reported it. Guards read this, and never the buffer. */
  readonly status: BufferStatus;
  readonly connection: Connection;
  /** The newest request. The coordinator has given up any earlier one. */
  readonly request?: SourceRequest;
  /** It is answered once this many records are written: those that came before it did. */
  readonly answerAfter: number;
  readonly restarts: number;
  readonly release?: Request<'source.release'>;
  /** The host of the coordinator that told the receiver to finish. Another one starts it again. */
  readonly finishedBy?: string;
  /** The process is stopping. */
  readonly halting: boolean;
  /** The error that ended the connection, or the log, for good. */
  readonly error?: unknown;
}

type Events =
  | SourceMessage
  | Request<'source.locate' | 'source.release'>
  | ConnectionEvent
  | { readonly type: 'buffer.changed'; readonly status: BufferStatus }
  | { readonly type: 'halt' };

/** How long a record may wait for others to share its block. */
const MAX_LINGER_MS = 50;
const LOG_RETRY_MS = 200;

function positionIn(positions: readonly (readonly [string, unknown])[]): number {
  return (positions[0]?.[1] as number | undefined) ?? 0;
}

/** A connection's failure is reported only when all that it delivered has been processed. */
function respond(
  { runtime: { messenger }, buffer, connection, request, error }: Context,
  hasEnded: boolean,
): void {
  try {
    if (request!.type === 'source.finish') return messenger.answer(request!, buffer.unplanned > 0);
    if (request!.type === 'source.reset')
      return messenger.answer(request!, buffer.rewind(positionIn(request!.positions)));
    if (error !== undefined && buffer.unplanned === 0) return messenger.reject(request!, error);
    const plan = { isAbsent: !hasEnded && connection.isCutOff, ...buffer.cut(request!) };
    messenger.answer(request!, {
      ...plan,
      caughtUp: hasEnded && error === undefined && buffer.unplanned === 0,
    });
  } catch (error) {
    messenger.reject(request!, error);
  }
}

const isLeaving = stateIn('#leaving');
const keptError = ({ context }: { context: Context }): unknown => context.error;

export const receiverMachine = setup({
  types: {} as { input: Input; context: Context; events: Events },
  actors: {
    mailbox,
    load: fromPromise<void, Context>(({ input }) => input.buffer.load()),
    watchBuffer: fromCallback<Events, Context>(({ input, sendBack }) =>
      input.buffer.watch((status) => sendBack({ type: 'buffer.changed', status })),
    ),
    connect: fromCallback<Events, Context>(({ input, sendBack }) => input.connection.start(sendBack)),
    disconnect: fromPromise<void, Context>(({ input }) => input.connection.stop()),
    awaitRestart: fromPromise<void, Context>(({ input }) => input.connection.stop('restart')),
    flush: fromPromise<void, Context>(({ input }) => input.buffer.flush()),
  },
  actions: {
    keepRequest: assign(({ context, event }) => ({
      request: event as SourceRequest,
      answerAfter: context.buffer.received,
    })),
    answer: enqueueActions(({ context, enqueue }, input: 'ended' | undefined) => {
      enqueue(() => respond(context, input === 'ended'));
      enqueue.assign({ request: undefined });
    }),
    reject: enqueueActions(({ context: { runtime, request }, enqueue }, error: unknown) => {
      if (request) enqueue(() => runtime.messenger.reject(request, error));
      enqueue.assign({ request: undefined });
    }),
    noteStatus: assign(({ event }) => {
      assertEvent(event, 'buffer.changed');
      return { status: event.status };
    }),
    abandon: ({ context }) => context.buffer.abandon(),
    answerLocate: ({ context, event }, isRunning: boolean) => {
      assertEvent(event, 'source.locate');
      context.runtime.messenger.answer(event, isRunning);
    },
    trim: ({ context, event }) => {
      assertEvent(event, 'source.committed');
      // If a trim fails, the next one deletes its blocks too.
      void handled(context.buffer.commit(positionIn(event.advance)));
    },
    warn: ({ context: { connection, restarts }, event }) => {
      assertEvent(event, 'connection.broke');
      connection.warn(withRetryNote(event.reason, restarts));
    },
    releaseAtOnce: ({ context, event }) => {
      assertEvent(event, 'source.release');
      context.runtime.messenger.answer(event, undefined);
    },
    takeRelease: assign(({ event }) => {
      assertEvent(event, 'source.release');
      return { request: undefined, release: event };
    }),
    confirmRelease: ({ context: { runtime, release } }) =>
      release && runtime.messenger.answer(release, undefined),
    noteDrain: ({ context, event }) => {
      assertEvent(event, 'source.reset');
      context.connection.drain = event.drain;
    },
    noteHalt: assign({ halting: true }),
    noteFinish: assign({ finishedBy: ({ context }) => context.request!.replyTo.host }),
    forgetFinish: assign({ finishedBy: undefined }),
    noteError: assign((_, error: unknown) => ({ error })),
    forgetError: assign({ error: undefined }),
    countRestart: assign({ restarts: ({ context }) => context.restarts + 1 }),
    forgetRestarts: assign({ restarts: 0 }),
  },
  guards: {
    hasRequest: ({ context }) => context.request !== undefined,
    mayCut: ({ context: { request, status, answerAfter } }) =>
      request?.type === 'source.cut' && status.written >= answerAfter,
    isResetRequested: ({ context }) => context.request?.type === 'source.reset',
    hasNewCoordinator: ({ context: { request, finishedBy } }) =>
      request?.type === 'source.reset' && finishedBy !== undefined && finishedBy !== request.replyTo.host,
    isHalting: ({ context }) => context.halting,
    hasFlushed: or([({ context }: { context: Context }) => context.status.isEmpty, stateIn('#logFailed')]),
    isFinishRequested: ({ context }) => context.request?.type === 'source.finish',
    hasFinished: ({ context }) => context.request?.type === 'source.finish' && context.status.isEmpty,
    hasRecords: ({ context }) => !context.status.isEmpty,
    isUrgent: ({ context }) => context.status.shouldFlush || context.request !== undefined,
    isThrottled: ({ context }) => context.status.isThrottled,
    hasRoom: ({ context }) => !context.status.isThrottled,
    isUnavailable: (_, error: unknown) => error instanceof UnavailableError,
  },
  delays: {
    backoff: ({ context }) => backoffMs(context.restarts),
    logRetry: LOG_RETRY_MS,
    linger: ({ context }) => Math.min(MAX_LINGER_MS, context.runtime.graph.intervalMs / 4),
  },
}).createMachine({
  id: 'receiver',
  context: ({ input }) => {
    const { graph, settings, blockLog } = input.runtime;
    const node = graph.sources[input.index];
    const first = settings.backpressure ? settings.backpressure.firstBatchRecords : Infinity;
    const maxRecords = Math.max(1, Math.min(first, (node.maxRate * graph.intervalMs) / 1000));
    const buffer = new ReceiverBuffer(
      blockLog,
      node.name,
      { maxRecords, maxBytes: settings.maxBatchBytes },
      settings.deadLetters !== undefined,
    );
    const connection = new Connection(input.runtime, node, buffer);
    input.addCleanup(async () => {
      await connection.stop();
      buffer.abandon();
    });
    return {
      ...input,
      buffer,
      status: buffer.status,
      connection,
      answerAfter: 0,
      restarts: 0,
      halting: false,
    };
  },
  invoke: [
    {
      src: 'mailbox',
      input: ({ context: { runtime, index } }) => ({
        messenger: runtime.messenger,
        subject: subjects.source(runtime.messenger.host, index),
      }),
    },
    { src: 'watchBuffer', input: itsContext },
  ],
  on: {
    'buffer.changed': { actions: 'noteStatus' },
    'source.locate': { actions: { type: 'answerLocate', params: false } },
    'source.release': { actions: 'releaseAtOnce' },
    'source.reset': { actions: ['keepRequest', 'noteDrain'] },
  },
  initial: 'dormant',
  states: {
    dormant: {
      entry: ['abandon', 'confirmRelease'],
      always: { guard: 'isResetRequested', target: 'loading' },
      on: { halt: 'stopped' },
    },
    loading: {
      invoke: {
        src: 'load',
        input: itsContext,
        onDone: { target: 'active', actions: 'forgetError' },
        onError: { target: 'dormant', actions: { type: 'reject', params: itsError } },
      },
      // It is about to run, so a new epoch must not start a second one elsewhere.
      on: {
        'source.locate': { actions: { type: 'answerLocate', params: true } },
        'source.release': { target: 'dormant', actions: 'takeRelease' },
        halt: 'stopped',
      },
    },
    active: {
      on: {
        'source.locate': { actions: { type: 'answerLocate', params: true } },
        'source.cut': { actions: 'keepRequest' },
        'source.finish': { actions: 'keepRequest' },
        'source.committed': { actions: 'trim' },
        'source.release': { target: '.connection.leaving', actions: 'takeRelease' },
        halt: { target: '.connection.leaving', actions: 'noteHalt' },
      },
      type: 'parallel',
      states: {
        connection: {
          initial: 'connected',
          states: {
            connected: {
              entry: 'forgetFinish',
              invoke: { src: 'connect', input: itsContext },
              always: { guard: 'isFinishRequested', target: 'ending', actions: 'noteFinish' },
              on: {
                'connection.ended': 'ending',
                'connection.failed': { target: 'ending', actions: { type: 'noteError', params: itsError } },
                'connection.broke': { target: 'restarting', actions: ['countRestart', 'warn'] },
              },
              initial: 'starting',
              states: {
                starting: {
                  tags: 'connecting',
                  on: { 'connection.delivered': { target: 'receiving', actions: 'forgetRestarts' } },
                },
                receiving: { always: { guard: 'isThrottled', target: 'throttled' } },
                throttled: { always: { guard: 'hasRoom', target: 'receiving' } },
              },
            },
            restarting: {
              tags: 'down',
              invoke: { src: 'awaitRestart', input: itsContext, onDone: 'backingOff' },
            },
            backingOff: {
              tags: 'down',
              always: { guard: 'isFinishRequested', target: 'ended', actions: 'noteFinish' },
              after: { backoff: 'connected' },
            },
            ending: { invoke: { src: 'disconnect', input: itsContext, onDone: 'ended' } },
            ended: {
              id: 'ended',
              always: [
                { guard: 'hasFinished', actions: 'answer' },
                { guard: 'hasNewCoordinator', target: 'connected' },
              ],
            },
            leaving: {
              id: 'leaving',
              initial: 'disconnecting',
              states: {
                disconnecting: { invoke: { src: 'disconnect', input: itsContext, onDone: 'flushing' } },
                flushing: {
                  always: [
                    { guard: and(['hasFlushed', 'isHalting']), target: '#receiver.stopped' },
                    { guard: 'hasFlushed', target: '#receiver.dormant' },
                  ],
                },
              },
            },
          },
        },
        log: {
          initial: 'idle',
          states: {
            idle: {
              always: [
                { guard: and(['isResetRequested', not(isLeaving)]), target: 'reloading' },
                { guard: and(['mayCut', stateIn('#ended')]), actions: { type: 'answer', params: 'ended' } },
                { guard: 'mayCut', actions: 'answer' },
                { guard: 'hasRecords', target: 'lingering' },
              ],
            },
            lingering: {
              always: { guard: or(['isUrgent', isLeaving]), target: 'writing' },
              after: { linger: 'writing' },
            },
            // While this process was thought dead, another may have run the receiver.
            reloading: {
              invoke: {
                src: 'load',
                input: itsContext,
                onDone: [
                  { guard: and(['isResetRequested', not(isLeaving)]), target: 'idle', actions: 'answer' },
                  { target: 'idle' },
                ],
                onError: { target: 'idle', actions: { type: 'reject', params: itsError } },
              },
            },
            writing: {
              invoke: {
                src: 'flush',
                input: itsContext,
                onDone: 'idle',
                onError: [
                  { guard: { type: 'isUnavailable', params: itsError }, target: 'retrying' },
                  { target: 'failed', actions: { type: 'noteError', params: itsError } },
                ],
              },
            },
            retrying: { after: { logRetry: 'writing' } },
            failed: {
              id: 'logFailed',
              always: { guard: 'hasRequest', actions: { type: 'reject', params: keptError } },
            },
          },
        },
      },
    },
    stopped: { type: 'final', entry: 'abandon' },
  },
});
